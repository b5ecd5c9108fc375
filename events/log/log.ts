/** The append-only log of events. docs/log.md describes the file. */
import { existsSync, rmSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../../domain/ids.js';
import { bracket, fail, orThrow, type Result } from '../../domain/problem.js';
import type { ProgressOption } from '../../domain/progress.js';
import type { Event, EventOf, Logged } from '../schema/event.js';
import { Appender } from './appender.js';
import { BLOCK_EVENTS, blockOf, blockUpTo, EMPTY_HEAD, lastChained } from './chain.js';
import {
  closeFile,
  fileProblem,
  guarded,
  IN_MEMORY,
  openFile,
  rethrow,
  SECOND_WRITER,
  sqliteCode,
  type Mode,
} from './file.js';
import { Connection } from './connection.js';
import type { Filter } from './filter.js';
import { Labels } from './labels.js';
import { Reader, type CheckedFilter, type Extent } from './reader.js';
import { EVENT_KINDS, LAST_SEQ_SQL } from './rows.js';
import type { Sql } from './sql.js';

export type { Filter, Mode };

/** A file that was imported into the log. The SHA-256 and the size of its uncompressed bytes identify it. */
export interface Imported {
  readonly digest: string;
  readonly name: string;
  readonly bytes: number;
  /** Where its events are, if they were not merged with others. */
  readonly firstSeq: Seq | null;
  readonly lastSeq: Seq | null;
}

interface State extends Omit<Extent, 'committed'> {
  readonly appender: Appender | null;
}

/** `append` creates a missing file. `create` also refuses one that is not empty. */
export function tryOpenLog(path: string, mode: Mode, { onProgress }: ProgressOption = {}): Result<Log> {
  const isNew = path !== IN_MEMORY && !existsSync(path);
  return pipe(
    openFile(path, mode),
    E.flatMap((db) =>
      E.tryCatch(
        () => new Log(path, db, isNew, onProgress),
        (thrown) => {
          closeFile(db);
          return fileProblem(path, thrown);
        },
      ),
    ),
  );
}

/** The same for code that throws its problems. */
export const openLog = (path: string, mode: Mode, options?: ProgressOption): Log =>
  orThrow(tryOpenLog(path, mode, options));

/** Closes a writer. Its last changes are committed only if the work succeeded. */
export function finishWriting(log: Log, result: Result<unknown>): void {
  if (E.isRight(result)) log.close();
  else log.abandon();
}

export function withWriter<A>(path: string, options: ProgressOption, work: (log: Log) => Result<A>): Result<A> {
  return bracket(tryOpenLog(path, 'append', options), work, finishWriting);
}

/** A reader sees the events that were committed when it opened the log. A writer also sees those that it appended. */
export class Log {
  private state: State;
  private readonly connection: Connection;
  private readonly reader: Reader;
  /** The last event that this writer has committed. */
  private flushed: Seq = 0;
  /** The error that stopped the writer. If it continued, nobody would notice that events were lost. */
  private failure: unknown = null;

  constructor(
    readonly path: string,
    private readonly db: Database,
    private readonly isNew: boolean,
    /** Long tasks on the log report their progress here. */
    readonly onProgress: ProgressOption['onProgress'],
  ) {
    this.connection = new Connection(db);
    this.state = this.load();
    this.reader = new Reader(
      {
        path,
        onProgress,
        extent: () => ({ ...this.state, length: this.length, committed: Math.max(this.state.length, this.flushed) }),
        use: (work) => this.use(() => work(db, this.connection.sql)),
      },
      db.memory ? null : db.name,
    );
  }

  /** The last seq, counting events that are not flushed yet. */
  get length(): Seq {
    return (this.state.appender ?? this.state).length;
  }

  /** The event is durable only after the next `flush`. */
  append(event: Event): Seq {
    const appender = this.appender();
    try {
      return appender.append(this.connection.sql, event);
    } catch (thrown) {
      if (sqliteCode(thrown) !== null) this.failure = thrown;
      return rethrow(this.path, thrown);
    }
  }

  /** Commits: what was appended now survives a crash, and new readers see it. */
  flush(): void {
    if (this.db.readonly) return;
    this.write((appender) => {
      appender.write(this.connection.sql);
      this.connection.commit();
      this.checkAlone();
      this.flushed = this.length;
    });
  }

  /** Starts the second thread for `appendMany` early, because a thread takes a while to start. */
  expectMany(): void {
    this.connection.startThread();
  }

  /** Flushes, does the work, and flushes again. The work may call anything but `use` and `head`, and may write caches. */
  appendMany<A>(work: (sql: Sql) => A): A {
    this.write((appender) => {
      appender.write(this.connection.sql);
      this.connection.commitAndHandOver();
      this.checkAlone();
    });
    const result = work(this.connection.sql);
    this.flush();
    return result;
  }

  /** Forgets everything since the last flush. */
  rollback(): void {
    if (this.failure !== null) return;
    this.write(() => {
      this.connection.rollback();
      this.state = this.load();
    });
  }

  /** Flushes and closes. Closing again does nothing. */
  close(): void {
    if (!this.db.open) return;
    try {
      if (this.failure === null) this.flush();
    } finally {
      this.release();
    }
  }

  /** Closes without a flush. If opening the log created its file, and no event was committed, the file is deleted. */
  abandon(): void {
    if (!this.db.open) return;
    this.connection.release();
    const isUnused = this.isNew && this.lastRow() === 0;
    this.release();
    if (isUnused) rmSync(this.path, { force: true });
  }

  /** Notes, in the open transaction, that these bytes were imported. */
  noteImport(imported: Imported): void {
    const sql = 'INSERT OR IGNORE INTO imports VALUES (@digest, @name, @bytes, @firstSeq, @lastSeq)';
    this.write(() => this.connection.sql.run(sql, imported));
  }

  imports(): Imported[] {
    const rows = this.rows<[string, string, number, Seq | null, Seq | null]>('SELECT * FROM imports');
    return rows.map(([digest, name, bytes, firstSeq, lastSeq]) => ({ digest, name, bytes, firstSeq, lastSeq }));
  }

  /** The hash that covers every event so far, in hex. */
  head(): string {
    const latest = this.db.readonly ? null : this.use(blockUpTo);
    return (latest?.hash ?? this.state.head).toString('hex');
  }

  /** Streams events. The log may be used while it does so, but events that are appended meanwhile are left out. */
  read<Kind extends Event['kind'] = Event['kind']>(filter: Filter<Kind> = {}): Generator<Logged<EventOf<Kind>>, void> {
    return this.reader.read(filter) as Generator<Logged<EventOf<Kind>>, void>;
  }

  /**
   * The same as `read`, but it fails at the first block of the range that does not match the hash chain, before it
   * gives any event of that block. A writer's own events are not checked.
   */
  readChecked(filter: CheckedFilter): Generator<Logged, void> {
    return this.db.readonly ? this.reader.readChecked(filter) : this.reader.read(filter);
  }

  /** Fails if an event up to `to` does not match the hash chain. */
  checkChain(to: Seq): void {
    this.readChecked({ to, kinds: [], work: 'checking the hash chain' }).next();
  }

  get(seq: Seq): Logged | null {
    return this.reader.get(seq);
  }

  /** The same as `get` for each, in the order of the log, but faster. Those that the log lacks are left out. */
  getAll(seqs: readonly Seq[]): Logged[] {
    return this.reader.getAll(seqs);
  }

  /** How many events there are of every kind, without a scan. */
  counts(): Record<Event['kind'], number> {
    const counts: Record<string, number> = Object.fromEntries(EVENT_KINDS.map((kind) => [kind, 0]));
    for (const { kind, events } of this.state.labels.byId.values()) counts[kind] = (counts[kind] ?? 0) + events;
    return counts as Record<Event['kind'], number>;
  }

  /** The last event up to `to` whose time is known and at most `timeNs`, or 0. Times need not be in order. */
  seqAtTime(timeNs: number, to: Seq = this.length): Seq {
    return this.lastTimed('seq', to, timeNs) ?? 0;
  }

  /** The time of the nearest event at or before `seq` that has one. */
  timeAt(seq: Seq): number | null {
    return this.lastTimed('time_ns', Math.min(seq, this.length), Infinity);
  }

  /** Runs `work` on the connection, where every appended event is visible. Errors from SQLite become Problems. */
  use<A>(work: (db: Database) => A): A {
    if (!this.db.open) fail({ tag: 'usage', cause: `${this.path} is closed` });
    if (!this.db.readonly) this.write((appender) => appender.write(this.connection.sql));
    return guarded(this.path, () => work(this.db));
  }

  private rows<R>(sql: string, ...parameters: unknown[]): R[] {
    return this.use(() => this.connection.sql.rows(sql, ...parameters) as R[]);
  }

  /** Looks in the block of `to`, then in the last block before it that has an early enough time. */
  private lastTimed(column: 'seq' | 'time_ns', to: Seq, timeNs: number): number | null {
    const number = (sql: string, ...values: number[]): number | undefined =>
      this.rows<[number]>(sql, ...values)[0]?.[0];
    const rows = `SELECT ${column} FROM event_rows WHERE seq BETWEEN ? AND ? AND time_ns <= ? ORDER BY seq DESC LIMIT 1`;
    const within = (id: number): number | undefined =>
      number(rows, id * BLOCK_EVENTS + 1, Math.min(to, (id + 1) * BLOCK_EVENTS), timeNs);
    const near = within(blockOf(to));
    if (near !== undefined) return near;
    const id = number(
      'SELECT id FROM blocks WHERE id < ? AND min_time_ns <= ? ORDER BY id DESC LIMIT 1',
      blockOf(to),
      timeNs,
    );
    return id === undefined ? null : (within(id) ?? null);
  }

  private load(): State {
    return this.db.transaction(() => {
      const labels = new Labels(this.db);
      const length = this.lastRow();
      const appender = this.db.readonly ? null : new Appender(this.path, this.db, labels, length);
      const last = blockUpTo(this.db);
      return { labels, length, head: last?.hash ?? EMPTY_HEAD, chained: lastChained(last), appender };
    })();
  }

  private lastRow(): Seq {
    return this.connection.sql.rows(LAST_SEQ_SQL)[0]?.[0] as Seq;
  }

  /** The lock is free for a moment between two transactions, so another writer may have appended. */
  private checkAlone(): void {
    if (this.lastRow() !== this.length) fail({ tag: 'storage', file: this.path, cause: SECOND_WRITER });
  }

  private release(): void {
    this.state = { ...this.state, length: this.length, appender: null };
    this.reader.close();
    this.connection.release();
    closeFile(this.db);
  }

  private appender(): Appender {
    if (this.failure !== null) rethrow(this.path, this.failure);
    if (this.state.appender !== null) return this.state.appender;
    return fail({ tag: 'usage', cause: `${this.path} is not open for writing` });
  }

  private write<A>(work: (appender: Appender) => A): A {
    const appender = this.appender();
    try {
      return work(appender);
    } catch (thrown) {
      this.failure = thrown;
      return rethrow(this.path, thrown);
    }
  }
}
