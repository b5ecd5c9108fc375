import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { addMark, importEvidence, openLedger, orThrow, removeMark, type Ledger } from '../../index.js';
import { scratchFolder } from '../support/cli.js';

const folder = scratchFolder();
let files = 0;

async function stored(events: readonly (object | string)[]): Promise<string> {
  const path = join(folder, `${++files}.db`);
  writeFileSync(`${path}.jsonl`, events.map((e) => `${typeof e === 'string' ? e : JSON.stringify(e)}\n`).join(''));
  orThrow(await importEvidence(path, [`${path}.jsonl`])());
  return path;
}

function ask<A>(path: string, question: (ledger: Ledger) => A): A {
  const ledger = orThrow(openLedger(path));
  try {
    return question(ledger);
  } finally {
    ledger.close();
  }
}

const owners = (from, to) => [{ mfn: '0x2', count: 2, from, to, pool: 'domheap' }];
const domain = (stage, created, pages) => [{ id: 1, created, stage, pages, maxPages: 8 }];
const call = (time, name, more) => ({ kind: 'hypercall', time, domain: 1, vcpu: 0, name, ...more });
const populate = (done) => ({
  type: 'populate',
  reservation: { domain: 1, extents: '0x2', order: 0, flags: 0 },
  start: 0,
  done,
});
const refusedMap = { type: 'grant-map', ops: [{ granter: 0, ref: 9, flags: 2, address: '0x1000', status: -3 }] };
const target = { op: 'write', path: '/local/domain/1/memory/target', value: '24' };

/** An import puts a source first, so these are the events from 2 on. */
const REUSE = [
  {
    kind: 'start',
    time: 0,
    hostFrames: 8,
    effects: { owners: [{ mfn: '0x0', count: 8, to: 'free', pool: 'domheap' }] },
  },
  { kind: 'change', time: 1000, effects: { domains: domain('running', true, 2), owners: owners('free', 1) } },
  { kind: 'xenstore', time: 2000, domain: 0, ops: [target, { ...target, path: '/other' }] },
  call(3000, 'memory_op', { result: 1, request: populate(1) }),
  call(4000, 'memory_op', { result: 2, request: populate(2) }),
  call(5000, 'memory_op', { preempted: true, request: populate(1) }),
  call(6000, 'grant_table_op', { result: 0, request: refusedMap }),
  call(7500, 'sched_op', { result: -22 }),
  { kind: 'xenstore', domain: 1, ops: [{ op: 'rm', path: '/other' }], error: 'EACCES' },
  { kind: 'change', time: 9000, effects: { domains: domain('gone', false, 0), owners: owners(1, 'free') } },
  { kind: 'change', time: 10000, effects: { domains: domain('running', true, 2), owners: owners('free', 1) } },
  { kind: 'mark', time: 11000, name: 'logged' },
];

test.each([
  [{ result: 'failed' }, [5, 8, 9, 10]],
  [{ result: 'ok' }, [4, 6]],
  [{ result: -22 }, [9]],
  [{ result: 'failed', memoryOnly: true, reverse: true, limit: 2 }, [10, 8]],
  [{ subject: 'frame 3', kinds: ['change'], from: 4 }, [11, 12]],
  [{ subject: 'grant 0:9', result: 'failed', domain: 1 }, [8]],
] as const)('events %j', async (filter, seqs) => {
  expect(ask(await stored(REUSE), (l) => [...orThrow(l.events(filter))].map(({ seq }) => seq))).toEqual(seqs);
});

test.each([
  ['frame 2', ['owner free', 'owner free -> d1', 'owner d1 -> free', 'owner free -> d1']],
  ['grant 0:9', ['map by d1 refused (GNTST_bad_gntref)']],
  ['/other', ['write /other "24"', 'rm /other refused (EACCES)']],
  [
    'domain 1',
    [
      expect.stringMatching(/^created; stage running; pages 2;/),
      'target 6 pages',
      'stage running -> gone',
      expect.stringMatching(/^created/),
    ],
  ],
])('the history of %s is about it alone', async (subject, expected) => {
  expect(
    ask(await stored(REUSE), (l) => [...orThrow(l.history(subject))].map(({ changes }) => changes.join('; '))),
  ).toEqual(expected);
});

test('in a diff, a reused id is two domains', async () => {
  expect(ask(await stored(REUSE), (ledger) => orThrow(ledger.diff(3, 'end')))).toMatchObject({
    domains: [
      { id: 1, before: { pages: 2 }, after: null },
      { id: 1, before: null, after: { pages: 2 } },
    ],
    frames: [{ from: 1, to: 1, frames: 2, runs: { total: 1, items: [{ mfn: '0x2', count: 2 }] } }],
  });
});

