/** The reader of Xen's memory, on a small host that the test builds, first whole and then damaged. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readXenState } from '../../../capture/xen-memory/state.js';
import { fromJson } from '../../../events/json.js';
import { effects as effectsCodec } from '../../../events/schema/effects.js';
import { addressOf, FIRST_OWN_FRAME, LAYOUT, pageInfoOf, PGC, PGT, pteOf, XenImage } from '../../support/xen-image.js';

const HOST_FRAMES = 128;
const [ROOT, LEAF, PARTIAL, LENT, RELEASED, EXTRA, FREE, P2M_ROOT] = [4, 5, 6, 7, 8, 9, 10, 20];
const { domain: DOMAIN, grantTable: GRANT_TABLE, activeEntry: ACTIVE, members: MEMBERS, symbols } = LAYOUT;
/** The second frame of active entries has this one. */
const REF = 110;

/** A PV dom0 maps one grant of the translated domain 5. */
function smallHost() {
  const image = new XenImage(HOST_FRAMES);
  const dom0 = image.addDomain(0, { pages: 3, sharedInfo: 1, grantFrame: 2 });
  const guest = image.addDomain(5, { pages: 3, sharedInfo: 14, grantFrame: 15, p2mRoot: P2M_ROOT });
  const entry = (table: number, index: number, pte: bigint) => image.set(addressOf(table), 8, pte, 8 * index);

  image.setPageInfo(ROOT, PGC.allocated | 3n, PGT.l4 | PGT.validated | PGT.pinned | 2n, dom0.structure);
  entry(ROOT, 256, pteOf(image.root, 3));
  image.set(dom0.vcpu, 8, ROOT, MEMBERS['vcpu.arch.guest_table']);
  image.setPageInfo(LEAF, PGC.allocated | 2n, PGT.l1 | PGT.validated | 1n, dom0.structure);
  entry(LEAF, 9, pteOf(LENT, 0x67));
  // Xen stopped at entry 2, whose table it has begun to validate.
  image.setPageInfo(PARTIAL, PGC.allocated | 3n, PGT.l2 | PGT.partial | 1n, dom0.structure);
  image.set(pageInfoOf(PARTIAL), 2, 0x8000 | 2, 28);
  [LEAF, 0, 17, 18].forEach((mfn, index) => entry(PARTIAL, index, mfn === 0 ? 0n : pteOf(mfn, 0x67)));
  image.set(dom0.vcpu, 8, pageInfoOf(PARTIAL), MEMBERS['vcpu.arch.old_guest_table']);
  image.set(dom0.vcpu, 1, 1, MEMBERS['vcpu.arch.old_guest_table_partial']);

  image.setPageInfo(LENT, PGC.allocated | 2n, PGT.writable | PGT.validated | 1n, guest.structure);
  image.setM2p(LENT, 3);
  // The type is out of date, since nothing counts it.
  image.setPageInfo(RELEASED, 1n, PGT.l1 | PGT.validated, guest.structure);
  image.setPageInfo(EXTRA, PGC.allocated | PGC.extra | 1n, 0n, guest.structure);
  image.set(guest.domain, 4, 1, DOMAIN.extraPages);
  // In a free frame, the top bit asks for scrubbing, and the other fields belong to the allocator.
  for (let mfn = FREE; mfn < FREE + 4; mfn++) image.setPageInfo(mfn, PGC.free | PGC.allocated, -1n, 2);
  image.set(symbols.freePages, 8, 4);
  for (const level of [0, 1, 2]) entry(P2M_ROOT + level, 0, pteOf(P2M_ROOT + level + 1, 7));
  entry(P2M_ROOT + 3, 3, pteOf(LENT, 0x67));
  entry(P2M_ROOT + 2, 1, (6n << 52n) | 0x80n);

  const active = addressOf(guest.active[1]) + BigInt((REF - 102) * 40);
  image.set(active, 4, 1, ACTIVE.pin);
  image.set(active, 8, LENT, ACTIVE.mfn);
  image.set(addressOf(15), 2, 0x19, 8 * REF);
  // Handle 0 is in use, and the others are on the free list of the vCPU.
  image.set(dom0.grants, 4, 256, GRANT_TABLE.maptrackLimit);
  image.set(addressOf(dom0.maptrack), 8, (5n << 48n) | (2n << 32n) | BigInt(REF));
  image.set(dom0.vcpu, 4, 1, MEMBERS['vcpu.maptrack_head']);
  for (let handle = 1; handle < 256; handle++)
    image.set(addressOf(dom0.maptrack), 4, handle === 255 ? -1 : handle + 1, 16 * handle);
  return { image, dom0, guest };
}

