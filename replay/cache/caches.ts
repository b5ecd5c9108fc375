/** Builds and checks a log's caches: its snapshots, its index by subject and the tables behind its views. */
import { createHash } from 'node:crypto';
import { inflateRawSync } from 'node:zlib';
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import { fail } from '../../domain/problem.js';
import {
  CACHE_TABLE_NAMES,
  refillCacheTables,
  shadowCacheTables,
  withScratchCacheTables,
} from '../../events/log/cache-tables.js';
import { guarded } from '../../events/log/file.js';
import type { Log } from '../../events/log/log.js';
import { LAST_SEQ_SQL } from '../../events/log/rows.js';
import { LocalSql, type Sql } from '../../events/log/sql.js';
import { applyEvent, createHost, type Host } from '../../projections/host.js';
import { grantMappings } from './grant-mappings.js';
import { ownershipView } from './ownership.js';
import { arePostingsSound, PostingWriter } from './postings.js';
import { reservations } from './reservations.js';
import { areSnapshotsSound, snapshotUpTo, SnapshotWriter, SPACING, type Spacing } from './snapshots.js';
import { fromCaches, writeState, type CacheState } from './state.js';
import { Touched } from './touched.js';
import type { View } from './view.js';
import { xenstoreHistory } from './xenstore-history.js';

const VIEWS: readonly View[] = [ownershipView, grantMappings, reservations, xenstoreHistory];

/** For a shorter log, a second thread would not pay for its start. */
const MANY_EVENTS = 2 ** 16;

/** The point from which a build continues. */
interface ResumePoint {
  readonly state: CacheState;
  readonly host: Host;
}

/** Fills the cache tables up to the event `to`. They must be empty unless there is a point to resume from. */
function build(log: Log, sql: Sql, to: Seq, resume: ResumePoint | null, spacing: Spacing): void {
  const { state = null, host = createHost() } = resume ?? {};
  const snapshots = new SnapshotWriter(sql, host, state, spacing);
  const postings = new PostingWriter(sql);
  const views = VIEWS.map((view) => view(sql, host));
  const touched = new Touched();
  for (const event of log.read({ from: (state?.seq ?? 0) + 1, to, memoryOnly: true, work: 'indexing' })) {
    snapshots.before(event);
    touched.gather(host, event);
    applyEvent(host, event);
    postings.add(event.seq, touched);
    for (const view of views) view.after(event, touched);
  }
  postings.finish();
  for (const view of views) view.finish?.();
  writeState(sql, snapshots.finish(to));
}

const areCachesIntact = (db: Database): boolean => areSnapshotsSound(db) && arePostingsSound(db);

function findResumePoint(log: Log): ResumePoint | null {
  return fromCaches(log, (db, state) => {
    const last = state.seq <= log.length && areCachesIntact(db) ? snapshotUpTo(db, state.seq) : null;
    return last?.seq === state.seq ? { state, host: last.host } : null;
  });
}

function write(log: Log, resume: ResumePoint | null, spacing: Spacing): void {
  if (log.use((db) => db.readonly)) fail({ tag: 'usage', cause: `${log.path} is not open for writing` });
  // To continue, a build has to ask about every key, and a second thread would only delay the answers.
  if (resume === null && log.length >= MANY_EVENTS) log.expectMany();
  try {
    log.appendMany((sql) =>
      guarded(log.path, () => {
        const fill = (): void => build(log, sql, log.length, resume, spacing);
        return resume === null ? refillCacheTables(sql, fill) : fill();
      }),
    );
  } catch (thrown) {
    log.rollback();
    throw thrown;
  }
}

/** Brings the caches up to the end of the log, and flushes. If they are intact, it continues from where they end. */
export function updateCaches(log: Log, spacing: Spacing = SPACING): void {
  const resume = findResumePoint(log);
  if (resume?.state.seq !== log.length) write(log, resume, spacing);
}

/** Builds the caches from the start, and flushes. */
export function rebuildCaches(log: Log, spacing: Spacing = SPACING): void {
  write(log, null, spacing);
}

/**
 * Brings the views up to date on a connection. If the caches are incomplete, a reader replays into temporary tables.
 */
export function provideViews(log: Log, db: Database): void {
  if (fromCaches(log, (_, { seq }) => seq >= log.length) === true) return;
  if (!db.readonly) return updateCaches(log);
  shadowCacheTables(db);
  db.transaction(() => build(log, new LocalSql(db), log.length, null, SPACING))();
}

/** Returns a function that gives the log, and brings its views up to date on its first call. */
export function providingViewsOnce(log: Log): () => Log {
  let hasViews = false;
  return () => {
    if (!hasViews) log.use((db) => provideViews(log, db));
    hasViews = true;
    return log;
  };
}

/** Snapshots are hashed after they are inflated, because releases of zlib deflate differently. */
function digestOf(db: Database): string {
  const hash = createHash('sha256');
  for (const table of CACHE_TABLE_NAMES) {
    hash.update(table);
    for (const row of db.prepare<[], unknown[]>(`SELECT * FROM ${table}`).raw().iterate()) {
      const body = Buffer.isBuffer(row.at(-1)) ? (row.pop() as Buffer) : '';
      if (table === 'cache_snapshots') hash.update(String(row[0])).update(inflateRawSync(body));
      else hash.update(JSON.stringify(row)).update(body);
    }
  }
  return hash.digest('hex');
}

export interface CacheCheck {
  /**
   * `behind`: correct, but they end before the log does.
   * `missing`: never built, of another version, or made invalid by a write from another program.
   * `ahead`: not checked, since a writer has extended them after the log was opened.
   * Only `damaged` caches can give a wrong answer.
   */
  readonly status: 'current' | 'behind' | 'ahead' | 'missing' | 'damaged';
  /** The last event that they cover. */
  readonly seq: Seq;
  /** The same for every build of the same events. Null if they are missing or cannot be read. */
  readonly digest: string | null;
}

/** Builds the caches again in a temporary file, and compares. The log is not written to. */
export function checkCaches(log: Log, spacing: Spacing = SPACING): CacheCheck {
  const stored = fromCaches(log, (db, { seq }) => ({
    seq,
    hasEvents: seq <= (db.prepare(LAST_SEQ_SQL).pluck().get() as Seq),
    digest: fromCaches(log, () => (areCachesIntact(db) ? digestOf(db) : null)),
  }));
  if (stored === null) return { status: 'missing', seq: 0, digest: null };
  const { seq, hasEvents, digest } = stored;
  if (digest === null || !hasEvents) return { status: 'damaged', seq, digest };
  if (seq > log.length) return { status: 'ahead', seq, digest };
  const rebuilt = (): string => withScratchCacheTables((sql) => build(log, sql, seq, null, spacing), digestOf);
  if (digest !== guarded(log.path, rebuilt)) return { status: 'damaged', seq, digest };
  return { status: seq < log.length ? 'behind' : 'current', seq, digest };
}
