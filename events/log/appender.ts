/** Turns events into rows and blocks, inside the writer's open transaction. */
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import { isUnrelatedToMemory, type Event } from '../schema/event.js';
import { checkBlock, damage } from './block-check.js';
import { Block, BLOCK_EVENTS, blockUpTo, EMPTY_HEAD, lastChained } from './chain.js';
import { refuse } from './file.js';
import type { Labels } from './labels.js';
import { RowPacker } from './packed-rows.js';
import { formOf } from './rows.js';
import type { Sql } from './sql.js';

/** Rows go to SQLite a block at a time, or sooner if they are large. */
const MAX_HELD_BYTES = 1 << 18;

/** The block to continue. Its rows are checked first, or the next hash would make any damage to them look valid. */
function resume(path: string, db: Database, labels: Labels, length: Seq): Block {
  const stored = blockUpTo(db);
  const chained = lastChained(stored);
  const tail = stored === null ? { block: new Block(0, EMPTY_HEAD), damage: [] } : checkBlock(db, labels, stored);
  const wrong = tail.damage[0] ?? (length === chained ? null : damage('added', chained + 1, length));
  return wrong === null ? tail.block : refuse(path, `cannot append to a damaged log (${wrong.message})`);
}

export class Appender {
  private block: Block;
  private readonly rows = new RowPacker(BLOCK_EVENTS);
  private written: Seq;

  constructor(
    path: string,
    db: Database,
    private readonly labels: Labels,
    public length: Seq,
  ) {
    this.block = resume(path, db, labels, length);
    this.written = length;
  }

  /** An event that does not fit the schema throws, and is not appended. */
  append(sql: Sql, event: Event): Seq {
    if (this.block.count === BLOCK_EVENTS) this.block = new Block(this.block.id + 1, this.seal(sql), this.block.writer);
    const block = this.block;
    const form = formOf(event.kind);
    const columns = form.columns(event, this.length + 1);
    const label = this.labels.intern(event.kind, columns.name, columns.detail, isUnrelatedToMemory(event) ? 1 : 0);
    const bodyStart = block.begin(label, columns);
    form.writeBody(block.writer, event);
    block.end(label, columns.time);

    label.events++;
    this.rows.add(label.id, columns, bodyStart, block.writer.length);
    if (block.writer.length > MAX_HELD_BYTES) this.insertRows(sql);
    return ++this.length;
  }

  /** Passes all buffered rows to SQLite, so that queries on this connection see them. */
  write(sql: Sql): void {
    if (this.written === this.length) return;
    this.seal(sql);
    this.labels.save(sql);
    this.written = this.length;
  }

  private insertRows(sql: Sql): void {
    sql.insert(this.rows.take(this.block.writer.bytes));
    this.block.absorb();
  }

  private seal(sql: Sql): Buffer {
    this.insertRows(sql);
    const stored = this.block.stored();
    sql.run('INSERT OR REPLACE INTO blocks VALUES (@id, @minTime, @hash, @tags)', stored);
    return stored.hash;
  }
}
