import { expect, test } from 'vitest';
import { query } from '../../../events/log/query.js';
import { eventFrom, mark, memoryLog, open, problemOf, savedLog } from '../support.js';

const EVENTS = [
  eventFrom({ kind: 'hypercall', time: 5, domain: 1, vcpu: 0, name: 'multicall', result: '-9223372036854775808' }),
  eventFrom({ kind: 'hypercall', name: 'memory_op', op: 'exchange', result: -12, parent: 1, continues: 1 }),
  eventFrom({ kind: 'fault', time: 9, domain: 2, vcpu: 1, address: '0x8000000000000001', outcome: 'emulated' }),
  eventFrom({ kind: 'fault' }),
  mark('here', 11),
];

test.each([
  [
    'hypercalls',
    'seq time_ns domain vcpu name op result parent continues',
    [
      [1, 5, 1, 0, 'multicall', null, -(2n ** 63n), null, null],
      [2, null, null, null, 'memory_op', 'exchange', -12, 1, 1],
    ],
  ],
  [
    'page_faults',
    'seq time_ns domain vcpu address outcome',
    [
      [3, 9, 2, 1, '0x8000000000000001', 'emulated'],
      [4, null, null, null, null, null],
    ],
  ],
  ['marks', 'seq time_ns name', [[5, 11, 'here']]],
  ['events WHERE seq = 3', 'seq time_ns kind domain vcpu name detail', [[3, 9, 'fault', 2, 1, null, 'emulated']]],
])('the view %s', (view, columns, rows) => {
  const result = query(open(savedLog(EVENTS), 'read'), `-- a comment\nSELECT * FROM ${view};`);
  expect([result.columns.join(' '), [...result.rows]]).toEqual([columns, rows]);
});

test('event_json gives the whole event, from a file or from memory', () => {
  for (const log of [open(savedLog(EVENTS), 'append'), memoryLog(EVENTS)]) {
    log.append(mark('new'));
    const { rows } = query(log, "SELECT event_json(seq) ->> 'name', event_json(99) FROM marks WHERE seq > 5");
    expect([...rows]).toEqual([['new', null]]);
  }
});

test.each([
  'DELETE FROM blocks',
  'WITH x AS (SELECT 1) DELETE FROM blocks RETURNING id',
  "ATTACH ':memory:' AS other",
  'PRAGMA user_version = 5',
  '/* select */ EXPLAIN PRAGMA query_only = 0',
  'VACUUM',
  'SELECT 1; DELETE FROM blocks',
  'SELECT nonsense FROM events',
  'SELECT ?',
  "SELECT json('{')",
  '',
])('%j is a usage problem', (sql) => {
  const log = open(savedLog(EVENTS), 'append');
  expect(problemOf(() => [...query(log, sql).rows]).tag).toBe('usage');
});
