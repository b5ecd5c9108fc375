/** A connection on a thread of its own, so that SQLite can store or fetch events while this thread works on others. */
import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { bufferOf } from './bytes.js';
import type { PackedRows } from './packed-rows.js';
import type { Page } from './page.js';
import type { Sql } from './sql.js';

/** This bounds the memory of the rows that wait. */
const MAX_WAITING_CALLS = 128;

export type SqlCall =
  | { readonly is: 'rows' | 'page' | 'run'; readonly sql: string; readonly parameters: readonly unknown[] }
  | { readonly is: 'insert'; readonly rows: PackedRows }
  | { readonly is: 'close' };

/** A query's rows, a page as the only cell, or the first failure. After that the thread does nothing but close. */
export type Reply = { readonly rows: unknown[][] } | { readonly message: string; readonly sqliteCode: string | null };

export interface ThreadData {
  readonly file: string;
  readonly isReadOnly: boolean;
  readonly port: MessagePort;
  /** One number: how many calls the thread has dealt with, counting its start as one. It is -1 if that failed. */
  readonly done: Int32Array;
}

/** The caller may be blocked, and then receives no event. So even a missing module is reported through `done`. */
const START = `const { url, done } = require('node:worker_threads').workerData;
import(url).then(() => 1, () => -1).then((count) => {
  Atomics.store(done, 0, count);
  Atomics.notify(done, 0);
});`;

const withBuffers = (row: unknown[]): unknown[] =>
  row.map((value) => (value instanceof Uint8Array ? bufferOf(value) : value));

export class SqlThread implements Sql {
  private readonly port: MessagePort;
  private readonly done = new Int32Array(new SharedArrayBuffer(4));
  private calls = 1;
  private failure: Error | null = null;

  constructor(file: string, isReadOnly = false) {
    const { port1, port2: port } = new MessageChannel();
    const workerData = { url: new URL('sql-worker.js', import.meta.url).href, file, isReadOnly, port, done: this.done };
    new Worker(START, { eval: true, workerData, transferList: [port], execArgv: [] }).unref();
    this.port = port1;
  }

  /** Waits until the thread has started or failed. Call this first, and make no other call if it returns false. */
  hasStarted(): boolean {
    Atomics.wait(this.done, 0, 0);
    return Atomics.load(this.done, 0) > 0;
  }

  /** Like `hasStarted`, but it does not wait. */
  get isReady(): boolean {
    return Atomics.load(this.done, 0) > 0;
  }

  rows(sql: string, ...parameters: unknown[]): unknown[][] {
    this.send({ is: 'rows', sql, parameters });
    return this.receive(0).map(withBuffers);
  }

  /** Returns a function that waits for the page. No other call may come between the two. */
  startPage(sql: string, ...parameters: unknown[]): () => Page {
    this.send({ is: 'page', sql, parameters });
    return () => this.receive(0)[0]?.[0] as Page;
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
      this.port.close();
    }
  }

  private call(call: SqlCall, mayWait: number, transfer: ArrayBuffer[] = []): void {
    this.send(call, transfer);
    this.receive(mayWait);
  }

  private send(call: SqlCall, transfer: ArrayBuffer[] = []): void {
    this.port.postMessage(call, transfer);
    this.calls++;
  }

  private receive(mayWait: number): unknown[][] {
    for (let done; (done = Atomics.load(this.done, 0)) < this.calls - mayWait;) Atomics.wait(this.done, 0, done);
    const reply = (receiveMessageOnPort(this.port)?.message ?? { rows: [] }) as Reply;
    if ('message' in reply) {
      const { message, sqliteCode } = reply;
      this.failure ??= sqliteCode === null ? new Error(message) : new Sqlite.SqliteError(message, sqliteCode);
    } else if (this.failure === null) return reply.rows;
    throw this.failure;
  }
}
