/** Written calls that Xen must not allow. test/xen/awkward.test.ts has their valid forms on real Xen. */
import { expect, test } from 'vitest';
import { orThrow } from '../../../index.js';
import { ledgerOfText } from '../../support/evidence.js';

const IDS = [0, 1, 2, 3];
const record = (id: number) => ({ id, created: true, stage: 'running', pages: 4, privileged: id === 0 });
const start = {
  kind: 'start',
  hostFrames: 16,
  effects: {
    domains: IDS.map((id) => ({ ...record(id), translated: id === 0 })),
    owners: IDS.map((id) => ({ mfn: `0x${(4 * id).toString(16)}`, count: 4, to: id, pool: 'domheap' })),
    grantTables: IDS.map((domain) => ({ domain, version: 2 })),
  },
};
const call = (domain: number, op: string, request: object, more = {}) => {
  const name = 'ops' in request && op !== 'add_to_physmap_batch' ? 'grant_table_op' : 'memory_op';
  return { kind: 'hypercall', domain, vcpu: 0, name, op, result: 0, request, ...more };
};

async function messagesOf(rule: string, ...calls: object[]): Promise<string[]> {
  const ledger = await ledgerOfText([start, ...calls].map((event) => `${JSON.stringify(event)}\n`).join(''));
  const { findings } = orThrow(ledger.audit());
  ledger.close();
  return findings.filter((finding) => finding.rule === rule).map(({ message }) => message);
}

const entry = (flags: number, domain: number) => ({ flags, domain, frame: '0x4' });
const copy = (source: object) => {
  const destination = { domain: 3, frame: '0xc', offset: 0 };
  return call(3, 'copy', { type: 'grant-copy', ops: [{ source, destination, length: 64, status: 0 }] });
};
const subPage = { offset: 16, length: 80 };
const part = (offset: number) => copy({ domain: 1, ref: 8, offset, entry: entry(0x101, 3), subPage });
const passedOn = (original: object, more = {}) =>
  copy({
    domain: 2,
    ref: 9,
    offset: 0,
    entry: entry(3, 3),
    transitive: { granter: 1, ref: 8, entry: original },
    ...more,
  });
const map = (flags: number) => {
  const op = { granter: 1, ref: 8, flags: 1, address: '0x0', entry: entry(flags, 3), status: 0, handle: 0, mfn: '0x4' };
  return call(3, 'map_grant_ref', { type: 'grant-map', ops: [op] });
};
const mapped = { granter: 1, ref: 8, grantee: 3, handle: 0, mfn: '0x4', address: '0x0', flags: 1 };
const startMapped = { ...start, mappings: [mapped] };
const swap = (ref: number, otherRef: number, status = 0) =>
  call(1, 'swap_grant_ref', { type: 'grant-swap', ops: [{ ref, otherRef, status }] });

test.each([
  ['copies at both ends of a sub-page grant', [part(16), part(32)], null],
  [
    'a copy that begins before it',
    [part(15)],
    /allows 80 bytes from offset 0x10, and the copy has 64 bytes from offset 0xf/,
  ],
  ['a copy that ends after it', [part(33)], /the copy has 64 bytes from offset 0x21/],
  ['a map of it', [map(0x101)], /allows only copies/],
  ['a grant that its grantee passes on', [passedOn(entry(1, 2))], null],
  [
    'a grant that another domain passes on',
    [passedOn(entry(1, 3))],
    /domain 2 copy from grant 1:8, but the entry is for domain 3/,
  ],
  ['a grant that is passed on twice', [passedOn(entry(3, 2))], /permits no access/],
  [
    'a copy outside the part that is passed on',
    [passedOn(entry(0x101, 2), { subPage })],
    /grant 1:8, but the entry allows 80/,
  ],
  ['swaps that leave a mapped entry alone', [startMapped, swap(9, 10), swap(8, 8), swap(8, 9, -12)], null],
  [
    'a swap of a mapped entry',
    [startMapped, swap(9, 8)],
    /swap grant 1:8 with another entry, but domain 3 has it mapped/,
  ],
])('grant.authorised judges %s', async (_, calls, message) => {
  expect(await messagesOf('grant.authorised', ...calls)).toEqual(message ? [expect.stringMatching(message)] : []);
});

test('p2m.authorised allows a batch only the frames of the domain that it names', async () => {
  const batch = (mfn: string) => {
    const ops = [{ index: '0x4', gfn: '0x100', error: 0 }];
    const request = { type: 'physmap-batch', domain: 0, space: 'gmfn_foreign', foreign: 1, count: 1, start: 0, ops };
    const p2m = [{ domain: 0, gfn: '0x100', count: 1, mfn, type: 'foreign' }];
    return call(0, 'add_to_physmap_batch', request, { effects: { p2m } });
  };
  expect(await messagesOf('p2m.authorised', batch('0x4'))).toEqual([]);
  expect(await messagesOf('p2m.authorised', batch('0x8'))).toEqual([expect.stringMatching(/owned by domain 2/)]);
});

test.each(['claim_pages', 'set_pod_target'])('reservation.privilege judges %s', async (op) => {
  const by = (caller: number, result: number) => call(caller, op, { type: 'command', domain: 1 }, { result });
  expect(await messagesOf('reservation.privilege', by(0, 0), by(2, -1))).toEqual([]);
  expect(await messagesOf('reservation.privilege', by(2, 0))).toEqual([
    `Domain 2 is unprivileged, yet its ${op} changed the memory of domain 1.`,
  ]);
});