const read = (image: XenImage) => readXenState(image, image.root, LAYOUT, HOST_FRAMES);

test('frames that have no entry in the tables are device memory, and have no M2P entry', () => {
  // The image maps one page of each table: 128 entries of the frame table, and 512 of the M2P table.
  const image = new XenImage(1024);
  const { owners, counts, m2p } = readXenState(image, image.root, LAYOUT, 1024).effects;
  expect(owners.map(({ mfn, count, to }) => [mfn, count, to])).toEqual([
    [0, 128, 'xen'],
    [128, 896, 0x7ff1],
  ]);
  expect(counts).toMatchObject([{ mfn: 128, count: 896, general: 1, typed: 1 }]);
  expect(m2p).toMatchObject([{ mfn: 0, count: 1024, pfn: null }]);
});

test('each frame that has the flag of a shadow is a use of its owner, even if it has lost its type', () => {
  const image = new XenImage(HOST_FRAMES);
  const { structure } = image.addDomain(3, { pages: 3, sharedInfo: 1, grantFrame: 2 });
  for (const mfn of [4, 5]) image.setPageInfo(mfn, PGC.allocated | PGC.pageTable | 2n, 0n, structure);
  image.setPageInfo(6, PGC.allocated | 2n, 0n, structure);
  const shadows = read(image).effects.uses.filter(({ use }) => use === 'shadowed');
  expect(shadows).toEqual([4, 5].map((mfn) => ({ domain: 3, use: 'shadowed', index: mfn, mfn })));
});

describe('on a whole host', () => {
  const { image, dom0, guest } = smallHost();
  const { hostFrames, effects } = read(image);

  test('every frame has its owner and its pool', () => {
    expect(hostFrames).toBe(HOST_FRAMES);
    expect(effects.owners.map(({ mfn, count, to, pool }) => [mfn, count, to, pool])).toEqual([
      [0, 1, 'xen', 'domheap'],
      [1, 2, 0, 'xenheap'],
      [3, 1, 'xen', 'domheap'],
      [ROOT, 3, 0, 'domheap'],
      [LENT, 2, 5, 'domheap'],
      [EXTRA, 1, 5, 'extra'],
      [FREE, 4, 'free', 'domheap'],
      [14, 2, 5, 'xenheap'],
      [16, HOST_FRAMES - 16, 'xen', 'domheap'],
    ]);
    expect(effects.freeFrames).toEqual([4]);
  });

  test('types, pins and counts are those that are counted', () => {
    expect(effects.types).toEqual([
      { mfn: ROOT, count: 1, type: 'l4', pinned: true, released: false },
      { mfn: LEAF, count: 1, type: 'l1', pinned: false, released: false },
      { mfn: LENT, count: 1, type: 'writable', pinned: false, released: false },
      { mfn: RELEASED, count: 1, type: 'none', pinned: false, released: true },
    ]);
    expect(effects.counts.map(({ mfn, count, general, typed }) => [mfn, count, general, typed])).toEqual([
      [1, 2, 1, 0],
      [ROOT, 1, 3, 2],
      [LEAF, 1, 2, 1],
      [PARTIAL, 1, 3, 1],
      [LENT, 1, 2, 1],
      [RELEASED, 2, 1, 0],
      [14, 2, 1, 0],
    ]);
    expect(effects.m2p.filter(({ pfn }) => pfn !== null)).toMatchObject([{ mfn: LENT, count: 1, pfn: 3n }]);
  });

  test("page tables have the guest's entries, and a partly validated one only those that Xen has done", () => {
    expect(effects.tables).toMatchObject([
      { mfn: ROOT, entries: [] },
      { mfn: LEAF, entries: [{ index: 9, count: 1, pte: pteOf(LENT, 0x67) }] },
    ]);
    expect(effects.partialTables).toMatchObject([
      { mfn: PARTIAL, level: 2, entries: [{ index: 0, count: 1, pte: pteOf(LEAF, 0x67) }], child: 17 },
    ]);
  });

  test('the domains are in the order of the list, with their P2M tables and their uses of frames', () => {
    expect(effects.domains).toMatchObject([
      { id: 0, stage: 'running', pages: 3, maxPages: 8, sharedInfo: 1, privileged: true, translated: false },
      { id: 5, stage: 'running', pages: 2, maxPages: 8, sharedInfo: 14, privileged: false, translated: true },
    ]);
    expect(effects.p2m).toEqual([
      { domain: 5, gfn: 3, count: 1, mfn: LENT, type: 'ram' },
      { domain: 5, gfn: 512, count: 512, mfn: null, type: 'on-demand' },
    ]);
    expect(effects.uses.filter(({ domain }) => domain === 0).map(({ use, mfn }) => [use, mfn])).toEqual([
      ['base-table', ROOT],
      ['deferred-partial-table', PARTIAL],
      ['domain', dom0.structure],
      ['vcpu', dom0.structure + 1],
      ['shared-info', 1],
      ['grant-entries', 2],
      ...dom0.active.map((mfn) => ['grant-active', mfn]),
      ['maptrack', dom0.maptrack],
    ]);
    expect(effects.uses).toContainEqual({ domain: 5, use: 'domain', index: 0, mfn: guest.structure });
  });

  test('the grant has its active entry and its handle', () => {
    expect(effects.activeEntries).toEqual([{ granter: 5, ref: REF, pin: 1, grantee: 0, mfn: LENT, flags: 0x19 }]);
    expect(effects.handles).toEqual([{ grantee: 0, handle: 0, flags: 2, granter: 5, ref: REF }]);
    expect(effects.maptracks).toEqual([{ domain: 0, handles: 256, free: 255 }]);
  });

  test("Xen's image and its two tables have their purpose", () => {
    const purposes = Object.fromEntries(effects.allocations.map(({ purpose, mfn }) => [purpose, mfn]));
    const [text, frameTable, m2p] = image.pages.values();
    expect(purposes).toEqual({ image: text, 'frame-table': frameTable, m2p });
  });
});

