import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { formatVersion, migrate } from '../../migrations/migrate.js';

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
