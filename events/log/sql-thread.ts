/** A connection on a thread of its own, so that SQLite can store or fetch events while this thread works on others. */
import { receiveMessageOnPort } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { ProblemError } from '../../domain/problem.js';
import { bufferOf } from './bytes.js';
import type { PackedRows } from './packed-rows.js';
import type { Page, PageRequest } from './page.js';
import type { Sql } from './sql.js';
import { WatchedThread, type Channel } from './watched-thread.js';

/** This bounds the memory of the rows that wait. */
const MAX_WAITING_CALLS = 128;

export type SqlCall =
  | { readonly is: 'rows' | 'run'; readonly sql: string; readonly parameters: readonly unknown[] }
  | { readonly is: 'page'; readonly request: PageRequest }
  | { readonly is: 'insert'; readonly rows: PackedRows }
  | { readonly is: 'close' };

/** A query's rows, a page as the only cell, or the first failure. After that the thread does nothing but close. */
export type Reply = { readonly rows: unknown[][] } | { readonly message: string; readonly sqliteCode: string | null };

export interface ThreadData extends Channel {
  readonly file: string;
  readonly isReadOnly: boolean;
}

const withBuffers = (row: unknown[]): unknown[] =>
  row.map((value) => (value instanceof Uint8Array ? bufferOf(value) : value));

export class SqlThread implements Sql {
  private readonly thread: WatchedThread;
  /** The thread's start counts as a call. */
  private calls = 1;
  private failure: Error | null = null;

  constructor(
    private readonly file: string,
    private readonly isReadOnly = false,
  ) {
    this.thread = new WatchedThread(new URL('sql-worker.js', import.meta.url), { file, isReadOnly });
  }

  /** Waits until the thread has started or failed. Call this first, and make no other call if it returns false. */
  hasStarted(): boolean {
    return this.thread.waitFor(1) === null;
  }

  /** Like `hasStarted`, but it does not wait. */
  get isReady(): boolean {
    return this.thread.steps > 0;
  }

  rows(sql: string, ...parameters: unknown[]): unknown[][] {
    this.send({ is: 'rows', sql, parameters });
    return this.receive(0).map(withBuffers);
  }

  /** Until every page has been taken with `nextPage`, only these two and `close` may be called. */
  startPage(request: PageRequest): void {
    this.send({ is: 'page', request });
  }

  /** Waits for the oldest page that was started. `later` is the number of pages that were started after it. */
  nextPage(later: number): Page {
    return this.receive(later)[0]?.[0] as Page;
  }

  run(sql: string, ...parameters: unknown[]): void {
    this.call({ is: 'run', sql, parameters }, MAX_WAITING_CALLS);
  }

  insert({ numbers, large, bytes }: PackedRows): void {
    const rows = { numbers: numbers.slice(), large, bytes: new Uint8Array(bytes) };
    this.call({ is: 'insert', rows }, MAX_WAITING_CALLS, [rows.numbers.buffer, rows.bytes.buffer]);
  }

  /** Waits for the calls so far, and drops what they did not commit. */
  close(): void {
    try {
      this.call({ is: 'close' }, 0);
    } finally {
      this.thread.close();
    }
  }

  private call(call: SqlCall, mayWait: number, transfer: ArrayBuffer[] = []): void {
    this.send(call, transfer);
    this.receive(mayWait);
  }

  private send(call: SqlCall, transfer: ArrayBuffer[] = []): void {
    this.thread.port.postMessage(call, transfer);
    this.calls++;
  }

  private receive(mayWait: number): unknown[][] {
    const ending = this.thread.waitFor(this.calls - mayWait);
    if (ending !== null) {
      const cause = `the thread that ${this.isReadOnly ? 'reads' : 'writes'} the log has stopped (${ending})`;
      this.failure ??= new ProblemError({ tag: 'storage', file: this.file, cause });
    }
    const reply = (receiveMessageOnPort(this.thread.port)?.message ?? { rows: [] }) as Reply;
    if ('message' in reply) {
      const { message, sqliteCode } = reply;
      this.failure ??= sqliteCode === null ? new Error(message) : new Sqlite.SqliteError(message, sqliteCode);
    } else if (this.failure === null) return reply.rows;
    throw this.failure;
  }
}