describe("Intel's EPT tables", () => {
  /** `ept_entry_t`, with the permissions, the memory type and the accessed bit that ept_set_entry gives it. */
  const epte = (mfn: number, type: number, { permissions = 7, isLarge = false } = {}) =>
    (1n << 63n) |
    (7n << 58n) |
    (BigInt(type) << 52n) |
    pteOf(mfn, 0x100 | (isLarge ? 0x80 : 0) | (6 << 3) | permissions);
  const NO_FRAME = 2 ** 40 - 1;
  const NONE = { permissions: 0 };

  function p2mOf(options: number, ...leaves: bigint[]) {
    const { image, guest } = smallHost();
    const entry = (level: number, index: number, value: bigint) =>
      image.set(addressOf(P2M_ROOT + 4 - level), 8, value, 8 * index);
    image.set(guest.domain, 4, options, DOMAIN.options);
    for (const level of [4, 3, 2, 1]) for (let index = 0; index < 512; index++) entry(level, index, 1n << 63n);
    for (const level of [4, 3, 2]) entry(level, 0, epte(P2M_ROOT + 5 - level, 0));
    entry(3, 1, epte(0x40000, 0, { isLarge: true }));
    entry(2, 1, epte(NO_FRAME, 6, { ...NONE, isLarge: true }));
    leaves.forEach((value, index) => entry(1, index, value));
    const { p2m } = readXenState(image, image.root, LAYOUT, HOST_FRAMES, true).effects;
    return p2m.map(({ gfn, count, mfn, type }) => [gfn, count, mfn, type]);
  }

  test('each type of entry has its frame, whatever its permissions', () => {
    const leaves = [
      ...[epte(LENT, 0), epte(LENT + 1, 2, { permissions: 5 }), epte(LENT + 2, 0, NONE), epte(NO_FRAME, 1, NONE)],
      ...[
        epte(NO_FRAME, 4, NONE),
        epte(0xfee00, 5),
        epte(20, 8, { permissions: 1 }),
        epte(22, 14),
        epte(NO_FRAME, 10, NONE),
      ],
    ];
    expect(p2mOf(3, ...leaves)).toEqual([
      [0, 3, LENT, 'ram'],
      [5, 1, 0xfee00, 'device'],
      [6, 1, 20, 'grant'],
      [7, 1, 22, 'foreign'],
      [8, 1, null, 'other'],
      [512, 512, null, 'on-demand'],
      [0x40000, 0x40000, 0x40000, 'ram'],
    ]);
  });

  test('a domain with shadow paging has ordinary tables on the same host', () => {
    const { image } = smallHost();
    const state = readXenState(image, image.root, LAYOUT, HOST_FRAMES, true);
    expect([state.effects.p2m, state.listed[1].hasShadows]).toEqual([read(image).effects.p2m, true]);
  });
});

