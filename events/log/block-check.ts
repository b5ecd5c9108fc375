/** Compares the rows of one block with its stored hash and tags. */
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import { Block, BLOCK_EVENTS, blockUpTo, EMPTY_HEAD, TAG_BYTES, type StoredBlock } from './chain.js';
import type { Labels } from './labels.js';
import { ROW_COLUMNS, valueOf, type Row } from './rows.js';

export interface Damage {
  /**
   * `added`: the chain does not cover the events. `chain`: the hashes are wrong. `summary`: a count or time is wrong.
   */
  readonly what: 'edited' | 'removed' | 'reordered' | 'added' | 'cut' | 'chain' | 'summary';
  /** The first and the last event concerned. */
  readonly seq: Seq;
  readonly to: Seq;
  readonly message: string;
}

const WORDS = {
  edited: 'edited',
  removed: 'removed',
  reordered: 'out of order',
  added: 'not covered by the hash chain',
  cut: 'cut from the end of the log',
  chain: 'the hash of this block does not match',
  summary: 'the earliest time stored for this block is wrong',
} as const;

export function damage(what: Damage['what'], seq: Seq, to: Seq): Damage {
  const events = seq === to ? `event ${String(seq)}` : `events ${String(seq)} to ${String(to)}`;
  return { what, seq, to, message: `${events}: ${WORDS[what]}` };
}

/** Adds to a list, and joins neighbouring events that have the same kind of damage. */
export function addDamage(list: Damage[], next: Damage): void {
  const last = list.at(-1);
  if (last?.what !== next.what || last.to + 1 !== next.seq) list.push(next);
  else list[list.length - 1] = damage(next.what, last.seq, next.to);
}

const UNREADABLE = -1;

function addRow(block: Block, labels: Labels, row: Row): number {
  const [, id, time, domain, vcpu, , parentBack, continuesBack, body] = row;
  const label = labels.byId.get(id);
  if (label === undefined || !Buffer.isBuffer(body)) return UNREADABLE;
  try {
    block.begin(label, { time, domain, vcpu, value: valueOf(row), parentBack, continuesBack });
  } catch {
    // A column holds something other than a whole number.
    return UNREADABLE;
  }
  block.writer.raw(body);
  return block.end(label, time);
}

/** Finds the events whose tags differ. If an event has a tag that is missing at another place, it was moved. */
function locate(first: Seq, found: ReadonlyMap<Seq, number>, tags: Buffer): Damage[] {
  const seqs = Array.from({ length: BLOCK_EVENTS }, (_, index) => first + index);
  const expected = (seq: Seq): number | undefined =>
    (seq - first + 1) * TAG_BYTES <= tags.length ? tags.readUInt16LE((seq - first) * TAG_BYTES) : undefined;
  const wrong = seqs.filter((seq) => found.get(seq) !== expected(seq));
  const displaced = new Set(wrong.map(expected));
  const list: Damage[] = [];
  for (const seq of wrong) {
    const tag = found.get(seq);
    const changed = displaced.has(tag) ? 'reordered' : 'edited';
    addDamage(list, damage(tag === undefined ? 'removed' : expected(seq) === undefined ? 'added' : changed, seq, seq));
  }
  return list;
}

/** Rebuilds a block from its rows. It starts from the stored hash before it, so damage stays within one block. */
export function checkBlock(db: Database, labels: Labels, stored: StoredBlock): { block: Block; damage: Damage[] } {
  const first = stored.id * BLOCK_EVENTS + 1;
  const block = new Block(stored.id, blockUpTo(db, stored.id - 1)?.hash ?? EMPTY_HEAD);
  const select = db.prepare<[Seq, Seq], Row>(`SELECT ${ROW_COLUMNS} FROM event_rows WHERE seq BETWEEN ? AND ?`).raw();
  const found = new Map<Seq, number>();
  for (const row of select.all(first, first + BLOCK_EVENTS - 1)) found.set(row[0], addRow(block, labels, row));

  const rebuilt = block.stored();
  const last = first + block.count - 1;
  const isDense = found.size === block.count && [...found.keys()].at(-1) === last;
  if (isDense && rebuilt.hash.equals(stored.hash) && rebuilt.tags.equals(stored.tags)) {
    return { block, damage: rebuilt.minTime === stored.minTime ? [] : [damage('summary', first, last)] };
  }
  const located = locate(first, found, stored.tags);
  return { block, damage: located.length > 0 ? located : [damage('chain', first, Math.max(first, last))] };
}

/** Says which event is the first that is wrong, in a block whose rows were found not to have its hash. */
export function damageIn(db: Database, labels: Labels, id: number, length: Seq): Damage {
  const [first, last] = [id * BLOCK_EVENTS + 1, Math.min((id + 1) * BLOCK_EVENTS, length)];
  const stored = blockUpTo(db, id);
  const found = stored?.id === id ? checkBlock(db, labels, stored).damage[0] : damage('added', first, last);
  return found ?? damage('chain', first, last);
}
