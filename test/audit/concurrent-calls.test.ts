/** Calls that are logged in parts, on the host of test/fixtures/histories. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { orThrow } from '../../index.js';
import { inProject } from '../support/cli.js';
import { ledgerOfText } from '../support/evidence.js';

const [START, MAP] = readFileSync(inProject('test/fixtures/histories/00-baseline.jsonl'), 'utf8').split('\n');
/** The import puts a source event before the starting state. */
const FIRST = 3;

const total = (id, pages) => ({ id, created: false, stage: 'running', pages, maxPages: 1024, translated: false });
const step = (mfn, from, to) => ({ mfn, count: 1, from, to, pool: 'domheap' });
const m2p = (mfn, pfn) => ({ mfn, count: 1, pfn, step: 0 });
const part = (name, effects, domain = 1) => ({ kind: 'change', domain, vcpu: 0, name, overlapped: true, effects });
const call = (op, request, effects, more = {}) => ({
  ...{ kind: 'hypercall', domain: 1, vcpu: 0, name: 'memory_op', op, result: 1, preempted: false, overlapped: true },
  ...{ request, effects, ...more },
});
const extent = (first) => [{ first, count: 1, step: 0 }];
const reservation = (asked, given) => ({ domain: 1, extents: '0x1', order: 0, flags: 0, asked, given });
const POPULATE = { type: 'populate', reservation: reservation(extent('0x20'), extent('0x500')), start: 0, done: 1 };
const populate = (effects, more = {}) => call('populate_physmap', POPULATE, effects, more);

const taken = part('populate_physmap', { owners: [step('0x500', 'free', 'xen')] });
const assigned = { domains: [total(1, 17)], owners: [step('0x500', 'xen', 1)] };
const entered = { m2p: [m2p('0x500', '0x20')] };
const elsewhere = { kind: 'change', overlapped: true, effects: { m2p: [m2p('0x305', '0x99')] } };

async function auditOf(...events) {
  const lines = [START, ...events.map((event) => JSON.stringify(event))];
  const { findings, rules } = orThrow((await ledgerOfText(`${lines.join('\n')}\n`)).audit());
  return { findings, verdict: (id) => rules.find(({ rule }) => rule === id) };
}

test('a request is held against the effects of all its parts', async () => {
  const { findings, verdict } = await auditOf(taken, elsewhere, part('populate_physmap', assigned), populate(entered));
  expect(findings).toEqual([]);
  expect(verdict('reservation.extents')).toMatchObject({ verdict: 'holds', checked: 1, skipped: 0 });
});

test('a fault in a joined call cites the hypercall first, and then its parts', async () => {
  const { findings } = await auditOf(taken, elsewhere, populate({ ...assigned, m2p: [m2p('0x500', '0x21')] }));
  expect(findings).toMatchObject([
    { rule: 'frame.translation', origin: { seq: FIRST + 2 }, evidence: [FIRST + 2, FIRST], frames: ['0x500'] },
  ]);
});

test('a frame that a refused exchange takes in one part and gives back in the next has not moved', async () => {
  const sides = { surrendered: reservation(extent('0x205'), []), received: reservation([], []) };
  const request = { type: 'exchange', ...sides, start: 0, done: 0 };
  const refused = call('exchange', request, { owners: [step('0x205', 'xen', 1)] }, { result: -22 });
  const { findings, verdict } = await auditOf(part('exchange', { owners: [step('0x205', 1, 'xen')] }), refused);
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
  expect(verdict('reservation.extents').checked).toBe(1);
});

test('an unmap is held against the parts that follow it', async () => {
  const ops = [{ handle: 0, address: '0x5000', busAddress: '0x0', status: 0 }];
  const cleared = { tables: [{ mfn: '0x300', whole: false, entries: [{ index: 5, count: 1, pte: '0x0', step: 0 }] }] };
  const unmap = call('unmap_grant_ref', { type: 'grant-unmap', ops }, cleared, { domain: 2, name: 'grant_table_op' });
  const rest = (general) => part('unmap_grant_ref', { references: [{ mfn: '0x205', general, typed: -1 }] }, 2);
  const ending = { ...elsewhere, overlapped: null };
  const verdictWith = async (last) => (await auditOf(JSON.parse(MAP), unmap, last, ending)).verdict('grant.balanced');
  expect(await verdictWith(rest(-1))).toMatchObject({ verdict: 'holds' });
  expect(await verdictWith(rest(0))).toMatchObject({ verdict: 'violated' });
});

const renumbered = { ...elsewhere, effects: { m2p: [m2p('0x500', '0x77')] } };

test.each([
  [
    'another CPU changed its frame',
    [taken, part('populate_physmap', { ...assigned, ...entered }), renumbered, populate(null)],
  ],
  ['its first parts are not in the log', [populate(entered)]],
  ['the log ends inside it', [taken]],
  ['it never returned', [populate(entered, { result: null, preempted: null, overlapped: null })]],
  ['it is a 32-bit call', [call(null, null, entered, { result: null, overlapped: null })]],
])('a call is counted as skipped if %s', async (_, events) => {
  const { findings, verdict } = await auditOf(...events);
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
  expect(verdict('reservation.extents')).toMatchObject({ verdict: 'unknown', checked: 0, skipped: 1 });
});

test('the P2M and the M2P are compared once Xen is at rest', async () => {
  const entry = { domain: 3, gfn: '0x5', count: 1, mfn: null, type: 'none' };
  const request = { type: 'physmap', op: 'remove', domain: 3, gfn: '0x5', count: 1, done: 1 };
  const removal = (effects) => [
    part('remove_from_physmap', { p2m: [entry] }),
    elsewhere,
    call('remove_from_physmap', request, effects),
  ];
  expect((await auditOf(...removal({ m2p: [m2p('0x405', null)] }))).findings).toEqual([]);
  expect((await auditOf(...removal(null))).findings).toMatchObject([
    { rule: 'frame.translation', origin: { seq: FIRST + 2 }, frames: ['0x405'] },
  ]);
});
