import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { describeProblem } from '../../../domain/problem.js';
import { openLog, type Mode } from '../../../events/log/log.js';
import { verifyChain } from '../../../events/log/verify.js';
import { calls, mark, open, problemOf, savedLog, scratchFile } from '../support.js';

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
  ['half a log', () => fileWith(readFileSync(savedLog(calls(5000))).subarray(0, 100_000)), /damaged/],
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
