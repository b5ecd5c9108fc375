/** Reads the meaning of a frame-table entry from a `frame` or `scan` record. */
import { FRAME_TYPES, type FramePool, type FrameType, type Owner } from '../../../domain/frames.js';
import { TYPE_SHIFT, type Layout } from '../probe/layout.js';

export interface FrameEntry {
  readonly mfn: number;
  readonly owner: Owner;
  readonly pool: FramePool;
  readonly type: FrameType;
  readonly pinned: boolean;
  readonly released: boolean;
  readonly references: number;
  readonly typeReferences: number;
}

export function readFrameEntry({ count: countMask, type: typeMask }: Layout, view: DataView, at: number): FrameEntry {
  const mfn = view.getUint32(at, true);
  const references = view.getUint32(at + 8, true);
  const count = view.getUint32(at + 12, true);
  const free = (count & countMask.state) === countMask.free;
  // The owner and type fields are reused while a frame is free, and stale while nothing refers to it.
  if (free || references === 0) {
    const owner = free ? 'free' : 'xen';
    return {
      mfn,
      owner,
      pool: 'domheap',
      type: 'none',
      pinned: false,
      released: false,
      references: 0,
      typeReferences: 0,
    };
  }
  const typeReferences = view.getUint32(at + 16, true);
  const type = typeReferences === 0 ? 0 : view.getUint32(at + 20, true);
  const owner = view.getUint16(at + 4, true);
  return {
    mfn,
    owner: owner > 0x7fff ? 'xen' : owner,
    pool: count & countMask.xenHeap ? 'xenheap' : count & countMask.extra ? 'extra' : 'domheap',
    type: (type & typeMask.validated ? FRAME_TYPES[type >>> TYPE_SHIFT] : undefined) ?? 'none',
    pinned: (type & typeMask.pinned) !== 0,
    released: (count & countMask.allocated) === 0,
    references,
    typeReferences,
  };
}

/** Xen fills the entries beyond the machine's last frame with ones. */
export function isBeyondRam(view: DataView, at: number): boolean {
  return view.getInt32(at + 8, true) === -1 && view.getInt32(at + 12, true) === -1;
}

/** An M2P entry with its top bit set is invalid. */
export function readM2pEntry(view: DataView, at: number): bigint | null {
  return view.getInt8(at + 7) < 0 ? null : view.getBigUint64(at, true);
}

export const isStoreRecord = (view: DataView, at: number): boolean => view.getUint16(at + 6, true) !== 0;
