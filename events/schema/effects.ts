/** What Xen changed in its own tables. Effects are read from those tables, never inferred from a request. */
import { FRAME_POOLS, FRAME_TYPES } from '../../domain/frames.js';
import { DOMAIN_STAGES, SHUTDOWN_REASONS } from '../../domain/lifecycle.js';
import { bookkeepingLists, entryRun, frameCount, step } from './bookkeeping.js';
import * as c from './codecs.js';

/**
 * `count` frames from `mfn` changed owner. These are in order, and a frame may appear twice: freed, then allocated.
 * A step straight from one domain to another did not pass through the allocator. `from` is null in a starting state.
 */
const ownerChange = c.struct({
  mfn: c.mfn,
  count: frameCount,
  from: c.nullable(c.owner),
  to: c.owner,
  pool: c.choice(FRAME_POOLS),
});

/** The state that frames were left in. A `released` frame was given up by its owner, but is still referred to. */
const typeChange = c.struct({
  mfn: c.mfn,
  count: frameCount,
  type: c.choice(FRAME_TYPES),
  pinned: c.boolean,
  released: c.boolean,
});

/** The M2P entries of `count` frames from `mfn` are now `pfn`, `pfn + step`…, or invalid where `pfn` is null. */
const m2pChange = c.struct({ mfn: c.mfn, count: frameCount, pfn: c.nullable(c.word), step });

/** By how much a grant operation changed a frame's general and type reference counts. */
const referenceChange = c.struct({ mfn: c.mfn, general: c.int32, typed: c.int32 });

/** Xen validated the page table `mfn` and `entries` is all that it holds (`whole`), or Xen wrote these entries. */
const tableChange = c.struct({ mfn: c.mfn, whole: c.boolean, entries: c.list(entryRun) });

/** A domain's record after a change. `pages` is Xen's own counter, `nr_pages`. */
const domainChange = c.struct({
  id: c.domId,
  /** This is the first record of a new lifetime. */
  created: c.boolean,
  stage: c.choice(DOMAIN_STAGES),
  pages: c.nullable(c.count),
  maxPages: c.nullable(c.count),
  sharedInfo: c.nullable(c.mfn),
  privileged: c.nullable(c.boolean),
  shutdownReason: c.nullable(c.choice(SHUTDOWN_REASONS)),
  /** An HVM or PVH domain: it names frames by guest numbers, which Xen translates. */
  translated: c.nullable(c.boolean),
  /** Xen's `outstanding_pages`: what the toolstack has claimed for the domain, and it does not have yet. */
  claimedPages: c.nullable(c.count),
});

/** The size of a domain's grant table and of its table of mappings, with their limits. */
export const grantTableSize = c.struct({
  domain: c.domId,
  version: c.nullable(c.integer(0, 2)),
  frames: c.nullable(c.uint32),
  maxFrames: c.nullable(c.uint32),
  maptrackFrames: c.nullable(c.uint32),
  maxMaptrackFrames: c.nullable(c.uint32),
});

/** An entry of a shared grant table. Under version 2, `flags` includes the bits of the entry's status word. */
export const grantEntry = c.struct({ flags: c.integer(0, 0xffff), domain: c.domId, frame: c.word });

/** An entry that Xen wrote to, as it left it. */
const grantEntryChange = c.struct({ granter: c.domId, ref: c.grantRef, entry: grantEntry });

export const P2M_TYPES = ['none', 'ram', 'grant', 'foreign', 'on-demand', 'device', 'other'] as const;

/** `count` guest frames of a translated domain from `gfn` now lead to the frames from `mfn`, or to none. In order. */
const p2mChange = c.struct({
  domain: c.domId,
  gfn: c.gfn,
  count: frameCount,
  mfn: c.nullable(c.mfn),
  type: c.choice(P2M_TYPES),
});

/** A grant mapping that is older than the log. `flags` are those of its map, less the parts unmapped since. */
export const liveMapping = c.struct({
  granter: c.domId,
  ref: c.grantRef,
  grantee: c.domId,
  handle: c.grantHandle,
  mfn: c.mfn,
  address: c.word,
  flags: c.uint32,
  entry: c.nullable(grantEntry),
});

/** The lists apply in this order. */
export const effects = c.struct({
  domains: c.list(domainChange),
  owners: c.list(ownerChange),
  types: c.list(typeChange),
  m2p: c.list(m2pChange),
  tables: c.list(tableChange),
  references: c.list(referenceChange),
  grantEntries: c.list(grantEntryChange),
  grantTables: c.list(grantTableSize),
  p2m: c.list(p2mChange),
  ...bookkeepingLists,
});

export type Effects = c.ValueOf<typeof effects>;
export type DomainChange = c.ValueOf<typeof domainChange>;
export type OwnerChange = c.ValueOf<typeof ownerChange>;
export type TypeChange = c.ValueOf<typeof typeChange>;
export type M2pChange = c.ValueOf<typeof m2pChange>;
export type P2mChange = c.ValueOf<typeof p2mChange>;
export type TableChange = c.ValueOf<typeof tableChange>;
export type ReferenceChange = c.ValueOf<typeof referenceChange>;
export type GrantEntry = c.ValueOf<typeof grantEntry>;
export type GrantEntryChange = c.ValueOf<typeof grantEntryChange>;
export type GrantTableChange = c.ValueOf<typeof grantTableSize>;

export const NO_EFFECTS: Effects = {
  domains: [],
  owners: [],
  types: [],
  m2p: [],
  tables: [],
  references: [],
  grantEntries: [],
  grantTables: [],
  p2m: [],
  sites: [],
  counts: [],
  uses: [],
  partialTables: [],
  activeEntries: [],
  handles: [],
  maptracks: [],
  allocations: [],
  destroyed: [],
  freeFrames: [],
};
