/** A written history of one translated domain. test/xen/hosts.test.ts has the same on real Xen. */
import { expect, test } from 'vitest';
import { auditEvents } from '../../../audit/engine/audit.js';
import { frameTranslation } from '../../../audit/rules/frame-translation.js';
import { orThrow } from '../../../index.js';
import { ledgerOfText } from '../../support/evidence.js';

const domain = (pages: number, stage = 'running') => ({
  id: 1,
  created: false,
  stage,
  pages,
  maxPages: 1024,
  translated: true,
});
const entries = (gfn: string, count: number, mfn: string | null) => ({
  domain: 1,
  gfn,
  count,
  mfn,
  type: mfn === null ? 'none' : 'ram',
});
const call = (op: string, request, effects) => ({
  kind: 'hypercall',
  domain: 1,
  vcpu: 0,
  name: 'memory_op',
  op,
  result: 1,
  request,
  effects,
});

const start = {
  kind: 'start',
  hostFrames: 2048,
  effects: {
    domains: [{ ...domain(0), created: true }],
    owners: [{ mfn: '0x0', count: 2048, to: 'free', pool: 'domheap' }],
  },
};

const largePage = {
  domains: [domain(512)],
  owners: [{ mfn: '0x400', count: 512, from: 'free', to: 1, pool: 'domheap' }],
  m2p: [{ mfn: '0x400', count: 512, pfn: '0x200', step: 1 }],
  p2m: [entries('0x200', 512, '0x400')],
};
const reservation = { domain: 1, extents: '0x1', order: 9, flags: 0, asked: [{ first: '0x200', count: 1, step: 0 }] };
const populate = (effects = largePage) =>
  call('populate_physmap', { type: 'populate', reservation, start: 0, done: 1 }, effects);

const unmapped = { p2m: [entries('0x205', 1, null)], m2p: [{ mfn: '0x405', count: 1, pfn: null, step: 0 }] };
const remove = (effects) =>
  call('remove_from_physmap', { type: 'physmap', op: 'remove', domain: 1, gfn: '0x205', count: 1, done: 1 }, effects);
const freed = { domains: [domain(511)], owners: [{ mfn: '0x405', count: 1, from: 1, to: 'free', pool: 'domheap' }] };
const change = (effects, more = {}) => ({ kind: 'change', effects, ...more });

const decrease = (effects) => {
  const one = { ...reservation, order: 0, asked: [{ first: '0x205', count: 1, step: 0 }] };
  return call('decrease_reservation', { type: 'decrease', reservation: one, start: 0, done: 1 }, effects);
};
const promised = { p2m: [{ ...entries('0x800', 16, null), type: 'on-demand' }] };

const ledgerOf = (...events) => ledgerOfText([start, ...events].map((event) => `${JSON.stringify(event)}\n`).join(''));
const findingsIn = async (...events) =>
  orThrow((await ledgerOf(...events)).audit()).findings.map((f) => `${f.rule}: ${f.message}`);

test('a large page translates both ways, and one frame can be taken out of it', async () => {
  const ledger = await ledgerOf(populate(), remove(unmapped));
  expect(orThrow(ledger.pseudoFrame(1, 0x205, { at: 3 })).mfn).toBe('0x405');
  expect(orThrow(ledger.frame(0x405, { at: 3 })).guestFrames).toEqual([{ domain: 1, gfn: '0x205', type: 'ram' }]);
  expect(orThrow(ledger.frame(0x405)).guestFrames).toEqual([]);
  expect(orThrow(ledger.pseudoFrame(1, 0x206)).mfn).toBe('0x406');
  expect(orThrow(ledger.why('pfn 1:0x3ff')).subject).toBe('frame 0x5ff');
});

test('a frame may be freed once its entry is gone', async () => {
  expect(await findingsIn(populate(), remove(unmapped), change(freed))).toEqual([]);
});

test.each([
  ['the balloon frees a page', [decrease({ ...unmapped, ...freed })]],
  ['the balloon moves a page to the populate-on-demand cache', [change(promised), decrease(unmapped)]],
  [
    'a page of zeroes goes back to that cache',
    [change({ p2m: [{ ...entries('0x205', 1, null), type: 'on-demand' }] })],
  ],
])('no error if %s', async (_, events) => {
  expect(await findingsIn(populate(), ...events)).toEqual([]);
});

test('a freed frame has no M2P entry', async () => {
  const verdictWith = async (m2p) => {
    const events = [{ ...start, counted: true }, populate(), change({ ...unmapped, ...freed, m2p })];
    const ledger = await ledgerOfText(events.map((event) => `${JSON.stringify(event)}\n`).join(''));
    return auditEvents(orThrow(ledger.events()), [frameTranslation]).rules[0].verdict;
  };
  expect([await verdictWith(unmapped.m2p), await verdictWith([])]).toEqual(['holds', 'violated']);
});

test.each([
  ['the balloon keeps the page', [populate(), decrease(unmapped)], /^reservation.extents: .*0x405.*still has it/],
  [
    'a removed page keeps its M2P entry',
    [populate(), remove({ p2m: unmapped.p2m })],
    /^frame.translation: .*0x405.*still says 0x205/,
  ],
  [
    'a frame is freed under its entry',
    [populate(), change(freed)],
    /^frame.freed-in-use: .*P2M entry for guest frame 0x205/,
  ],
  ['a populated range has no entries', [populate({ ...largePage, p2m: [] })], /^frame.translation: .*P2M has no entry/],
  ['a removed entry stays', [populate(), remove(null)], /^frame.translation: .*P2M still has an entry/],
  [
    'the P2M and the M2P disagree',
    [populate(), change({ ...unmapped, p2m: [entries('0x205', 1, '0x406')] })],
    /^frame.translation: .*0x406.*0x205/,
  ],
])('an error if %s', async (_, events, message) => {
  expect(await findingsIn(...events)).toEqual([expect.stringMatching(message)]);
});

test('a count may lag inside a call that is logged in parts, but not after it', async () => {
  const part = change(
    { ...unmapped, owners: freed.owners },
    { domain: 1, vcpu: 0, name: 'decrease_reservation', overlapped: true },
  );
  const rest = (effects) => ({ ...call('decrease_reservation', null, effects), overlapped: true });
  const later = change({ domains: [{ ...domain(0), id: 2, created: true }] });
  expect(await findingsIn(populate(), part, rest({ domains: freed.domains }), later)).toEqual([]);
  expect(await findingsIn(populate(), part, rest(null), later)).toEqual([expect.stringMatching(/^frame.conservation/)]);
  expect(await findingsIn(populate(), part)).toEqual([]);
  expect(await findingsIn(populate(), part, rest({ domains: freed.domains }))).toEqual([]);
  const stale = rest({ domains: populate().effects.domains });
  expect(await findingsIn(populate(), part, stale)).toEqual([expect.stringMatching(/^frame.conservation/)]);
});
