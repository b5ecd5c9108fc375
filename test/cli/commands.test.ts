import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { MAIN, scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';

const folder = scratchFolder();
const log = join(folder, 'small.db');
const HOSTILE = 'web\x1b[2J\x9b\u202e\nfake line';

const lines = (events) => events.map((event) => `${JSON.stringify(event)}\n`).join('');
const domain = (stage, more = {}) => ({ id: 1, created: false, stage, pages: 4, maxPages: 8, ...more });
const write = (path, value) => ({ kind: 'xenstore', domain: 0, ops: [{ op: 'write', path, value }] });

beforeAll(() => {
  const events = [
    { kind: 'change', time: 1e9, effects: { domains: [domain('running', { created: true })] } },
    write('/local/domain/1/name', HOSTILE),
    write('/local/domain/1/memory/target', '24'),
    { kind: 'mark', time: 2e9, name: 'up' },
    { kind: 'hypercall', time: 2.5e9, domain: 1, name: 'iret', result: '-9223372036854775808' },
    { kind: 'mark', name: '1' },
    { kind: 'change', time: 3e9, effects: { domains: [domain('dead')] } },
    ...Array.from({ length: 5000 }, () => ({ kind: 'hypercall', domain: 0, name: 'sched_op' })),
    { kind: 'mark', time: 9e9, name: 'later' },
  ];
  expect(xenledger(['import', log, '-'], lines(events)).status).toBe(0);
});

describe('positions', () => {
  // The import's own `source` event is number 1.
  test.each([
    ['0', 0],
    ['1', 1],
    ['mark:1', 7],
    ['up', 5],
    ['2.4s', 5],
    ['2500ms', 6],
    ['0.5s', 0],
    ['end', 5009],
  ])('%s is event %i', (at, seq) => {
    expect(xenledgerJson('state', log, '--at', at).at.seq).toBe(seq);
  });

  test.each([
    ['down', 'has no mark "down". Its marks are up, 1 and later.'],
    ['5010', 'has no event 5010'],
  ])('%s is refused', (at, message) => {
    const { status, stderr } = xenledger(['state', log, '--at', at]);
    expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
  });
});

test('a domain takes its name and its target from XenStore', () => {
  expect(xenledgerJson('state', log, '--at', 'up').domains).toMatchObject([
    { id: 1, name: HOSTILE, status: 'running', pages: 4, maxPages: 8, targetPages: 6 },
  ]);
});

test.each(['state', 'xenstore', 'audit', 'events', 'export', 'state --json', 'audit --json'])(
  "%s lets none of a guest's control characters through",
  (command) => {
    const { stdout } = xenledger([...command.split(' '), log]);
    expect(stdout).toContain('fake line');
    expect(stdout).not.toMatch(/[^\P{Cc}\n]|\u202e|^fake line/mu);
  },
);

test.each([
  [[], 1],
  [['--fail-on', 'error'], 0],
  [['--at', 'up'], 0],
  [['--fail-on', 'loud'], 2],
])('audit %j exits %i', (flags, status) => {
  expect(xenledger(['audit', log, ...flags]).status).toBe(status);
});

test('a rule without its evidence is unknown', () => {
  const { rules } = xenledgerJson('audit', log);
  expect(rules.find(({ rule }) => rule === 'grant.balanced')).toMatchObject({ verdict: 'unknown', checked: 0 });
});

test('sql keeps 64-bit numbers whole, and changes nothing', () => {
  const { stdout } = xenledger(['sql', log, "SELECT result FROM hypercalls WHERE name = 'iret'", '--json']);
  expect(stdout).toContain('{"result": -9223372036854775808}');
  expect(xenledgerJson('sql', log, 'SELECT 1 WHERE 0')).toEqual([]);
  expect(xenledger(['sql', log, 'DELETE FROM event_rows']).status).toBe(2);
});

test('an export imports to the same head', () => {
  const copy = join(folder, 'copy.db');
  xenledger(['import', copy, '-'], xenledger(['export', log, '--format', 'jsonl']).stdout);
  expect(xenledger(['verify', copy, '--head', xenledgerJson('info', log).head]).status).toBe(0);
  expect(xenledger(['verify', copy, '--head', 'f'.repeat(64)]).status).toBe(1);
});

test('a bad line is named, and leaves no log', () => {
  const [input, fresh] = [join(folder, 'bad.jsonl'), join(folder, 'fresh.db')];
  writeFileSync(input, lines([{ kind: 'mark', name: 'a' }, { kind: 'mark' }]));
  const { status, stderr } = xenledger(['import', fresh, input]);
  expect([status, existsSync(fresh)]).toEqual([2, false]);
  expect(stderr).toContain(`${input}, line 2: name:`);
});

test('a closed pipe ends quietly', () => {
  const script = 'set -o pipefail; "$0" "$1" export "$2" | head -1';
  const { status, stderr } = spawnSync('bash', ['-c', script, process.execPath, MAIN, log], { encoding: 'utf8' });
  expect([status, stderr]).toEqual([0, '']);
});

test('record names a missing scenario before it does anything', () => {
  const fresh = join(folder, 'never.db');
  const { status, stderr } = xenledger(['record', fresh, join(folder, 'none.sh')]);
  expect([status, existsSync(fresh), stderr]).toEqual([2, false, expect.stringContaining('none.sh')]);
});