test('an added mark is a position, leaves the head, and becomes an event of a slice', async () => {
  const path = await stored(REUSE);
  const whole = (ledger: Ledger) => [orThrow(ledger.verify()), [...orThrow(ledger.jsonLines())]];
  const before = ask(path, whole);
  expect(orThrow(addMark(path, "it's; --", { at: 2 })).movedFrom).toBeNull();
  expect(orThrow(addMark(path, "it's; --", { at: '4us' }))).toMatchObject({ seq: 6, movedFrom: 2 });
  expect(ask(path, whole)).toEqual(before);
  expect(ask(path, (ledger) => orThrow(ledger.state({ at: "it's; --" })).at)).toEqual({ seq: 6, time: 4000 });

  const slice = await stored(ask(path, (ledger) => [...orThrow(ledger.jsonLines({ from: 4, to: 8 }))]));
  expect(ask(slice, (ledger) => orThrow(ledger.info()).marks)).toMatchObject([
    { name: "it's; --", time: 4000, added: false },
  ]);

  orThrow(removeMark(path, "it's; --"));
  expect(ask(path, (ledger) => orThrow(ledger.info()).marks)).toMatchObject([{ name: 'logged' }]);
});

test('marks that cannot work are refused', async () => {
  const path = await stored(REUSE);
  for (const name of ['logged', '12', '3s', 'end', '', 'a\nb'])
    expect(addMark(path, name)).toMatchObject({ left: { tag: 'usage' } });
  for (const name of ['logged', 'unknown']) expect(removeMark(path, name)).toMatchObject({ left: { tag: 'usage' } });
  expect(addMark(`${path}.missing`, 'a')).toMatchObject({ left: { tag: 'input' } });
  expect(existsSync(`${path}.missing`)).toBe(false);
});

function damageSnapshot(path: string): void {
  const db = new Sqlite(path, { readonly: true });
  const body = db.prepare('SELECT body FROM cache_snapshots').pluck().get() as Buffer;
  db.close();
  const file = readFileSync(path);
  file[file.indexOf(body.subarray(0, 32)) + 8] ^= 0xff;
  writeFileSync(path, file);
}

test.each([
  ['damaged', damageSnapshot],
  ['missing', (path: string) => new Sqlite(path).exec('DELETE FROM cache_snapshots').close()],
])('verify finds caches that are %s, and repairs them when asked', async (status, harm) => {
  const path = await stored(REUSE);
  const caches = (mend: boolean) => ask(path, (ledger) => orThrow(ledger.verify({ mend })).caches);
  const { digest } = caches(false)!;
  harm(path);
  expect(caches(false)).toMatchObject({ status, mended: false });
  expect(caches(true)).toMatchObject({ status, mended: true });
  expect(caches(true)).toMatchObject({ status: 'current', mended: false, digest });
});

function traceOf(path: string) {
  const notes: string[] = [];
  const lines = ask(path, (ledger) => [...orThrow(ledger.perfettoLines({ onNote: (note) => notes.push(note) }))]);
  return { notes, events: JSON.parse(lines.join('\n')).traceEvents };
}

test('a trace has a process for each lifetime, a thread for each vCPU, and counters, in microseconds', async () => {
  const { events, notes } = traceOf(await stored(REUSE));
  const named = (kind, name) => events.filter((event) => event.name === kind && event.args.name === name);
  const [first, second] = named('process_name', 'domain 1').map(({ pid }) => pid);
  const counter = (pid, key) =>
    events.filter((e) => e.ph === 'C' && e.pid === pid && key in e.args).map((e) => [e.ts, e.args[key]]);
  expect(counter(first, 'pages')).toEqual([
    [1, 2],
    [9, 0],
  ]);
  expect(counter(first, 'target')[0]).toEqual([2, 6]);
  expect(counter(second, 'pages')).toEqual([[10, 2]]);
  const [{ tid }] = named('thread_name', 'vCPU 0');
  expect(events.find(({ name }) => name === 'sched_op')).toMatchObject({ ph: 'I', s: 't', ts: 7.5, pid: first, tid });
  expect(events.find(({ name }) => name === 'logged')).toMatchObject({ ph: 'I', s: 'g', ts: 11 });
  expect(notes).toEqual(['Left out 1 event without a time.']);
});

test('a trace keeps to one clock, and needs one', async () => {
  const mark = (time) => ({ kind: 'mark', name: 'm', time });
  const { events, notes } = traceOf(await stored([mark(5000), { kind: 'seam', reason: 'other' }, mark(1000)]));
  expect(events.filter(({ ph }) => ph === 'I')).toMatchObject([{ ts: 5 }]);
  expect(notes).toEqual([expect.stringContaining('export it from event 4')]);
  expect(ask(await stored([mark(null)]), (ledger) => ledger.perfettoLines())).toMatchObject({ left: { tag: 'usage' } });
});
