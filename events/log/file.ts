/** Opening and closing the SQLite file, and putting its failures into words. */
import {
  chmodSync,
  closeSync,
  copyFileSync,
  existsSync,
  linkSync,
  mkdtempSync,
  openSync,
  readSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import Sqlite, { type Database } from 'better-sqlite3';
import { fail, ProblemError } from '../../domain/problem.js';
import { FORMAT_VERSION, formatVersion, migrate } from '../../migrations/migrate.js';

export type Mode = 'read' | 'append' | 'create';

export const IN_MEMORY = ':memory:';
const LOCK_TIMEOUT_MS = 2000;
/** A block's tags take 2 KiB, which would leave half of a 4 KiB page empty. */
const PAGE_BYTES = 16384;
/** A writer seldom comes back to a page, so it has a small cache: memory that is used again is faster than new. */
export const WRITER_SETTINGS = ['PRAGMA synchronous = FULL', 'PRAGMA cache_size = -4096'];
const SQLITE_MAGIC = 'SQLite format 3\0';
const NOT_A_LOG = 'not a xenledger log';
export const SECOND_WRITER = 'another process is writing to this log, or has it locked; try again when it has finished';

const STORAGE_CAUSES: Readonly<Record<string, string>> = {
  BUSY: SECOND_WRITER,
  FULL: 'the disk is full; the log keeps what was last committed',
  IOERR: 'the disk failed to read or write, or a quota is used up; the log keeps what was last committed',
  READONLY: 'the file or its folder is read-only',
  CANTOPEN: 'cannot open the file or its journal; check the permissions of the file and its folder',
};

/** The result code of SQLite that each of the system's errors amounts to. */
const SYSTEM_CODES: Readonly<Record<string, string>> = {
  ENOSPC: 'FULL',
  EDQUOT: 'IOERR',
  EFBIG: 'IOERR',
  EIO: 'IOERR',
  EACCES: 'READONLY',
  EROFS: 'READONLY',
};

/** Connections to a temporary copy of a log, which goes when they close. */
const copies = new WeakSet<Database>();

export const refuse = (file: string, cause: string): never => fail({ tag: 'input', file, place: null, cause });

/** The primary result code of an error from SQLite, such as `BUSY`. */
export function sqliteCode(thrown: unknown): string | null {
  return thrown instanceof Sqlite.SqliteError ? (thrown.code.split('_')[1] ?? null) : null;
}

/** Throws an error from SQLite as a Problem, and anything else as it is. */
export function rethrow(file: string, thrown: unknown): never {
  const code = sqliteCode(thrown);
  if (code === null) throw thrown;
  if (code === 'NOTADB') refuse(file, NOT_A_LOG);
  const { message } = thrown as Error;
  if (code === 'CORRUPT' || code === 'ERROR') refuse(file, `the log is damaged: ${message}`);
  return fail({ tag: 'storage', file, cause: STORAGE_CAUSES[code] ?? message });
}

export function guarded<A>(file: string, work: () => A): A {
  try {
    return work();
  } catch (thrown) {
    return rethrow(file, thrown);
  }
}

/** False for whatever cannot be read, and for a pipe, which would lose the bytes looked at. */
export function isSqliteFile(path: string): boolean {
  try {
    if (!statSync(path).isFile()) return false;
    const head = Buffer.alloc(SQLITE_MAGIC.length);
    const fd = openSync(path, 'r');
    readSync(fd, head);
    closeSync(fd);
    return head.toString('latin1') === SQLITE_MAGIC;
  } catch {
    return false;
  }
}

function checkPath(path: string, mode: Mode): void {
  if (!existsSync(path)) {
    if (mode === 'read') refuse(path, 'no such file');
    if (!existsSync(dirname(path))) fail({ tag: 'storage', file: path, cause: 'its folder does not exist' });
    return;
  }
  const stats = statSync(path);
  if (!stats.isFile()) refuse(path, `${NOT_A_LOG}: it is ${stats.isDirectory() ? 'a folder' : 'not a regular file'}`);
  if (mode === 'create' && stats.size > 0) refuse(path, 'the file already exists; remove it or choose another name');
}

/** Connects, and hands the format version to `prepare`. Nothing is written to a file that is refused. */
function connect(path: string, readonly: boolean, prepare: (db: Database, version: number) => void): Database {
  const file = path === IN_MEMORY ? path : resolve(path);
  if (file !== file.trim()) fail({ tag: 'usage', cause: 'the name of a log cannot end with a space' });
  const db = new Sqlite(file, { readonly, timeout: LOCK_TIMEOUT_MS });
  try {
    const version = formatVersion(db) ?? refuse(path, `${NOT_A_LOG}, but some other SQLite database`);
    if (version > FORMAT_VERSION) {
      const versions = `format version ${String(version)}, and this release reads up to ${String(FORMAT_VERSION)}`;
      refuse(path, `the log has ${versions}; upgrade xenledger`);
    }
    prepare(db, version);
    return db;
  } catch (thrown) {
    db.close();
    throw thrown;
  }
}

/** Makes a new log appear all at once, so that a crash cannot leave a file that is not yet one. */
function create(path: string): void {
  const empty = connectWriter(IN_MEMORY);
  const image = empty.serialize();
  empty.close();
  const staged = `${path}-new-${String(process.pid)}`;
  try {
    writeFileSync(staged, image, { flush: true });
    linkSync(staged, path);
  } catch (thrown) {
    const cause = STORAGE_CAUSES[SYSTEM_CODES[(thrown as NodeJS.ErrnoException).code ?? ''] ?? ''];
    // Otherwise SQLite makes the file in place, as it must where there are no hard links, or says why it cannot.
    if (cause !== undefined) fail({ tag: 'storage', file: path, cause });
  } finally {
    if (existsSync(staged)) rmSync(staged);
  }
}

function connectWriter(path: string): Database {
  return connect(path, false, (db, version) => {
    // SQLite takes a file of one byte for an empty database.
    if (version === 0 && path !== IN_MEMORY && statSync(path).size > 0) refuse(path, NOT_A_LOG);
    db.pragma(`page_size = ${String(PAGE_BYTES)}`);
    if (version < FORMAT_VERSION) migrate(db);
    db.pragma('journal_mode = WAL');
    for (const setting of WRITER_SETTINGS) db.exec(setting);
    // Not waiting keeps a second writer from slipping in between two transactions of the first.
    db.pragma('busy_timeout = 0');
    db.exec('BEGIN IMMEDIATE');
    db.pragma(`busy_timeout = ${String(LOCK_TIMEOUT_MS)}`);
  });
}

export function connectReader(path: string): Database {
  return connect(path, true, (_, version) => {
    if (version === 0) refuse(path, `${NOT_A_LOG}: it is empty`);
    if (version < FORMAT_VERSION) closeFile(connectWriter(path));
  });
}

function copyWithJournal(path: string, copy: string): void {
  const changedMs = statSync(path).mtimeMs;
  for (const suffix of ['', '-wal', '-journal'].filter((each) => existsSync(path + each))) {
    copyFileSync(path + suffix, copy + suffix);
    chmodSync(copy + suffix, 0o600);
  }
  if (statSync(path).mtimeMs !== changedMs) throw new Error(SECOND_WRITER);
}

/** A crash can leave a log that SQLite has to write to before it can read. Where it may not, it gets a copy. */
function connectCopy(path: string): Database {
  let folder: string | null = null;
  try {
    folder = mkdtempSync(join(tmpdir(), 'xenledger-copy-'));
    const copy = join(folder, basename(path));
    copyWithJournal(path, copy);
    settle(copy);
    const db = connectReader(copy);
    copies.add(db);
    return db;
  } catch (thrown) {
    if (folder !== null) rmSync(folder, { recursive: true });
    if (thrown instanceof ProblemError && thrown.problem.tag === 'input') refuse(path, thrown.problem.cause);
    const cause = `the log is read-only and was not closed, and reading a copy of it failed: ${(thrown as Error).message}`;
    return fail({ tag: 'storage', file: path, cause });
  }
}

/** A writer comes back inside a transaction, which is its lock. */
export function openFile(path: string, mode: Mode): Database {
  if (path !== IN_MEMORY) checkPath(path, mode);
  else if (mode === 'read') fail({ tag: 'usage', cause: 'a log in memory starts empty, so there is nothing to read' });
  if (path !== IN_MEMORY && !existsSync(path)) create(path);
  if (mode !== 'read') return connectWriter(path);
  // A writer that was killed while it opened or closed the log left a journal, which a reader cannot roll back.
  if (existsSync(`${path}-journal`)) settle(path);
  try {
    return connectReader(path);
  } catch (thrown) {
    const code = sqliteCode(thrown);
    if ((code === 'READONLY' || code === 'CANTOPEN') && isSqliteFile(path)) return connectCopy(path);
    throw thrown;
  }
}

/** Folds any journal into the file. That takes permission and the file to itself; failing, the log is still whole. */
function settle(path: string): void {
  try {
    connect(path, false, (db) => {
      db.pragma('busy_timeout = 0');
      db.pragma('wal_checkpoint(PASSIVE)');
      db.pragma('journal_mode = DELETE');
    }).close();
  } catch (thrown) {
    if (sqliteCode(thrown) === null) throw thrown;
  }
}

/** Drops what is not committed. The last to close a log, writer or reader, leaves it as one plain file. */
export function closeFile(db: Database): void {
  const hasJournal = !db.memory && existsSync(`${db.name}-wal`);
  db.close();
  if (copies.has(db)) rmSync(dirname(db.name), { recursive: true, force: true });
  else if (hasJournal && existsSync(db.name)) settle(db.name);
}
