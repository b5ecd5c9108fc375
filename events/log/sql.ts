/** What a log asks of a connection, in plain data, so that the connection may be on another thread. */
import type { Database, Statement } from 'better-sqlite3';
import type { PackedRows } from './packed-rows.js';
import { RowInserter } from './row-inserter.js';

const MAX_CACHED_STATEMENTS = 64;

/** Calls take effect in order. `run` and `insert` may return before that, and leave their failure to a later call. */
export interface Sql {
  /** The rows of a query, each as an array. */
  rows(sql: string, ...parameters: unknown[]): unknown[][];
  run(sql: string, ...parameters: unknown[]): void;
  insert(rows: PackedRows): void;
}

export class LocalSql implements Sql {
  private readonly statements = new Map<string, Statement>();
  private readonly inserter: RowInserter;

  constructor(private readonly db: Database) {
    this.inserter = new RowInserter(db);
  }

  rows(sql: string, ...parameters: unknown[]): unknown[][] {
    return this.prepare(sql)
      .raw()
      .all(...parameters) as unknown[][];
  }

  run(sql: string, ...parameters: unknown[]): void {
    this.prepare(sql).run(...parameters);
  }

  insert(rows: PackedRows): void {
    this.inserter.insert(rows);
  }

  private prepare(sql: string): Statement {
    const known = this.statements.get(sql);
    if (known !== undefined) return known;
    if (this.statements.size === MAX_CACHED_STATEMENTS) this.statements.clear();
    const statement = this.db.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}
