import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import { fail } from '../../domain/problem.js';
import { PROGRESS_EVENTS } from '../../domain/progress.js';
import { addDamage, checkBlock, damage, type Damage } from './block-check.js';
import { BLOCK_EVENTS, blockUpTo, EMPTY_HEAD, lastChained, type StoredBlock } from './chain.js';
import { sqliteCode } from './file.js';
import { Labels } from './labels.js';
import type { Log } from './log.js';
import { LAST_SEQ_SQL } from './rows.js';

export type { Damage };

const MAX_REPORTED = 100;
const REMEDY = 'the events are intact, so export them and import that into a new log';

/** Null if SQLite finds a page that it cannot read. Only the blocks with rows in that page are then reported. */
function ifReadable<A>(read: () => A): A | null {
  try {
    return read();
  } catch (thrown) {
    if (sqliteCode(thrown) === 'CORRUPT') return null;
    throw thrown;
  }
}

/** The damage in a range of seqs that no stored block covers. */
function unchained(db: Database, from: Seq, to: Seq): Damage | null {
  const sql = 'SELECT min(seq), max(seq) FROM event_rows WHERE seq BETWEEN ? AND ?';
  const [first, last] = ifReadable(() => db.prepare(sql).raw().get(from, to) as [Seq | null, Seq]) ?? [null, 0];
  return first === null ? null : damage('added', first, last);
}

function unreadable(seq: Seq, to: Seq): Damage {
  const message = `events ${String(seq)} to ${String(to)}: SQLite cannot read a page that holds some of them`;
  return { what: 'edited', seq, to, message };
}

function checkBlocks(db: Database, labels: Labels, length: Seq, { onProgress }: Log): Damage[] {
  const found: Damage[] = [];
  const add = (next: Damage | null): void => {
    if (next !== null)
      addDamage(found, next.what === 'removed' && next.seq > length ? damage('cut', next.seq, next.to) : next);
  };
  add(unchained(db, -Infinity, 0));
  let next = 1;
  let chained = 0;
  for (const id of db.prepare<[], number>('SELECT id FROM blocks ORDER BY id').pluck().all()) {
    if (found.length >= MAX_REPORTED) return found;
    const stored = blockUpTo(db, id) as StoredBlock;
    const first = id * BLOCK_EVENTS + 1;
    if (chained + 1 < first) add(unchained(db, next, first - 1) ?? damage('removed', chained + 1, first - 1));
    next = first + BLOCK_EVENTS;
    chained = lastChained(stored);
    const checked = ifReadable(() => checkBlock(db, labels, stored));
    (checked?.damage ?? [unreadable(first, chained)]).forEach(add);
    if (chained % PROGRESS_EVENTS === 0)
      onProgress?.({ work: 'verifying', events: chained, share: Math.min(1, chained / length) });
  }
  add(unchained(db, next, Infinity));
  return found;
}

/** The hash chain does not cover the counts or the index of rare events, but a reader's answers depend on them. */
function checkSummaries(db: Database, labels: Labels, length: Seq): Damage[] {
  const counts = new Map<number, number>();
  const page = db.prepare<[Seq, Seq], [number, number]>(
    'SELECT label, count(*) FROM event_rows WHERE seq BETWEEN ? AND ? GROUP BY label',
  );
  for (let from = 1; from <= length; from += BLOCK_EVENTS) {
    for (const [id, count] of page.raw().all(from, from + BLOCK_EVENTS - 1))
      counts.set(id, (counts.get(id) ?? 0) + count);
  }
  const messages = [...labels.byId.values()]
    .filter(({ id, events }) => events !== (counts.get(id) ?? 0))
    .map(({ id }) => `the count of events stored for label ${String(id)} is wrong`);
  const structure = db.pragma('integrity_check(1)', { simple: true });
  if (structure !== 'ok') messages.push(`SQLite finds the file damaged: ${String(structure).replaceAll('\n', ' ')}`);
  return messages.map((fault) => ({ what: 'summary', seq: 1, to: length, message: `${fault}; ${REMEDY}` }));
}

function checkHead(db: Database, length: Seq, expected: string): Damage[] {
  const head = (blockUpTo(db)?.hash ?? EMPTY_HEAD).toString('hex');
  if (head === expected.toLowerCase()) return [];
  const message = `the log ends at event ${String(length)} with the head ${head}, not the expected one: its tail was cut, or it was rewritten or has grown`;
  return [{ what: 'cut', seq: length + 1, to: length + 1, message }];
}

/** It ends with a rollback, as SQLite refuses to commit once it has met a damaged page. */
function atOneMoment<A>(db: Database, read: (db: Database) => A): A {
  if (db.inTransaction) return read(db);
  db.exec('BEGIN');
  try {
    return read(db);
  } finally {
    if (db.inTransaction) db.exec('ROLLBACK');
  }
}

/**
 * The damage to the log, in order and up to a limit. Anyone who can write the file can also rewrite the chain, and only
 * an `expectedHead` that was kept elsewhere shows that.
 */
export function verifyChain(log: Log, expectedHead?: string): readonly Damage[] {
  if (expectedHead !== undefined && !/^[0-9a-f]{64}$/i.test(expectedHead)) {
    fail({ tag: 'usage', cause: 'the expected head must be a hash of 64 hexadecimal digits' });
  }
  const verify = (db: Database): Damage[] => {
    const labels = new Labels(db);
    const length = db.prepare(LAST_SEQ_SQL).pluck().get() as Seq;
    const found = checkBlocks(db, labels, length, log);
    const head = expectedHead === undefined ? [] : checkHead(db, length, expectedHead);
    return [...(found.length > 0 ? found : checkSummaries(db, labels, length)).slice(0, MAX_REPORTED), ...head];
  };
  return log.use((db) => atOneMoment(db, verify));
}
