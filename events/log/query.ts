/** Read-only SQL on a log. */
import Sqlite, { type Database, type Statement } from 'better-sqlite3';
import { fail, orThrow, ProblemError } from '../../domain/problem.js';
import { toJson } from '../json.js';
import { toInt64 } from '../schema/codecs.js';
import { CACHE_VIEW_NAMES, shadowCacheTables } from './cache-tables.js';
import { connectAgain, IN_MEMORY, rethrow, sqliteCode } from './file.js';
import type { Log } from './log.js';

/** An integer is a bigint only where a number would not be exact. */
export type SqlValue = null | number | bigint | string | Uint8Array;

export interface QueryResult {
  readonly columns: readonly string[];
  /** The query runs as this is iterated, which must be before the log is closed. */
  readonly rows: Iterable<readonly SqlValue[]>;
}

/** Brings the views that depend on caches up to date on a connection. */
type ViewProvider = (log: Log, db: Database) => void;

const COMMENTS = /--[^\n]*|\/\*[^]*?(?:\*\/|$)/g;
/** This is checked before SQLite sees the text, because some pragmas act as soon as they are prepared. */
const QUERY_START = /^\s*(?:explain\s+(?:query\s+plan\s+)?)?(?:select|with|values)\b/i;
const CACHE_VIEW = new RegExp(`\\b(?:${CACHE_VIEW_NAMES.join('|')})\\b`, 'i');
const STATEMENT_FAULTS: readonly (string | null)[] = [null, 'ERROR', 'TOOBIG', 'MISMATCH', 'RANGE', 'READONLY'];

function notAQuery(): never {
  const cause =
    "the log is read-only to SQL: give one SELECT (for a pragma, SELECT * FROM pragma_table_info('events'))";
  return fail({ tag: 'usage', cause });
}

function failQuery(log: Log, thrown: unknown): never {
  if (thrown instanceof ProblemError || !STATEMENT_FAULTS.includes(sqliteCode(thrown))) rethrow(log.path, thrown);
  return fail({ tag: 'usage', cause: `SQL: ${(thrown as Error).message}` });
}

/** A query has its own read-only connection, so that `event_json` can use the log's connection while it runs. */
function connect(log: Log): Database {
  const db =
    log.path === IN_MEMORY
      ? log.use((memory) => new Sqlite(memory.serialize(), { readonly: true }))
      : orThrow(log.use((open) => connectAgain(open, log.path)));
  return db.function('event_json', { deterministic: true }, (seq: unknown) => {
    const logged = typeof seq === 'number' ? log.get(seq) : null;
    return logged === null ? null : JSON.stringify(toJson(logged));
  });
}

function prepare(db: Database, sql: string): Statement<[], SqlValue[]> {
  const statement = db.prepare<[], SqlValue[]>(sql);
  return statement.reader && statement.readonly ? statement.raw().safeIntegers() : notAQuery();
}

function columnsOf(log: Log, sql: string): string[] {
  const db = connect(log);
  try {
    if (CACHE_VIEW.test(sql)) shadowCacheTables(db);
    return prepare(db, sql)
      .columns()
      .map(({ name }) => name);
  } catch (thrown) {
    return failQuery(log, thrown);
  } finally {
    db.close();
  }
}

function* rowsOf(log: Log, sql: string, provideViews?: ViewProvider): Generator<SqlValue[]> {
  const db = connect(log);
  try {
    if (CACHE_VIEW.test(sql)) provideViews?.(log, db);
    for (const row of prepare(db, sql).iterate()) yield row.map((v) => (typeof v === 'bigint' ? toInt64(v) : v));
  } catch (thrown) {
    failQuery(log, thrown);
  } finally {
    db.close();
  }
}

/** Runs one SELECT. A log that is open for writing is flushed first. */
export function query(log: Log, sql: string, provideViews?: ViewProvider): QueryResult {
  if (!QUERY_START.test(sql.replace(COMMENTS, ' '))) notAQuery();
  log.flush();
  return { columns: columnsOf(log, sql), rows: { [Symbol.iterator]: () => rowsOf(log, sql, provideViews) } };
}
