/** What a dump saw. An observation changes nothing in Xen: it fills in what is unknown, and checks what is known. */
import { DOMAIN_STAGES, SHUTDOWN_REASONS } from '../../domain/lifecycle.js';
import { frameCount } from './bookkeeping.js';
import * as c from './codecs.js';
import { effects, grantEntry, grantTableSize } from './effects.js';

/** A frame that debug key `q` lists, as it does for a domain with fewer than ten, with its general reference count. */
const seenFrame = c.struct({ mfn: c.mfn, references: c.count });

const seenDomain = c.struct({
  id: c.domId,
  /** `xl list` gives `dying` for a domain that is `dead`, and does not show the teardown before that. */
  stage: c.nullable(c.choice(DOMAIN_STAGES)),
  pages: c.nullable(c.count),
  maxPages: c.nullable(c.count),
  /** Set if the dump gives no stage, and shows only that the domain is not dead. */
  alive: c.nullable(c.boolean),
  name: c.nullable(c.text),
  /** Its size, rounded down to whole MiB. */
  mib: c.nullable(c.count),
  shutdownReason: c.nullable(c.choice(SHUTDOWN_REASONS)),
  translated: c.nullable(c.boolean),
  /** Frames of Xen's own that it still shares, such as those of its grant table. */
  xenheapPages: c.nullable(c.count),
  frames: c.list(seenFrame),
  /** Populate-on-demand: the pages promised to it, and those set aside for that. */
  podEntries: c.nullable(c.count),
  podCache: c.nullable(c.count),
  vcpus: c.nullable(c.count),
  /** The memory that is promised to it but not yet allocated, rounded down. `mib` includes it. */
  claimedMib: c.nullable(c.count),
  /** Xen keeps shadow page tables for it. */
  shadow: c.nullable(c.boolean),
});

const seenOwner = c.struct({ mfn: c.mfn, count: frameCount, owner: c.owner });

/** A row of debug key `g`. */
const seenGrant = c.struct({ ref: c.grantRef, grantee: c.domId, mfn: c.mfn, pin: c.uint32, entry: grantEntry });

/** With `whole`, `grants` are all the active entries of the table. */
const seenGrantTable = c.struct({ size: grantTableSize, whole: c.boolean, grants: c.list(seenGrant) });

/** With `partial`, `value` is only the beginning of the real value. */
const seenNode = c.struct({
  path: c.text,
  value: c.nullable(c.text),
  partial: c.boolean,
  permissions: c.nullable(c.list(c.text)),
});

/** If `root` is not null, `nodes` are all that there is below it. */
const seenStore = c.struct({ root: c.nullable(c.text), nodes: c.list(seenNode) });

const seenHost = c.struct({
  totalMib: c.nullable(c.count),
  freeMib: c.nullable(c.count),
  version: c.nullable(c.text),
  commandLine: c.nullable(c.text),
});

/** `pages` is the span of the node, with its holes. */
const seenNumaNode = c.struct({ node: c.count, pages: c.count, freePages: c.count });

const seenMemory = c.struct({
  architecture: c.nullable(c.choice(['x86', 'arm32', 'arm64'])),
  totalPages: c.nullable(c.count),
  /** The allocator's count. Unlike `freeMib`, it includes the pages that are claimed. */
  freePages: c.nullable(c.count),
  claimedMib: c.nullable(c.count),
  /** The frames that hold the pages which domains share. */
  sharingUsedMib: c.nullable(c.count),
  crashKernelPages: c.nullable(c.count),
  nodes: c.list(seenNumaNode),
});

/** A dom0 process that maps pages through /dev/xen/gntdev (`grantPages`) or privcmd (`foreignPages`). */
const seenProcess = c.struct({ pid: c.count, command: c.text, grantPages: c.count, foreignPages: c.count });

export const observationFields = {
  /** The name of the dump, such as "debug key q". dumps.ts lists those that xenledger writes. */
  via: c.text,
  domains: c.list(seenDomain),
  /** `domains` is Xen's whole list, so any other domain is gone. */
  allDomains: c.boolean,
  owners: c.list(seenOwner),
  grantTables: c.list(seenGrantTable),
  store: c.nullable(seenStore),
  host: c.nullable(seenHost),
  /** All such processes, or null if this dump is not about them. */
  processes: c.nullable(c.list(seenProcess)),
  /** The rest of what a reading of Xen's memory found, as the effects that lead to it from nothing. */
  state: c.nullable(effects),
  /** Another CPU was in the middle of a call at that moment. */
  overlapped: c.nullable(c.boolean),
  memory: c.nullable(seenMemory),
};

export type SeenDomain = c.ValueOf<typeof seenDomain>;
export type SeenOwner = c.ValueOf<typeof seenOwner>;
export type SeenGrant = c.ValueOf<typeof seenGrant>;
export type SeenGrantTable = c.ValueOf<typeof seenGrantTable>;
export type SeenNode = c.ValueOf<typeof seenNode>;
export type SeenStore = c.ValueOf<typeof seenStore>;
export type SeenHost = c.ValueOf<typeof seenHost>;
export type SeenMemory = c.ValueOf<typeof seenMemory>;
export type SeenNumaNode = c.ValueOf<typeof seenNumaNode>;
export type SeenProcess = c.ValueOf<typeof seenProcess>;

/** The defaults for the parts that a dump did not show. */
export const NOTHING_SEEN: Omit<c.Struct<typeof observationFields>, 'via'> = {
  domains: [],
  allDomains: false,
  owners: [],
  grantTables: [],
  store: null,
  host: null,
  processes: null,
  state: null,
  overlapped: null,
  memory: null,
};

export const UNSEEN_DOMAIN: Omit<SeenDomain, 'id'> = {
  stage: null,
  pages: null,
  maxPages: null,
  alive: null,
  name: null,
  mib: null,
  shutdownReason: null,
  translated: null,
  xenheapPages: null,
  frames: [],
  podEntries: null,
  podCache: null,
  vcpus: null,
  claimedMib: null,
  shadow: null,
};

export const UNSEEN_MEMORY: SeenMemory = {
  architecture: null,
  totalPages: null,
  freePages: null,
  claimedMib: null,
  sharingUsedMib: null,
  crashKernelPages: null,
  nodes: [],
};
