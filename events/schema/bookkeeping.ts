/** The effects with which the audit accounts for every reference and every frame. Logs of format 1 have none of them. */
import { MAX_HOST_FRAMES, TABLE_ENTRIES } from '../../domain/frames.js';
import { FIXED_PURPOSES, USE_NAMES } from '../../domain/uses.js';
import * as c from './codecs.js';

export const frameCount = c.integer(1, MAX_HOST_FRAMES);

/** Along a run, the second number goes up with the first (1), goes down (-1) or stays the same (0). */
export const step = c.integer(-1, 1);

/** `count` entries from `index`. The first is `pte`. Each next one has the same flags, and a frame `step` further. */
export const entryRun = c.struct({
  index: c.integer(0, TABLE_ENTRIES - 1),
  count: c.integer(1, TABLE_ENTRIES),
  pte: c.word,
  step,
});

export const MAX_SITE = 0xffff;
const siteId = c.integer(1, MAX_SITE);

/** A place in Xen's code. Later effects name it by its `id`. The file and the line are known only from DWARF. */
const site = c.struct({ id: siteId, function: c.text, file: c.nullable(c.text), line: c.nullable(c.uint32) });

/** The reference counts that frames were left with, and the sites that took or dropped the difference. */
const countChange = c.struct({
  mfn: c.mfn,
  count: frameCount,
  general: c.uint32,
  typed: c.uint32,
  takenAt: c.nullable(siteId),
  droppedAt: c.nullable(siteId),
});

/** A place in a domain's structures now names this frame, or none. `index` tells the places of one use apart. */
const useChange = c.struct({ domain: c.domId, use: c.choice(USE_NAMES), index: c.uint32, mfn: c.nullable(c.mfn) });

/**
 * Xen stopped part of the way through validating a page table, or through undoing that (PGT_partial). Its `entries`
 * hold their references, and the table `child` has only a general one from it. A null `level` ends this state.
 */
const partialTable = c.struct({
  mfn: c.mfn,
  level: c.nullable(c.integer(1, 4)),
  entries: c.list(entryRun),
  child: c.nullable(c.mfn),
});

/** Xen's active entry of a grant. It is unused if `pin` is 0. `flags` are those that the granter then saw. */
const activeEntry = c.struct({
  granter: c.domId,
  ref: c.grantRef,
  pin: c.uint32,
  grantee: c.domId,
  mfn: c.mfn,
  flags: c.integer(0, 0xffff),
});

/** An entry of a domain's maptrack. `flags` are `GNTMAP_*` bits, and 0 if the handle is not in use. */
const handleChange = c.struct({
  grantee: c.domId,
  handle: c.grantHandle,
  flags: c.integer(0, 0xffff),
  granter: c.domId,
  ref: c.grantRef,
});

/** How many handles a domain's maptrack has, and how many of them are on the free lists of its vCPUs. */
const maptrackChange = c.struct({ domain: c.domId, handles: c.uint32, free: c.uint32 });

/**
 * Xen took frames for itself. A starting state names the `domain` that they are for. Elsewhere that is null, and they
 * are for the domain that the call is about.
 */
const allocation = c.struct({
  mfn: c.mfn,
  count: frameCount,
  site: c.nullable(siteId),
  domain: c.nullable(c.domId),
  purpose: c.nullable(c.choice(FIXED_PURPOSES)),
});

export const bookkeepingLists = {
  sites: c.list(site),
  counts: c.list(countChange),
  uses: c.list(useChange),
  partialTables: c.list(partialTable),
  activeEntries: c.list(activeEntry),
  handles: c.list(handleChange),
  maptracks: c.list(maptrackChange),
  allocations: c.list(allocation),
  /** Xen has finished freeing the structures of these domains, which had left its list earlier. */
  destroyed: c.list(c.domId),
  /** The allocator's own count of free frames, `total_avail_pages`. There is at most one. */
  freeFrames: c.list(c.count),
};

export type EntryRun = c.ValueOf<typeof entryRun>;
export type Site = c.ValueOf<typeof site>;
export type Place = Omit<Site, 'id'>;
export type CountChange = c.ValueOf<typeof countChange>;
export type UseChange = c.ValueOf<typeof useChange>;
export type PartialTable = c.ValueOf<typeof partialTable>;
export type ActiveEntry = c.ValueOf<typeof activeEntry>;
export type HandleChange = c.ValueOf<typeof handleChange>;
export type MaptrackChange = c.ValueOf<typeof maptrackChange>;
export type AllocationChange = c.ValueOf<typeof allocation>;
