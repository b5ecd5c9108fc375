import { readFileSync, writeFileSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { describeProblem } from '../../../domain/problem.js';
import { openLog } from '../../../events/log/log.js';
import { verifyChain } from '../../../events/log/verify.js';
import { calls, exported, mark, memoryLog, open, problemOf, savedLog } from '../support.js';

const EVENTS = [...calls(2499), mark('last')];

function tampered(sql: string): string {
  const path = savedLog(EVENTS);
  const triggers = ['event_rows_no_update', 'event_rows_no_delete', 'labels_no_update'];
  new Sqlite(path).exec(`${triggers.map((name) => `DROP TRIGGER ${name};`).join('')} ${sql}`).close();
  return path;
}

const set = (change: string, seq: number): string => `UPDATE event_rows SET ${change} WHERE seq = ${String(seq)};`;

test.each([
  ...['time_ns = 1', 'domain = NULL', 'vcpu = 0', 'value = 0', 'parent_back = 1', 'continues_back = 1']
    .concat(["body = x'00'", 'label = -1', 'label = 77', "time_ns = 'soon'", "value = 'x'", 'body = 5', 'vcpu = 0.5'])
    .map((change) => [set(change, 1500), 'edited', 1500, 1500] as const),
  ["UPDATE labels SET name = 'first' WHERE kind = 'mark'", 'edited', 2500, 2500],
  ['DELETE FROM event_rows WHERE seq BETWEEN 1000 AND 1030', 'removed', 1000, 1030],
  ['DELETE FROM event_rows WHERE seq <= 1024; DELETE FROM blocks WHERE id = 0', 'removed', 1, 1024],
  [set('seq = 0', 7) + set('seq = 7', 8) + set('seq = 8', 0), 'reordered', 7, 8],
  ['DELETE FROM event_rows WHERE seq > 2000', 'cut', 2001, 2500],
  ["INSERT INTO event_rows (label, body) VALUES (0, x'00')", 'added', 2501, 2501],
  ["INSERT INTO event_rows (seq, label, body) VALUES (9000, 0, x'00')", 'added', 9000, 9000],
  ['UPDATE blocks SET hash = zeroblob(32) WHERE id = 2', 'chain', 2049, 2500],
  ['UPDATE blocks SET min_time_ns = 0 WHERE id = 1', 'summary', 1025, 2048],
  ['UPDATE labels SET events = 0 WHERE id = 0', 'summary', 1, 2500],
])('%s is found', (sql, what, seq, to) => {
  expect(verifyChain(open(tampered(sql), 'read'))[0]).toMatchObject({ what, seq, to });
});

/** Zeroes the first page of a table's rows, as a failing disk might. */
function withLostPage(table: string): string {
  const path = savedLog(EVENTS);
  const db = new Sqlite(path);
  const sql = "SELECT pgoffset, pgsize FROM dbstat WHERE name = ? AND pagetype = 'leaf' ORDER BY path";
  const [offset, size] = db.prepare(sql).raw().get(table) as [number, number];
  db.close();
  writeFileSync(path, readFileSync(path).fill(0, offset, offset + size));
  return path;
}

test('a lost page of events is reported for its block alone', () => {
  expect(verifyChain(open(withLostPage('event_rows'), 'read'))).toMatchObject([{ what: 'edited', seq: 1, to: 1024 }]);
});

test('a lost page of the caches is found, and the events can be exported as the message says', () => {
  const log = open(withLostPage('cache_state'), 'read');
  expect(verifyChain(log)).toMatchObject([{ what: 'summary', message: expect.stringContaining('export them') }]);
  expect(exported(log)).toBe(exported(memoryLog(EVENTS)));
});

test('a long check reports its progress', () => {
  const told: unknown[] = [];
  const log = openLog(savedLog(calls(20_480)), 'read', { onProgress: (progress) => told.push(progress) });
  verifyChain(log);
  log.close();
  expect(told).toEqual([{ work: 'verifying', events: 16_384, share: 0.8 }]);
});

test('a tail that was cut cleanly shows against the expected head', () => {
  const cut = memoryLog(EVENTS.slice(0, 2048));
  expect(verifyChain(cut)).toEqual([]);
  expect(verifyChain(cut, memoryLog(EVENTS).head())).toMatchObject([{ what: 'cut', seq: 2049 }]);
  expect(problemOf(() => verifyChain(cut, 'abc')).tag).toBe('usage');
});

test.each([set('domain = 9', 2400), 'DELETE FROM event_rows WHERE seq > 2048', 'DELETE FROM blocks WHERE id = 2'])(
  'appending is refused after %s',
  (sql) => {
    expect(describeProblem(problemOf(() => openLog(tampered(sql), 'append')))).toMatch(/damaged log \(events? 2/);
  },
);

test('reading a damaged event names it', () => {
  const log = open(tampered(set("body = x'ff'", 12)), 'read');
  expect(problemOf(() => [...log.read()])).toMatchObject({ tag: 'input', place: 'event 12' });
});

test.each([set('domain = 9', 1), 'DELETE FROM event_rows', "UPDATE labels SET name = 'x'", 'DELETE FROM labels'])(
  'a trigger refuses %s',
  (sql) => {
    const db = new Sqlite(savedLog([mark('a')]));
    expect(() => db.exec(sql)).toThrow(/append-only/);
    db.close();
  },
);
