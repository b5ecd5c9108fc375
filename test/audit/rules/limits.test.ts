/** A warning about a limit names the limit that was reached, and only if it was reached. */
import { expect, test } from 'vitest';
import { orThrow } from '../../../index.js';
import { ledgerOfText } from '../../support/evidence.js';

const RULES = ['grant.table-full', 'p2m.pool-exhausted', 'reservation.refused'];
const keysOfText = async (text) =>
  orThrow((await ledgerOfText(text)).audit({ rules: RULES })).findings.map(({ key }) => key);
const keysOf = (...events) => keysOfText(events.map((event) => `${JSON.stringify(event)}\n`).join(''));

const call = (domain, effects, request = null) => ({
  kind: 'hypercall',
  domain,
  name: 'memory_op',
  result: 0,
  request,
  effects,
});
const table = (frames, maxFrames = 4) => ({ grantTables: [{ domain: 1, frames, maxFrames }] });
const create = (more = {}) =>
  call(0, { domains: [{ id: 1, created: true, stage: 'building', translated: true }], ...more });
const setUp = (frames) => call(1, table(frames), { type: 'grant-setup', domain: 1, frames, status: 0 });
const FULL = ['grant.table-full: domain #1: grant'];

test.each([
  ['has a limit of one frame', [create(table(1, 1))], []],
  ['is mapped whole by the toolstack', [create(table(1)), setUp(1), call(0, table(4))], []],
  ['is set up whole by its guest', [create(table(1)), setUp(4), setUp(4)], []],
  ['is grown by its guest', [create(table(1)), setUp(1), setUp(4)], FULL],
  ['is grown by the toolstack and then by its guest', [create(table(1)), setUp(1), call(0, table(3)), setUp(4)], FULL],
])('a grant table that %s', async (_, events, keys) => {
  expect(await keysOf(...events)).toEqual(keys);
});

test.each([
  ['d0v0', []],
  ['d1v0', FULL],
])('a grant table that %s grew, according to the console', async (caller, keys) => {
  const size = { kind: 'change', effects: table(1) };
  const notice = { type: 'table-grown', domain: 1, table: 'grant', frames: 4 };
  const grown = { kind: 'notice', domain: Number(caller[1]), speaker: 'xen', text: '', notice };
  expect(await keysOf(size, grown)).toEqual(keys);
});

const KEPT = { owners: [{ mfn: '0x500', count: 1, from: 'free', to: 1, pool: 'domheap' }] };
const GRANT = { p2m: [{ domain: 1, gfn: '0x80', count: 1, mfn: '0x20', type: 'grant' }] };

test.each([
  ['0x81', KEPT, 'p2m.pool-exhausted: domain #1: exhausted'],
  ['0x80', KEPT, 'reservation.refused: domain #1: not mapped'],
  ['0xffffffffffffffff', KEPT, 'reservation.refused: domain #1: not mapped'],
  ['0x81', null, 'reservation.refused: domain #1: unknown'],
])('a populate of guest frame %s that fails with the effects %j', async (first, effects, key) => {
  const reservation = { domain: 1, extents: '0x1', order: 0, flags: 0, asked: [{ first, count: 1, step: 0 }] };
  expect(await keysOf(create(GRANT), call(0, effects, { type: 'populate', reservation, start: 0, done: 0 }))).toEqual([
    key,
  ]);
});
