/** How far the caches reach, and whether they can be trusted. */
import { crc32 } from 'node:zlib';
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import { hasCacheTables } from '../../events/log/cache-tables.js';
import { sqliteCode } from '../../events/log/file.js';
import type { Log } from '../../events/log/log.js';
import type { Sql } from '../../events/log/sql.js';

/** Raise this with any change to a projection, to `touchedBy` or to what this folder writes. */
const CACHE_VERSION = 8;

export interface CacheState {
  /** The last event that the caches cover. There is a snapshot at it. */
  readonly seq: Seq;
  /** The last permanent snapshot. `dueSeq` is where the next one is due. */
  readonly snapshotSeq: Seq;
  readonly dueSeq: Seq;
}

/** Covers a row's other columns as well as its bytes, so that the bytes of another row do not match. */
export function checksumOf(columns: readonly (string | number)[], body: Uint8Array = new Uint8Array()): number {
  return crc32(body, crc32(columns.join(' ')));
}

/** Null if the caches are missing, of another version, or were written to by something else. */
function readState(db: Database): CacheState | null {
  if (!hasCacheTables(db)) return null;
  const row = db.prepare<[], [number, Seq, Seq, Seq, number]>('SELECT * FROM cache_state').raw().get();
  if (row?.[0] !== CACHE_VERSION || row[4] !== checksumOf(row.slice(0, 4))) return null;
  return { seq: row[1], snapshotSeq: row[2], dueSeq: row[3] };
}

export function writeState(sql: Sql, { seq, snapshotSeq, dueSeq }: CacheState): void {
  const columns = [CACHE_VERSION, seq, snapshotSeq, dueSeq];
  sql.run('DELETE FROM cache_state');
  sql.run('INSERT INTO cache_state VALUES (?, ?, ?, ?, ?)', ...columns, checksumOf(columns));
}

/** SQLite, zlib and our own decoders each report damaged bytes with a different error. */
function isUnreadable(thrown: unknown): boolean {
  const { code } = thrown as NodeJS.ErrnoException;
  return sqliteCode(thrown) === 'CORRUPT' || code?.startsWith('Z_') === true || thrown instanceof RangeError;
}

/** Reads the caches in one transaction, so a writer cannot change them meanwhile. Null if they cannot be used. */
export function fromCaches<A>(log: Log, read: (db: Database, state: CacheState) => A | null): A | null {
  return log.use((db) => {
    try {
      return db.transaction(() => {
        const state = readState(db);
        return state === null ? null : read(db, state);
      })();
    } catch (thrown) {
      if (isUnreadable(thrown)) return null;
      throw thrown;
    }
  });
}
