import { existsSync, readFileSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { openLog } from '../../events/log/log.js';
import { verifyChain } from '../../events/log/verify.js';
import { FORMAT_VERSION, formatVersion, migrate } from '../../migrations/migrate.js';
import { calls, mark, memoryLog, open, savedLog, scratchFile } from '../events/support.js';
import { killedWriter, killMoments } from '../support/kills.js';

test('migrations run once each, and a failed one leaves the version before', () => {
  const db = new Sqlite(':memory:');
  const first = 'CREATE TABLE t (x)';
  expect(formatVersion(db)).toBe(0);
  migrate(db, [first]);
  expect(() => migrate(db, [first, 'INSERT INTO t VALUES (1)', 'nonsense'])).toThrow();
  expect(formatVersion(db)).toBe(1);
  migrate(db, [first, 'INSERT INTO t VALUES (2)']);
  migrate(db, [first, 'INSERT INTO t VALUES (2)']);
  expect([formatVersion(db), db.prepare('SELECT x FROM t').pluck().all()]).toEqual([2, [2]]);
});

test('a kill at any step of making a log leaves none, or one that verifies and takes events', () => {
  const leftALog: boolean[] = [];
  for (let step = 1, path = scratchFile(); killedWriter('create', path, step); step++, path = scratchFile()) {
    leftALog.push(existsSync(path));
    if (existsSync(path)) expect(verifyChain(open(path, 'read'))).toEqual([]);
    const log = openLog(path, 'append');
    log.append(mark('a'));
    log.close();
    expect(verifyChain(open(path, 'read'), memoryLog([mark('a')]).head())).toEqual([]);
  }
  expect([...new Set(leftALog)]).toEqual([false, true]);
});

test.each([
  ['DELETE', '-journal'],
  ['WAL', '-wal'],
])('a kill in a migration leaves the log that it began with, in journal mode %s', (mode, journal) => {
  const events = calls(5000);
  const [path, head] = [savedLog(events), memoryLog(events).head()];
  for (const moment of killMoments(3, events.length - 1000)) {
    new Sqlite(path).exec(`PRAGMA journal_mode = ${mode}`).close();
    expect(killedWriter('migrate', path, 1000 + moment)).toBe(true);
    expect(readFileSync(path + journal).length).toBeGreaterThan(0);
    const log = open(path, 'read');
    expect([log.use(formatVersion), verifyChain(log, head)]).toEqual([FORMAT_VERSION, []]);
    log.close();
  }
  expect(killedWriter('migrate', path, Infinity)).toBe(false);
  expect(() => openLog(path, 'read')).toThrow(`format version ${FORMAT_VERSION + 1}`);
});
