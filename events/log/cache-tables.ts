/** The tables that hold a log's caches. The hash chain does not cover them, and replay/cache/ fills them. */
import Sqlite, { type Database } from 'better-sqlite3';
import { CACHE_SCHEMA, CACHE_TABLES, CACHE_VIEWS } from '../../migrations/001-events.js';
import { LocalSql, type Sql } from './sql.js';

export const CACHE_TABLE_NAMES: readonly string[] = ['cache_state', ...Object.keys(CACHE_TABLES)];
export const CACHE_VIEW_NAMES: readonly string[] = Object.keys(CACHE_VIEWS);

/** Whether every table, view and trigger is there, as this release defines it. */
export function hasCacheTables(db: Database): boolean {
  const defined = new Set(
    db.prepare('SELECT sql FROM sqlite_schema UNION ALL SELECT sql FROM sqlite_temp_schema').pluck().all(),
  );
  return CACHE_SCHEMA.every((sql) => defined.has(sql));
}

const isTrigger = (sql: string): boolean => sql.startsWith('CREATE TRIGGER');

/** Empties the tables and lets `fill` write them. Their triggers come last, because they slow down every row. */
export function refillCacheTables(sql: Sql, fill: () => void): void {
  for (const name of CACHE_VIEW_NAMES) sql.run(`DROP VIEW IF EXISTS ${name}`);
  for (const name of CACHE_TABLE_NAMES) sql.run(`DROP TABLE IF EXISTS ${name}`);
  for (const statement of CACHE_SCHEMA) if (!isTrigger(statement)) sql.run(statement);
  fill();
  for (const statement of CACHE_SCHEMA.filter(isTrigger)) sql.run(statement);
}

/** Creates empty tables and views that hide those of the file, for this connection only. It may be read-only. */
export function shadowCacheTables(db: Database): void {
  for (const sql of CACHE_SCHEMA) db.exec(sql.replace('CREATE', 'CREATE TEMP'));
}

/** Fills empty cache tables in a temporary file, and reads them. */
export function withScratchCacheTables<A>(fill: (sql: Sql) => void, read: (db: Database) => A): A {
  const db = new Sqlite('');
  try {
    const sql = new LocalSql(db);
    db.transaction(() => refillCacheTables(sql, () => fill(sql)))();
    return read(db);
  } finally {
    db.close();
  }
}
