/** Reads and decodes the events of a log, a page of rows at a time. */
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import { fail } from '../../domain/problem.js';
import { PROGRESS_EVENTS, type ProgressOption } from '../../domain/progress.js';
import type { Logged } from '../schema/event.js';
import { damage, damageIn, type Damage } from './block-check.js';
import { bufferOf } from './bytes.js';
import { BLOCK_EVENTS, blockOf } from './chain.js';
import { fetchPage } from './fetch-page.js';
import { refuse } from './file.js';
import { CHOSEN_PAGE_SQL, pageSql, WHOLE_PAGE_SQL, type Filter } from './filter.js';
import type { Labels } from './labels.js';
import { pageOf, rowAt, type Page, type PageRequest } from './page.js';
import { ReadAhead } from './read-ahead.js';
import { decodeRow, ROW_COLUMNS, type Row } from './rows.js';
import type { Sql } from './sql.js';

/** Pages start small, for a caller who wants only the first few events, and double. */
const FIRST_PAGE_ROWS = 16;
const MAX_PAGE_ROWS = 2 * BLOCK_EVENTS;
/** A shorter read would be over before a second thread had paid for its start. */
const READ_AHEAD_FROM_EVENTS = 2 ** 17;
/** Some parts of a log cost the second thread more, and some the first. With this lead, neither waits for the other. */
const CHECKED_PAGES_AHEAD = 96;

export type CheckedFilter = Pick<Filter, 'from' | 'to' | 'kinds' | 'memoryOnly' | 'work'>;

/** The log as it is at one moment. */
export interface Extent {
  readonly labels: Labels;
  readonly length: Seq;
  /** The last event that another connection can see. */
  readonly committed: Seq;
  readonly head: Buffer;
  /** The last event that the hash chain covers. It differs from `length` only in a damaged log. */
  readonly chained: Seq;
}

export interface Readable {
  readonly path: string;
  readonly onProgress: ProgressOption['onProgress'];
  extent(): Extent;
  use<A>(work: (db: Database, sql: Sql) => A): A;
}

/** The methods of `Log` that have the same names say what these do. */
export class Reader {
  private readAhead: ReadAhead | null = null;

  /** `file` is null if no other connection can open the log. */
  constructor(
    private readonly log: Readable,
    private readonly file: string | null,
  ) {}

  *read(filter: Filter): Generator<Logged, void> {
    const { labels, length } = this.log.extent();
    const sql = pageSql(filter, [...labels.byId.values()]);
    if (sql === null) return;
    const range = { from: filter.from ?? 1, to: Math.min(filter.to ?? Infinity, length), domain: filter.domain };
    const span = range.to - range.from + 1;
    let left = filter.limit ?? Infinity;
    let reported = 0;
    let wanted = { sql, parameters: { ...range, rows: Math.min(FIRST_PAGE_ROWS, Math.ceil(left)) } };
    while (left > 0) {
      const page = this.page(wanted);
      const { rows } = page;
      const last = rows < wanted.parameters.rows ? null : rowAt(page, rows - 1)[0];
      left = last === null ? 0 : left - rows;
      if (last !== null && filter.reverse === true) range.to = last - 1;
      else if (last !== null) range.from = last + 1;
      wanted = { sql, parameters: { ...range, rows: Math.min(2 * rows, MAX_PAGE_ROWS, Math.ceil(left)) } };
      if (wanted.parameters.rows === MAX_PAGE_ROWS && span >= READ_AHEAD_FROM_EVENTS) this.startAhead(wanted);
      const bodies = bufferOf(page.bodies);
      for (let index = 0, at = 0; index < rows; index++) {
        const row = rowAt(page, index);
        yield this.decode(labels, row, bodies, at, (at += row[8]));
      }
      if (last === null) return;
      const events = span - (range.to - range.from + 1);
      if (events - reported < PROGRESS_EVENTS) continue;
      reported = events;
      this.report(filter, events, span);
    }
  }

  *readChecked(filter: CheckedFilter): Generator<Logged, void> {
    const { labels } = this.log.extent();
    for (const page of this.checkedPages(filter)) {
      const bodies = bufferOf(page.bodies);
      for (let index = 0, at = 0; index < page.rows; index++) {
        const row = rowAt(page, index);
        yield this.decode(labels, row, bodies, at, (at += row[8]));
      }
    }
  }

