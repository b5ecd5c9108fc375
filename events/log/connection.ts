/** A writer's open transaction, which is its lock. It is on this thread, or temporarily on a second one. */
import type { Database } from 'better-sqlite3';
import { WRITER_SETTINGS } from './file.js';
import { SqlThread } from './sql-thread.js';
import { LocalSql, type Sql } from './sql.js';

export class Connection {
  /** The connection that has the transaction. */
  sql: Sql;
  private readonly local: Sql;
  private thread: SqlThread | null = null;

  constructor(private readonly db: Database) {
    this.sql = this.local = new LocalSql(db);
  }

  startThread(): void {
    if (!this.db.memory && !this.db.readonly) this.thread ??= new SqlThread(this.db.name);
  }

  /** The next transaction is on this thread. */
  commit(): void {
    this.sql.run('COMMIT');
    this.endThread();
    this.local.run('BEGIN IMMEDIATE');
  }

  /** The next transaction is on the other thread, if one was asked for and could start. */
  commitAndHandOver(): void {
    if (this.thread?.hasStarted() !== true) return this.commit();
    for (const setting of WRITER_SETTINGS) this.thread.run(setting);
    this.sql.run('COMMIT');
    this.sql = this.thread;
    this.sql.run('BEGIN IMMEDIATE');
  }

  /** The next transaction is on this thread. */
  rollback(): void {
    this.release();
    this.local.run('BEGIN IMMEDIATE');
  }

  /** Drops what is not committed, and the lock with it. */
  release(): void {
    try {
      this.endThread();
    } catch {
      // What the thread failed to write was to be dropped anyway.
    }
    if (this.db.inTransaction) this.local.run('ROLLBACK');
  }

  private endThread(): void {
    const { thread } = this;
    this.thread = null;
    this.sql = this.local;
    if (thread?.hasStarted() === true) thread.close();
  }
}
