import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { describeProblem } from '../../../domain/problem.js';
import { openLog, type Mode } from '../../../events/log/log.js';
import { verifyChain } from '../../../events/log/verify.js';
import { addMark, openLedger, orThrow } from '../../../index.js';
import { killedWriter } from '../../support/kills.js';
import { readOnlyCopy, withoutPrivilege } from '../../support/read-only.js';
import { calls, mark, memoryLog, open, problemOf, savedLog, scratchFile } from '../support.js';

const refusal = (path: string, mode: Mode): string => describeProblem(problemOf(() => openLog(path, mode)));

function fileWith(content: string | Buffer): string {
  const path = scratchFile();
  writeFileSync(path, content);
  return path;
}

function afterSql(path: string, sql: string): string {
  new Sqlite(path).exec(sql).close();
  return path;
}

test.each([
  ['text', () => fileWith('hello\n'.repeat(200)), /not a xenledger log/],
  ['one byte', () => fileWith('\n'), /not a xenledger log/],
  ['another database', () => afterSql(scratchFile(), 'CREATE TABLE t (x)'), /other SQLite database/],
  ['a newer log', () => afterSql(savedLog([]), 'PRAGMA user_version = 99'), /format version 99/],
  [
    'half a log',
    () => fileWith(readFileSync(savedLog(calls(5000))).subarray(0, 100_000)),
    /cut off \(100000 of \d+ bytes/,
  ],
])('%s is refused and left untouched', (_, make, message) => {
  const path = make();
  const before = readFileSync(path);
  expect(refusal(path, 'read')).toMatch(message);
  expect(refusal(path, 'append')).toMatch(message);
  expect(refusal(path, 'create')).toMatch(/already exists/);
  expect(readFileSync(path).equals(before)).toBe(true);
  expect(readdirSync(dirname(path))).toEqual(['test.db']);
});

test('a path that cannot be a log says why', () => {
  const path = scratchFile();
  expect(refusal(path, 'read')).toMatch(/no such file/);
  expect(refusal(dirname(path), 'append')).toMatch(/a folder/);
  expect(refusal(join(path, 'below'), 'append')).toMatch(/folder does not exist/);
  expect(refusal(fileWith(''), 'read')).toMatch(/empty/);
});

test('a new log, and one made from an empty file, leave nothing beside them', () => {
  for (const path of [scratchFile(), fileWith('')]) {
    openLog(path, 'create').close();
    expect([readdirSync(dirname(path)), verifyChain(open(path, 'read'))]).toEqual([['test.db'], []]);
  }
});

test('a second writer is refused, also between flushes', () => {
  const writer = open(scratchFile(), 'create');
  writer.append(mark('a'));
  writer.flush();
  expect(problemOf(() => openLog(writer.path, 'append'))).toMatchObject({
    tag: 'storage',
    cause: expect.stringMatching(/another process/),
  });
  writer.append(mark('b'));
  writer.close();
  expect(open(writer.path, 'read').length).toBe(2);
});

test('a reader keeps its view while a writer appends, and the last to close leaves one plain file', () => {
  const path = savedLog([mark('a')]);
  const early = open(path, 'read');
  const writer = open(path, 'append');
  calls(100).forEach((call) => writer.append(call));
  writer.flush();
  writer.append(mark('b'));
  const late = open(path, 'read');
  expect([[...early.read()].length, [...late.read()].length]).toEqual([1, 101]);
  for (const log of [writer, early, late]) log.close();

  expect(readdirSync(dirname(path))).toEqual(['test.db']);
  const ROLLBACK_JOURNAL = 1;
  expect(readFileSync(path)[18]).toBe(ROLLBACK_JOURNAL);
  expect(open(path, 'read').length).toBe(102);
});

test('what a killed writer leaves verifies, up to its last flush', () => {
  const writer = open(scratchFile(), 'create');
  calls(1500).forEach((call) => writer.append(call));
  writer.flush();
  const head = writer.head();
  writer.use((db) => db.pragma('cache_size = 1'));
  calls(5000).forEach((call) => writer.append(call));
  const copy = scratchFile();
  for (const suffix of ['', '-wal']) copyFileSync(writer.path + suffix, copy + suffix);
  expect(verifyChain(open(copy, 'read'), head)).toEqual([]);
});

test('a full disk stops the writer, and the log keeps what was flushed', () => {
  const writer = open(savedLog(calls(10)), 'append');
  writer.use((db) => db.pragma('max_page_count = 1'));
  const problem = problemOf(() => calls(5000).forEach((call) => writer.append(call)));
  expect(describeProblem(problem)).toMatch(/disk is full/);
  expect(problemOf(() => writer.append(mark('later')))).toEqual(problem);
  writer.close();
  const reader = open(writer.path, 'read');
  expect([reader.length, verifyChain(reader)]).toEqual([10, []]);
});

const contentsOf = (path: string) =>
  readdirSync(dirname(path)).map((name) => [name, readFileSync(join(dirname(path), name), 'base64')]);

test('a read-only folder refuses a new log and a change to an old one, which stays as it was', () => {
  const path = readOnlyCopy(savedLog(calls(10)));
  const before = contentsOf(path);
  const refusals = withoutPrivilege(() => [
    refusal(`${path}.new`, 'create'),
    refusal(path, 'append'),
    describeProblem(problemOf(() => orThrow(addMark(path, 'here')))),
  ]);
  for (const message of refusals) expect(message).toMatch(/test.db(.new)?: the file or its folder is read-only$/);
  expect(contentsOf(path)).toEqual(before);
});

/** The files as they are while a writer has all its events in the write-ahead log. */
function inMidWrite(suffixes: readonly string[]): string {
  const writer = open(scratchFile(), 'create');
  calls(3000).forEach((call) => writer.append(call));
  writer.flush();
  const copy = scratchFile();
  for (const suffix of suffixes) copyFileSync(writer.path + suffix, copy + suffix);
  return copy;
}

function inMidMigration(): string {
  const path = savedLog(calls(3000));
  killedWriter('migrate', path, 2900);
  return path;
}

test.each([
  ['closed', () => savedLog(calls(3000))],
  ['left by a killed writer', () => inMidWrite(['', '-wal', '-shm'])],
  ['copied with its write-ahead log alone', () => inMidWrite(['', '-wal'])],
  ['last closed by another program', () => afterSql(inMidWrite(['', '-wal']), 'SELECT * FROM marks')],
  ['left by a killed migration', inMidMigration],
])('a log that was %s opens on read-only media', (_, make) => {
  const [path, head] = [readOnlyCopy(make()), memoryLog(calls(3000)).head()];
  const before = contentsOf(path);
  withoutPrivilege((temporary) => {
    const ledger = orThrow(openLedger(path));
    expect(orThrow(ledger.verify({ head, repair: true }))).toMatchObject({
      intact: true,
      caches: { repaired: false, mended: false, obstacle: expect.stringContaining(path) },
    });
    const sql = 'SELECT count(*), (SELECT count(*) FROM ownership) FROM hypercalls';
    expect([...orThrow(ledger.sql(sql)).rows]).toEqual([[3000, 0]]);
    ledger.close();
    expect(readdirSync(temporary)).toEqual([]);
  });
  expect(contentsOf(path)).toEqual(before);
});

test('a read-only log that has to be copied is refused under its own name', () => {
  const path = readOnlyCopy(afterSql(inMidWrite(['', '-wal']), 'PRAGMA user_version = 99'));
  withoutPrivilege((temporary) => {
    expect(refusal(path, 'read')).toContain(`${path}: the log has format version 99`);
    expect(readdirSync(temporary)).toEqual([]);
    rmSync(temporary, { recursive: true });
    expect(refusal(path, 'read')).toContain(`${path}: the log is read-only and was not closed`);
  });
});

test('abandoning removes only a file that it made and that holds nothing', () => {
  const survives = (path: string, flush: boolean): boolean => {
    const log = openLog(path, 'append');
    calls(100).forEach((call) => log.append(call));
    if (flush) log.flush();
    log.abandon();
    return existsSync(path);
  };
  const outcomes = [survives(scratchFile(), false), survives(scratchFile(), true), survives(savedLog([]), false)];
  expect(outcomes).toEqual([false, true, true]);
});