test('a frame table that leaves out a hole is read by the frames of the direct map', () => {
  // As after "PFN compression on bits 18...19": the second GiB of indexes is the fifth of the host.
  const [BLOCK, HIGH] = [2 ** 18, 2 ** 20];
  const { image, guest } = smallHost();
  image.set(symbols.maxPage, 8, HIGH + 128);
  image.map(addressOf(BLOCK), 21n, pteOf(HIGH, 0x83));
  image.pages.set(pageInfoOf(BLOCK), image.allocate());
  image.map(pageInfoOf(BLOCK), 12n, pteOf(image.pages.get(pageInfoOf(BLOCK))!, 3));
  image.setPageInfo(BLOCK + 3, PGC.allocated | 1n, 0n, guest.structure);
  const { owners } = readXenState(image, image.root, LAYOUT, 2 * HIGH).effects;
  expect(owners.slice(-4).map(({ mfn, count, to }) => [mfn, count, to])).toEqual([
    [128, HIGH - 128, 0x7ff1],
    [HIGH, 3, 'xen'],
    [HIGH + 3, 1, 5],
    [HIGH + 4, 124, 'xen'],
  ]);
});

describe('on a damaged host', () => {
  test('a list of domains that runs in a circle gives each domain once', () => {
    const { image, dom0, guest } = smallHost();
    image.set(guest.domain, 8, dom0.domain, DOMAIN.next);
    expect(read(image).effects.domains.map(({ id }) => id)).toEqual([0, 5]);
  });

  test('a free list that runs in a circle has more handles than the maptrack', () => {
    const { image, dom0 } = smallHost();
    image.set(addressOf(dom0.maptrack), 4, 1, 16 * 255);
    expect(read(image).effects.maptracks[0].free).toBeGreaterThan(256);
  });

  test('a P2M table whose entries all lead back to it is read once', () => {
    const { image } = smallHost();
    for (let index = 0; index < 512; index++) image.set(addressOf(P2M_ROOT), 8, pteOf(P2M_ROOT, 7), 8 * index);
    expect(read(image).effects.p2m).toEqual([]);
  });

  test('no frame beyond RAM is read, and no array of an impossible length', () => {
    const { image, dom0 } = smallHost();
    image.set(symbols.maxPage, 8, -1);
    image.set(dom0.domain, 4, -1, MEMBERS['domain.max_vcpus']);
    const { hostFrames, effects } = read(image);
    expect(hostFrames).toBe(HOST_FRAMES);
    expect(effects.uses.filter(({ use }) => use === 'vcpu').map(({ domain }) => domain)).toEqual([5]);
  });

  test('a memory without the root table gives an empty host', () => {
    expect(readXenState({ frame: () => null }, 0, LAYOUT, HOST_FRAMES)).toMatchObject({
      hostFrames: 0,
      effects: { domains: [], owners: [] },
    });
  });

  test('wild pointers and counts give a state that fits the schema', () => {
    const filled = [...smallHost().image.frames].flatMap(([mfn, bytes]) =>
      Array.from({ length: 512 }, (_, index) => [mfn, 8 * index]).filter(
        ([, at]) => bytes.readInt16LE(at) !== -1 && bytes.readBigUInt64LE(at) !== 0n,
      ),
    );
    const wild = fc.oneof(
      fc.bigInt(0n, 2n ** 64n - 1n),
      fc.bigInt(0n, 2n ** 16n),
      fc.bigInt(addressOf(FIRST_OWN_FRAME), addressOf(HOST_FRAMES)),
      fc.integer({ min: 0, max: HOST_FRAMES }).chain((mfn) => fc.constantFrom(addressOf(mfn), addressOf(mfn) - 1n)),
    );
    const damage = fc.array(fc.tuple(fc.constantFrom(...filled), wild), { minLength: 1, maxLength: 40, size: 'max' });
    const property = fc.property(damage, (words) => {
      const { image } = smallHost();
      for (const [[mfn, at], value] of words) image.frame(mfn)!.writeBigUInt64LE(value, at);
      const json = { kind: 'change', effects: effectsCodec.encode(read(image).effects) };
      expect(fromJson(json).left).toBeUndefined();
    });
    fc.assert(property, { seed: 11, numRuns: 300 });
  });
});
