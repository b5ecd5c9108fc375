/** A short history with every effect of log format 2, in its JSON form. */

const frames = (mfn: number, count: number) => ({ mfn: `0x${mfn.toString(16)}`, count });
const moved = (mfn: number, count: number, from: unknown, to: unknown) => ({
  ...frames(mfn, count),
  from,
  to,
  pool: 'domheap',
});
const counts = (mfn: number, count: number, general: number, typed = 0) => ({ ...frames(mfn, count), general, typed });
const typed = (mfn: number, type: string) => ({ ...frames(mfn, 1), type, pinned: false, released: false });
const domain = (id: number, stage: string, pages: number, created = false) => ({
  id,
  created,
  stage,
  pages,
  translated: false,
});
const call = (caller: number, name: string, effects: object, more = {}) => ({
  kind: 'hypercall',
  domain: caller,
  vcpu: 0,
  name,
  result: 0,
  effects,
  ...more,
});
const control = (op: string, effects: object) =>
  call(0, 'domctl', effects, { op, request: { type: 'domain-control', domain: 1 } });
const pinned = (pin: number) => [{ granter: 1, ref: 8, pin, grantee: 0, mfn: '0x12', flags: pin === 0 ? 1 : 0x19 }];
const handle = (flags: number) => [{ grantee: 0, handle: 0, flags, granter: flags && 1, ref: flags && 8 }];
const entry = { flags: 1, domain: 0, frame: '0x12' };
const map = { granter: 1, ref: 8, flags: 1, address: '0x0', entry, status: 0, handle: 0, mfn: '0x12' };
const unmap = { handle: 0, address: '0x0', busAddress: '0x12000', status: 0 };

export const COUNTED_HISTORY: readonly object[] = [
  { kind: 'source', name: 'counted', format: 'jsonl' },
  {
    ...{ kind: 'start', hostFrames: 32, counted: true },
    effects: {
      domains: [domain(0, 'running', 4, true)],
      owners: [moved(0, 4, null, 'xen'), moved(4, 4, null, 0), moved(8, 24, null, 'free')],
      counts: [counts(4, 4, 1)],
      allocations: [{ ...frames(0, 4), purpose: 'image' }],
      maptracks: [{ domain: 0, handles: 256, free: 256 }],
      freeFrames: [24],
    },
  },
  control('createdomain', {
    domains: [domain(1, 'running', 4, true)],
    owners: [moved(8, 2, 'free', 'xen'), moved(0x10, 4, 'free', 1)],
    sites: [{ id: 1, function: 'alloc_domain_struct', file: 'arch/x86/domain.c', line: 10 }],
    counts: [counts(0x10, 4, 1)],
    uses: [{ domain: 1, use: 'domain', index: 0, mfn: '0x8' }],
    allocations: [{ ...frames(8, 2), site: 1 }],
    freeFrames: [18],
  }),
  call(1, 'vcpu_op', {
    types: [typed(0x10, 'writable')],
    counts: [counts(0x10, 1, 2, 1)],
    uses: [{ domain: 1, use: 'vcpu-info', index: 0, mfn: '0x10' }],
  }),
  call(1, 'mmuext_op', {
    counts: [counts(0x11, 1, 2, 1), counts(0x13, 1, 2)],
    partialTables: [{ mfn: '0x11', level: 1, entries: [{ index: 0, count: 1, pte: '0x13001', step: 0 }] }],
  }),
  call(
    0,
    'grant_table_op',
    {
      types: [typed(0x12, 'writable')],
      counts: [counts(0x12, 1, 2, 1)],
      activeEntries: pinned(0x10000),
      handles: handle(1),
      maptracks: [{ domain: 0, handles: 256, free: 255 }],
    },
    { op: 'map_grant_ref', request: { type: 'grant-map', ops: [map] } },
  ),
  { kind: 'observation', via: 'memory', allDomains: false, host: { totalMib: 1 }, state: { freeFrames: [18] } },
  call(1, 'mmuext_op', { counts: [counts(0x11, 1, 1), counts(0x13, 1, 1)], partialTables: [{ mfn: '0x11' }] }),
  call(
    0,
    'grant_table_op',
    {
      types: [typed(0x12, 'none')],
      counts: [counts(0x12, 1, 1)],
      activeEntries: pinned(0),
      handles: handle(0),
      maptracks: [{ domain: 0, handles: 256, free: 256 }],
    },
    { op: 'unmap_grant_ref', request: { type: 'grant-unmap', ops: [unmap] } },
  ),
  control('destroydomain', {
    domains: [domain(1, 'gone', 0)],
    owners: [moved(0x10, 4, 1, 'free')],
    types: [typed(0x10, 'none')],
    counts: [counts(0x10, 4, 0)],
    uses: [
      { domain: 1, use: 'vcpu-info', index: 0 },
      { domain: 1, use: 'domain', index: 0 },
    ],
    freeFrames: [22],
  }),
  { kind: 'change', effects: { owners: [moved(8, 2, 'xen', 'free')], destroyed: [1], freeFrames: [24] } },
];
