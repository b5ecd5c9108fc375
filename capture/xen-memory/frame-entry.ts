/** The meaning of an entry of the frame table, and of one of the M2P table. */
import { FRAME_TYPES, type FramePool, type FrameType, type Owner } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { UseChange } from '../../events/schema/bookkeeping.js';
import type { OwnerChange, TypeChange } from '../../events/schema/effects.js';
import { addFrames } from '../../events/schema/runs.js';
import { TYPE_SHIFT, type Layout } from './layout.js';

export interface FrameEntry {
  readonly mfn: Mfn;
  readonly owner: Owner;
  readonly pool: FramePool;
  readonly type: FrameType;
  readonly pinned: boolean;
  readonly released: boolean;
  /** Xen has taken it out of use for good, after a memory error or on request. */
  readonly offline: boolean;
  /** It is a page table of a guest, and Xen keeps a shadow of it. */
  readonly shadowed: boolean;
  readonly references: number;
  readonly typeReferences: number;
}

/** `count_info` is at `countAt` in the view, and `type_info` at `typeAt`. `ownerId` is the id found at its owner. */
export function frameEntryOf(
  { count: countMask, type: typeMask }: Layout,
  mfn: Mfn,
  ownerId: number,
  view: DataView,
  countAt: number,
  typeAt: number,
): FrameEntry {
  const count = view.getUint32(countAt + 4, true);
  const isFree = (count & countMask.state) === countMask.free;
  // The owner and type fields are reused while a frame is free, and are out of date while nothing refers to it.
  const references = isFree ? 0 : view.getUint32(countAt, true);
  const typeReferences = references === 0 ? 0 : view.getUint32(typeAt, true);
  const type = typeReferences === 0 ? 0 : view.getUint32(typeAt + 4, true);
  const flags = references === 0 ? 0 : count;
  return {
    mfn,
    owner: isFree ? 'free' : references === 0 || ownerId > 0x7fff ? 'xen' : ownerId,
    pool: flags & countMask.xenHeap ? 'xenheap' : flags & countMask.extra ? 'extra' : 'domheap',
    type: (type & typeMask.validated ? FRAME_TYPES[type >>> TYPE_SHIFT] : undefined) ?? 'none',
    pinned: (type & typeMask.pinned) !== 0,
    released: references > 0 && (count & countMask.allocated) === 0,
    offline: (count & countMask.state) === countMask.offline,
    shadowed: (flags & countMask.shadowed) !== 0,
    references,
    typeReferences,
  };
}

/** The use that stands for the reference of a frame's shadow, or null if it has none. */
export function shadowUseOf({ mfn, owner, shadowed }: FrameEntry): UseChange | null {
  return shadowed && typeof owner === 'number' ? { domain: owner, use: 'shadowed', index: mfn, mfn } : null;
}

/** An M2P entry with its top bit set is invalid. */
export function readM2pEntry(view: DataView, at: number): bigint | null {
  return view.getInt8(at + 7) < 0 ? null : view.getBigUint64(at, true);
}

export function addOwner(runs: OwnerChange[], step: OwnerChange): void {
  addFrames(runs, step, (last) => last.from === step.from && last.to === step.to && last.pool === step.pool);
}

export function addType(runs: TypeChange[], { mfn, type, pinned, released }: FrameEntry, count = 1): void {
  const isAlike = (last: TypeChange): boolean =>
    last.type === type && last.pinned === pinned && last.released === released;
  addFrames(runs, { mfn, count, type, pinned, released }, isAlike);
}
