/** Opens and closes the SQLite file, and turns its errors into problems. */
import {
  accessSync,
  constants,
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
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import {
  describeProblem,
  fail,
  orThrow,
  toProblem,
  usageError,
  type Problem,
  type Result,
} from '../../domain/problem.js';
import { FORMAT_VERSION, formatVersion, migrate } from '../../migrations/migrate.js';

export type Mode = 'read' | 'append' | 'create';

export const IN_MEMORY = ':memory:';
const LOCK_TIMEOUT_MS = 2000;
/** A block's tags take 2 KiB, which would leave half of a 4 KiB page empty. */
const PAGE_BYTES = 16384;
/** A writer seldom returns to a page, so its cache is small. Reusing memory is faster than allocating more. */
export const WRITER_SETTINGS = ['PRAGMA synchronous = FULL', 'PRAGMA cache_size = -4096'];
const HEADER_BYTES = 100;
const SQLITE_MAGIC = 'SQLite format 3\0';
/** The type, name and table of a row in `sqlite_schema`, which are stored with nothing between them. */
const SCHEMA_ROW = 'tableevent_rowsevent_rows';
const NOT_A_LOG = 'not a xenledger log';
export const SECOND_WRITER = 'another process is writing to this log, or has it locked; try again when it has finished';

const STORAGE_CAUSES: Readonly<Record<string, string>> = {
  BUSY: SECOND_WRITER,
  FULL: 'the disk is full; the log keeps what was last committed',
  IOERR: 'the disk failed to read or write, or a quota is used up; the log keeps what was last committed',
  READONLY: 'the file or its folder is read-only',
  CANTOPEN: 'cannot open the file or its journal; check the permissions of the file and its folder',
};

/** The SQLite result code that corresponds to each system error. */
const SYSTEM_CODES: Readonly<Record<string, string>> = {
  ENOSPC: 'FULL',
  EDQUOT: 'IOERR',
  EFBIG: 'IOERR',
  EIO: 'IOERR',
  EACCES: 'READONLY',
  EROFS: 'READONLY',
};

/** Connections to a temporary copy of a log. The copy is deleted when its connection closes. */
const copies = new WeakSet<Database>();

const badFile = (file: string, cause: string): Problem => ({ tag: 'input', file, place: null, cause });

export const refuse = (file: string, cause: string): never => fail(badFile(file, cause));

/** The primary result code of an error from SQLite, such as `BUSY`. */
export function sqliteCode(thrown: unknown): string | null {
  return thrown instanceof Sqlite.SqliteError ? (thrown.code.split('_')[1] ?? null) : null;
}

export function fileProblem(file: string, thrown: unknown): Problem {
  const code = sqliteCode(thrown);
  if (code === null) return toProblem(thrown);
  const cut = code === 'CORRUPT' || code === 'NOTADB' ? cutOffProblem(file) : null;
  if (cut !== null) return cut;
  if (code === 'NOTADB')
    return badFile(file, isLogFile(file) ? 'the log is damaged: its header cannot be read' : NOT_A_LOG);
  const { message } = thrown as Error;
  if (code === 'CORRUPT' || code === 'ERROR') return badFile(file, `the log is damaged: ${message}`);
  return { tag: 'storage', file, cause: STORAGE_CAUSES[code] ?? message };
}

/** Throws an error from SQLite as a Problem, and anything else as it is. */
export function rethrow(file: string, thrown: unknown): never {
  if (sqliteCode(thrown) === null) throw thrown;
  return fail(fileProblem(file, thrown));
}

export function guarded<A>(file: string, work: () => A): A {
  try {
    return work();
  } catch (thrown) {
    return rethrow(file, thrown);
  }
}

/** Empty for a file that cannot be read. Also empty for a pipe, because reading its first bytes would consume them. */
function headOf(path: string): string {
  try {
    if (!statSync(path).isFile()) return '';
    const head = Buffer.alloc(PAGE_BYTES);
    const fd = openSync(path, 'r');
    const length = readSync(fd, head);
    closeSync(fd);
    return head.toString('latin1', 0, length);
  } catch {
    return '';
  }
}

/** Null unless the file is shorter than SQLite's header says. The header has the size of a page and their number. */
function cutOffProblem(path: string): Problem | null {
  const head = Buffer.from(headOf(path), 'latin1');
  if (head.toString('latin1', 0, SQLITE_MAGIC.length) !== SQLITE_MAGIC) return null;
  const bytes = statSync(path).size;
  const expectedBytes = head.length < HEADER_BYTES ? null : head.readUInt16BE(16) * head.readUInt32BE(28);
  if (expectedBytes !== null && bytes >= expectedBytes) return null;
  const sizes =
    expectedBytes === null
      ? `${String(bytes)} bytes, which is less than its header`
      : `${String(bytes)} of ${String(expectedBytes)} bytes`;
  const cause = `the file is cut off (${sizes}); copy it again from where it was made`;
  return { tag: 'input', file: path, place: null, cause, cutOff: { bytes, expectedBytes } };
}

/** While a log has a journal, the pages that its file lacks may be there. */
function checkWhole(path: string): OpenStep {
  const hasJournal = (): boolean => existsSync(`${path}-wal`) || existsSync(`${path}-journal`);
  const isCut = path !== IN_MEMORY && !hasJournal() && cutOffProblem(path) !== null;
  // A writer may have opened the log meanwhile, so look again.
  const problem = isCut && !hasJournal() ? cutOffProblem(path) : null;
  return problem === null ? DONE : E.left(problem);
}

export const isSqliteFile = (path: string): boolean => headOf(path).startsWith(SQLITE_MAGIC);

/** Also true if SQLite's header is destroyed. The first page then still has the schema, and the log is not evidence. */
export function isLogFile(path: string): boolean {
  const head = headOf(path);
  return head.startsWith(SQLITE_MAGIC) || head.includes(SCHEMA_ROW);
}

/** The path of the log among these inputs, or null if they are all evidence. */
export function storedLogAmong(inputs: readonly string[]): Result<string | null> {
  const stored = inputs.find(isLogFile) ?? null;
  return stored === null || inputs.length === 1
    ? E.right(stored)
    : usageError(`${stored} is a log, so it must be the only input. To add evidence to it, import the evidence first.`);
}

/** An error from SQLite or the system is kept until the last step, because its code decides what to try next. */
type OpenFailure = Problem | Error;
type OpenStep<A = void> = E.Either<OpenFailure, A>;

const DONE: OpenStep = E.right(undefined);

const call = <A>(work: () => A): OpenStep<A> => E.tryCatch(work, E.toError);
const refusal = (path: string, cause: string): OpenStep<never> => E.left(badFile(path, cause));

const asResult = <A>(path: string, step: OpenStep<A>): Result<A> =>
  pipe(
    step,
    E.mapLeft((failure) => ('tag' in failure ? failure : fileProblem(path, failure))),
  );

function checkPath(path: string, mode: Mode): OpenStep {
  if (path === IN_MEMORY) {
    return mode === 'read' ? usageError('a log in memory starts empty, so there is nothing to read') : DONE;
  }
  if (!existsSync(path)) {
    if (mode === 'read') return refusal(path, 'no such file');
    return existsSync(dirname(path))
      ? DONE
      : E.left({ tag: 'storage', file: path, cause: 'its folder does not exist' });
  }
  const stats = statSync(path);
  if (!stats.isFile())
    return refusal(path, `${NOT_A_LOG}: it is ${stats.isDirectory() ? 'a folder' : 'not a regular file'}`);
  const isTaken = mode === 'create' && stats.size > 0;
  return isTaken ? refusal(path, 'the file already exists; remove it or choose another name') : DONE;
}

function checkVersion(path: string, version: number | null): OpenStep<number> {
  if (version === null) return refusal(path, `${NOT_A_LOG}, but some other SQLite database`);
  const versions = `format version ${String(version)}, and this release reads up to ${String(FORMAT_VERSION)}`;
  return version > FORMAT_VERSION ? refusal(path, `the log has ${versions}; upgrade xenledger`) : E.right(version);
}

/** Connects, and passes the format version to `prepare`. Nothing is written to a file that is refused. */
/** SQLite keeps a database with an empty name in its cache, and moves what does not fit to a temporary file. */
function unnamedDatabase(): string {
  return E.isRight(call(() => accessSync(tmpdir(), constants.W_OK))) ? '' : IN_MEMORY;
}

function connect(
  path: string,
  readonly: boolean,
  prepare: (db: Database, version: number) => OpenStep,
): OpenStep<Database> {
  const file = path === IN_MEMORY ? unnamedDatabase() : resolve(path);
  if (file !== file.trim()) return usageError('the name of a log cannot end with a space');
  return pipe(
    call(() => new Sqlite(file, { readonly, timeout: LOCK_TIMEOUT_MS })),
    E.tap((db) => {
      const prepared = pipe(
        call(() => formatVersion(db)),
        E.flatMap((version) => checkVersion(path, version)),
        E.flatMap((version) => E.flatten(call(() => prepare(db, version)))),
      );
      if (E.isLeft(prepared)) db.close();
      return prepared;
    }),
  );
}

function writeAtomically(path: string, image: Buffer): OpenStep {
  const staged = `${path}-new-${String(process.pid)}`;
  try {
    writeFileSync(staged, image, { flush: true });
    linkSync(staged, path);
    return DONE;
  } catch (thrown) {
    const cause = STORAGE_CAUSES[SYSTEM_CODES[(thrown as NodeJS.ErrnoException).code ?? ''] ?? ''];
    // After any other error, such as a lack of hard links, SQLite creates the file in place or says why it cannot.
    return cause === undefined ? DONE : E.left({ tag: 'storage', file: path, cause });
  } finally {
    if (existsSync(staged)) rmSync(staged);
  }
}

/** A new log appears in one step, so that a crash cannot leave a file that is only part of a log. */
function createIfMissing(path: string): OpenStep {
  if (path === IN_MEMORY || existsSync(path)) return DONE;
  return E.flatMap(connectWriter(IN_MEMORY), (empty) => {
    const image = empty.serialize();
    empty.close();
    return writeAtomically(path, image);
  });
}

function connectWriter(path: string): OpenStep<Database> {
  return connect(path, false, (db, version) => {
    // SQLite treats a file of one byte as an empty database.
    if (version === 0 && path !== IN_MEMORY && statSync(path).size > 0) return refusal(path, NOT_A_LOG);
    db.pragma(`page_size = ${String(PAGE_BYTES)}`);
    if (version < FORMAT_VERSION) migrate(db);
    db.pragma('journal_mode = WAL');
    for (const setting of WRITER_SETTINGS) db.exec(setting);
    // A second writer that waited for the lock could get it between two transactions of the first.
    db.pragma('busy_timeout = 0');
    db.exec('BEGIN IMMEDIATE');
    db.pragma(`busy_timeout = ${String(LOCK_TIMEOUT_MS)}`);
    return DONE;
  });
}

function connectReader(path: string): OpenStep<Database> {
  return connect(path, true, (_, version) => {
    // Every format so far has the same tables, so a reader leaves an older log as it is.
    return version === 0 ? refusal(path, `${NOT_A_LOG}: it is empty`) : DONE;
  });
}

/** Another read-only connection to a log that is already open. */
export const connectAgain = (db: Database, path: string): Result<Database> => asResult(path, connectReader(db.name));

function copyWithJournal(path: string, copy: string): void {
  const changedMs = statSync(path).mtimeMs;
  for (const suffix of ['', '-wal', '-journal'].filter((each) => existsSync(path + each))) {
    copyFileSync(path + suffix, copy + suffix);
    chmodSync(copy + suffix, 0o600);
  }
  if (statSync(path).mtimeMs !== changedMs) throw new Error(SECOND_WRITER);
}

function copyProblem(path: string, failure: OpenFailure): Problem {
  if ('tag' in failure && failure.tag === 'input') return badFile(path, failure.cause);
  const reason = 'tag' in failure ? describeProblem(failure) : failure.message;
  const cause = `the log is read-only and was not closed, and reading a copy of it failed: ${reason}`;
  return { tag: 'storage', file: path, cause };
}

/** After a crash, SQLite may have to write to a log before it can read it. If the log is read-only, it gets a copy. */
function connectCopy(path: string): OpenStep<Database> {
  return pipe(
    call(() => mkdtempSync(join(tmpdir(), 'xenledger-copy-'))),
    E.flatMap((folder) => {
      const copy = join(folder, basename(path));
      const connected = pipe(
        call(() => copyWithJournal(path, copy)),
        E.flatMap(() => mergeJournal(copy)),
        E.flatMap(() => connectReader(copy)),
      );
      if (E.isLeft(connected)) rmSync(folder, { recursive: true });
      else copies.add(connected.right);
      return connected;
    }),
    E.mapLeft((failure) => copyProblem(path, failure)),
  );
}

function openForReading(path: string): OpenStep<Database> {
  const needsCopy = (code: string | null): boolean =>
    (code === 'READONLY' || code === 'CANTOPEN') && isSqliteFile(path);
  return pipe(
    // A writer that was killed while it opened or closed the log left a journal, which a reader cannot roll back.
    existsSync(`${path}-journal`) ? mergeJournal(path) : DONE,
    E.flatMap(() => connectReader(path)),
    E.orElse((failure) => (needsCopy(sqliteCode(failure)) ? connectCopy(path) : E.left(failure))),
  );
}

/** A writer's connection is inside a transaction, which is its lock. */
export function openFile(path: string, mode: Mode): Result<Database> {
  const open = (): OpenStep<Database> =>
    pipe(
      checkPath(path, mode),
      E.flatMap(() => checkWhole(path)),
      E.flatMap(() => createIfMissing(path)),
      E.flatMap(() => (mode === 'read' ? openForReading(path) : connectWriter(path))),
    );
  return asResult(path, E.flatten(call(open)));
}

/**
 * Merges any journal into the file. SQLite needs write permission for that, and no other connection may be open. If it
 * fails, the log is still intact, so its error is ignored.
 */
function mergeJournal(path: string): OpenStep {
  return pipe(
    connect(path, false, (db) => {
      db.pragma('busy_timeout = 0');
      db.pragma('wal_checkpoint(PASSIVE)');
      db.pragma('journal_mode = DELETE');
      return DONE;
    }),
    E.flatMap((db) => call(() => void db.close())),
    E.orElse((failure) => (sqliteCode(failure) === null ? E.left(failure) : DONE)),
  );
}

/** Drops what is not committed. The last writer or reader to close a log leaves it as one plain file. */
export function closeFile(db: Database): void {
  const hasJournal = !db.memory && existsSync(`${db.name}-wal`);
  db.close();
  if (copies.has(db)) rmSync(dirname(db.name), { recursive: true, force: true });
  else if (hasJournal && existsSync(db.name)) orThrow(asResult(db.name, mergeJournal(db.name)));
}
