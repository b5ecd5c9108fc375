/** Reads active grant entries and the maptrack from the frames that hold them. */
import { PAGE_BYTES } from '../../domain/frames.js';
import { GTF } from '../../domain/grants.js';
import type { DomId, GrantHandle, GrantRef } from '../../domain/ids.js';
import type { ActiveEntry, HandleChange, MaptrackChange } from '../../events/schema/bookkeeping.js';
import type { GrantEntry } from '../../events/schema/effects.js';
import { MAPTRACK_ENTRIES_PER_FRAME, type Layout } from './layout.js';
import { activeEntriesPerFrame } from './slots.js';

/** `struct grant_mapping`. While a handle is free, its `ref` is the next handle on the free list. */
export const MAPPING = { size: 16, ref: 0, flags: 4, granter: 6 };
const STATUS_BYTES = 2;

/** The contents of one domain's frames. A list has a hole where a frame is missing. */
export interface GrantFrames {
  readonly 'grant-entries': (Buffer | undefined)[];
  readonly 'grant-status': (Buffer | undefined)[];
  readonly 'grant-active': (Buffer | undefined)[];
  readonly maptrack: (Buffer | undefined)[];
  /** The first handle on the free list of each vCPU. */
  readonly heads: (GrantHandle | undefined)[];
}

export function createGrantFrames(): GrantFrames {
  return { 'grant-entries': [], 'grant-status': [], 'grant-active': [], maptrack: [], heads: [] };
}

function word16(frames: readonly (Buffer | undefined)[], offset: number): number {
  return frames[Math.floor(offset / PAGE_BYTES)]?.readUInt16LE(offset % PAGE_BYTES) ?? 0;
}

/** Version 2 keeps the two in-use flags in a status word of their own. */
function flagsOf(frames: GrantFrames, version: number | null, ref: GrantRef): number {
  if (version !== 2) return word16(frames['grant-entries'], 8 * ref);
  const inUse = GTF.reading | GTF.writing;
  const status = word16(frames['grant-status'], STATUS_BYTES * ref);
  return (word16(frames['grant-entries'], 16 * ref) & ~inUse) | (status & inUse);
}

export function activeEntryOf(
  layout: Layout,
  frames: GrantFrames,
  { domain: granter, version }: { readonly domain: DomId; readonly version: number | null },
  ref: GrantRef,
): ActiveEntry {
  const { activeEntry: at } = layout;
  const perFrame = activeEntriesPerFrame(layout);
  const bytes = frames['grant-active'][Math.floor(ref / perFrame)];
  const start = (ref % perFrame) * at.size;
  return {
    granter,
    ref,
    pin: bytes?.readUInt32LE(start + at.pin) ?? 0,
    grantee: bytes?.readUInt16LE(start + at.grantee) ?? 0,
    mfn: bytes?.readUIntLE(start + at.mfn, 5) ?? 0,
    flags: flagsOf(frames, version, ref),
  };
}

/** The granter's own entry, as it is now. */
export function sharedEntryOf(frames: GrantFrames, version: number | null, ref: GrantRef): GrantEntry {
  const at = (version === 2 ? 16 : 8) * ref;
  const bytes = frames['grant-entries'][Math.floor(at / PAGE_BYTES)] ?? Buffer.alloc(PAGE_BYTES);
  const start = at % PAGE_BYTES;
  const frame = version === 2 ? bytes.readBigUInt64LE(start + 8) : BigInt(bytes.readUInt32LE(start + 4));
  return { flags: flagsOf(frames, version, ref), domain: bytes.readUInt16LE(start + 2), frame };
}

export function handleOf({ maptrack }: GrantFrames, grantee: DomId, handle: GrantHandle): HandleChange {
  const bytes = maptrack[Math.floor(handle / MAPTRACK_ENTRIES_PER_FRAME)];
  const start = (handle % MAPTRACK_ENTRIES_PER_FRAME) * MAPPING.size;
  const flags = bytes?.readUInt16LE(start + MAPPING.flags) ?? 0;
  if (bytes === undefined || flags === 0) return { grantee, handle, flags, granter: 0, ref: 0 };
  const [granter, ref] = [bytes.readUInt16LE(start + MAPPING.granter), bytes.readUInt32LE(start + MAPPING.ref)];
  return { grantee, handle, flags, granter, ref };
}

/** Follows each free list to its end. A list that runs in a circle counts as more handles than there are. */
export function maptrackOf({ maptrack, heads }: GrantFrames, domain: DomId): MaptrackChange {
  const handles = maptrack.filter((frame) => frame !== undefined).length * MAPTRACK_ENTRIES_PER_FRAME;
  let free = 0;
  for (let handle of heads) {
    for (; handle !== undefined && handle < handles && free <= handles; free++) {
      const start = (handle % MAPTRACK_ENTRIES_PER_FRAME) * MAPPING.size;
      handle = maptrack[Math.floor(handle / MAPTRACK_ENTRIES_PER_FRAME)]?.readUInt32LE(start + MAPPING.ref);
    }
  }
  return { domain, handles, free };
}