  get(seq: Seq): Logged | null {
    const { labels, length } = this.log.extent();
    if (seq > length) return null;
    const [row] = this.log.use((_, sql) => sql.rows(`SELECT ${ROW_COLUMNS} FROM event_rows WHERE seq = ?`, seq));
    const found = row as unknown as Row | undefined;
    return found === undefined ? null : this.decode(labels, found, found[8], 0, found[8].length);
  }

  getAll(seqs: readonly Seq[]): Logged[] {
    const { labels, length } = this.log.extent();
    const chosen = JSON.stringify(seqs.filter((seq) => seq <= length));
    const page = pageOf(this.log.use((_, sql) => sql.rows(CHOSEN_PAGE_SQL, chosen)));
    const bodies = bufferOf(page.bodies);
    let at = 0;
    return Array.from({ length: page.rows }, (_, index) => {
      const row = rowAt(page, index);
      return this.decode(labels, row, bodies, at, (at += row[8]));
    });
  }

  close(): void {
    this.readAhead?.close();
  }

  private *checkedPages({ kinds, memoryOnly, ...filter }: CheckedFilter): Generator<Page, void> {
    const { labels, length, head, chained } = this.log.extent();
    const [from, to] = [Math.max(filter.from ?? 1, 1), Math.min(filter.to ?? length, length)];
    if (chained > length && to === length) this.refuseDamaged(damage('cut', length + 1, chained));
    if (chained < to) this.refuseDamaged(damage('added', chained + 1, length));
    const [start, end] = [blockOf(from) * BLOCK_EVENTS + 1, Math.min((blockOf(to) + 1) * BLOCK_EVENTS, length)];
    const check = { length, head, kept: { from, to, kinds, memoryOnly } };
    const requestAt = (first: Seq): PageRequest => ({
      sql: WHOLE_PAGE_SQL,
      parameters: { from: first, to: Math.min(first + MAX_PAGE_ROWS - 1, end), rows: MAX_PAGE_ROWS },
      check,
    });
    const lead = to - from >= READ_AHEAD_FROM_EVENTS ? CHECKED_PAGES_AHEAD : 0;
    const started: PageRequest[] = [];
    for (let first = start; Math.max(first, from) <= to; first += MAX_PAGE_ROWS) {
      const wanted = started.shift() ?? requestAt(first);
      while (started.length < lead) {
        const next = requestAt(first + (started.length + 1) * MAX_PAGE_ROWS);
        if (next.parameters.from > to || !this.startAhead(next)) break;
        started.push(next);
      }
      const page = this.page(wanted);
      const { brokenBlock } = page;
      if (brokenBlock !== null) this.refuseDamaged(this.log.use((db) => damageIn(db, labels, brokenBlock, length)));
      yield page;
      const events = wanted.parameters.to - start + 1;
      if (events % PROGRESS_EVENTS === 0) this.report(filter, events, end - start + 1);
    }
  }

  private page(request: PageRequest): Page {
    const { log } = this;
    return this.readAhead?.take(request) ?? log.use((_, sql) => fetchPage(sql, request, () => log.extent().labels));
  }

  private startAhead(request: PageRequest): boolean {
    if (this.file === null || request.parameters.to > this.log.extent().committed) return false;
    return (this.readAhead ??= new ReadAhead(this.file)).start(request);
  }

  private report({ work }: Filter, events: number, total: number): void {
    this.log.onProgress?.({ work: work ?? 'reading the log', events, share: events / total });
  }

  private refuseDamaged({ seq, message }: Damage): never {
    const intact = blockOf(seq) * BLOCK_EVENTS;
    const before = intact > 0 ? ` To use only the events before the damaged block, add --at ${String(intact)}.` : '';
    return refuse(this.log.path, `the log is damaged (${message}). The verify command lists all the damage.${before}`);
  }

  private decode(labels: Labels, row: Row<unknown>, bytes: Buffer, start: number, end: number): Logged {
    try {
      const label = labels.byId.get(row[1]);
      if (label === undefined) throw new RangeError('its label is missing');
      return decodeRow(row, label, bytes, start, end);
    } catch (thrown) {
      const cause = `cannot be read, so the log is damaged or from a newer release: ${(thrown as Error).message}`;
      return fail({ tag: 'input', file: this.log.path, place: `event ${String(row[0])}`, cause });
    }
  }
}
