/** Each machine frame's owner, type and pseudo-physical number. */
import { FRAME_POOLS, FRAME_TYPES, type FramePool, type FrameType, type Owner } from '../domain/frames.js';
import type { Mfn } from '../domain/ids.js';
import type { Effects, M2pChange, TypeChange } from '../events/schema/effects.js';
import { createBusyArray, createPagedArray, fill, forEachRun, valueAt, type PagedArray } from './paged-array.js';

/** In each array, 0 stands for unknown. */
export interface Frames {
  readonly hostFrames: number | null;
  readonly owners: PagedArray;
  readonly types: PagedArray;
  /**
   * Stored as the difference between the pfn and the mfn, which is constant along a contiguous allocation. Where the
   * pfns descend, the negated sum of the two is stored instead.
   */
  readonly m2p: PagedArray;
  /** The M2P entries that are too large for that. */
  readonly largePfns: Map<Mfn, bigint>;
  /** How many frames have each value of `owners` but 0. */
  readonly totals: Map<number, number>;
}

export interface FrameUse {
  readonly type: FrameType;
  readonly pinned: boolean;
  readonly released: boolean;
}

const UNUSED: FrameUse = { type: 'none', pinned: false, released: false };
const M2P_INVALID = 1;
const M2P_LARGE = 2;
const M2P_BIAS = 2 ** 41;
const LARGEST_SMALL_PFN = 2n ** 51n;

function packOwner(owner: Owner | null, pool: FramePool): number {
  if (owner === null) return 0;
  return (owner === 'free' ? 1 : owner === 'xen' ? 2 : owner + 3) * 4 + FRAME_POOLS.indexOf(pool);
}

function unpackOwner(code: number): Owner | null {
  const owner = code >> 2;
  return owner > 2 ? owner - 3 : owner === 2 ? 'xen' : owner === 1 ? 'free' : null;
}

function packUse({ type, pinned, released }: FrameUse): number {
  return 32 | FRAME_TYPES.indexOf(type) | (pinned ? 8 : 0) | (released ? 16 : 0);
}

const USES: readonly (FrameUse | null)[] = Array.from({ length: 64 }, (_, code) =>
  code < 32 ? null : { type: FRAME_TYPES[code & 7] ?? 'none', pinned: (code & 8) !== 0, released: (code & 16) !== 0 },
);

/** With `hostFrames`, all frames start with no type, because a starting state lists only the frames that have one. */
export function createFrames(hostFrames: number | null = null): Frames {
  const [owners, types, m2p] = [createBusyArray(), createBusyArray(), createPagedArray(true)];
  fill(types, 0, hostFrames ?? 0, packUse(UNUSED));
  return { hostFrames, owners, types, m2p, largePfns: new Map(), totals: new Map() };
}

export function applyFrames(frames: Frames, effects: Effects): void {
  for (const { mfn, count, to, pool } of effects.owners) setOwner(frames, mfn, count, to, pool);
  for (const change of effects.types) setUse(frames, change);
  for (const change of effects.m2p) setM2p(frames, change);
}

export function setOwner(frames: Frames, mfn: Mfn, count: number, owner: Owner | null, pool: FramePool): void {
  const { totals } = frames;
  const code = packOwner(owner, pool);
  forEachRun(frames.owners, mfn, count, (_, length, old) => totals.set(old, (totals.get(old) ?? 0) - length));
  totals.set(code, (totals.get(code) ?? 0) + count);
  fill(frames.owners, mfn, count, code);
}

function setUse(frames: Frames, change: TypeChange): void {
  fill(frames.types, change.mfn, change.count, packUse(change));
}

function setM2p(frames: Frames, { mfn, count, pfn, step }: M2pChange): void {
  if (pfn === null) return fill(frames.m2p, mfn, count, M2P_INVALID);
  const small = pfn <= LARGEST_SMALL_PFN;
  const distance = Number(pfn) - mfn + M2P_BIAS;
  if (small && step === 1) return fill(frames.m2p, mfn, count, distance);
  if (small && step === -1 && count > 1) return fill(frames.m2p, mfn, count, -(Number(pfn) + mfn + 1));
  for (let index = 0; index < count; index++) {
    fill(frames.m2p, mfn + index, 1, small ? distance + index * (step - 1) : M2P_LARGE);
    if (!small) frames.largePfns.set(mfn + index, pfn + BigInt(index * step));
  }
}

export function ownerOf(frames: Frames, mfn: Mfn): Owner | null {
  return unpackOwner(valueAt(frames.owners, mfn));
}

export function poolOf(frames: Frames, mfn: Mfn): FramePool | null {
  const code = valueAt(frames.owners, mfn);
  return typeof unpackOwner(code) === 'number' ? (FRAME_POOLS[code & 3] ?? null) : null;
}

export function useOf(frames: Frames, mfn: Mfn): FrameUse | null {
  return USES[valueAt(frames.types, mfn)] ?? null;
}

/** The frame's M2P entry, or null if that is unknown. */
export function pfnOf(frames: Frames, mfn: Mfn): bigint | 'invalid' | null {
  const code = valueAt(frames.m2p, mfn);
  if (code === M2P_LARGE) return frames.largePfns.get(mfn) ?? null;
  if (code < 0) return BigInt(-code - mfn - 1);
  return code === 0 ? null : code === M2P_INVALID ? 'invalid' : BigInt(code - M2P_BIAS + mfn);
}

/** Visits the known M2P entries of a range, in order, as runs along which they step evenly. */
export function forEachM2p(frames: Frames, mfn: Mfn, count: number, visit: (run: M2pChange) => void): void {
  const run = (first: Mfn, length: number, step: number): void => {
    const pfn = pfnOf(frames, first);
    if (pfn !== null) visit({ mfn: first, count: length, pfn: pfn === 'invalid' ? null : pfn, step });
  };
  forEachRun(frames.m2p, mfn, count, (first, length, code) => {
    if (code === M2P_LARGE) for (let offset = 0; offset < length; offset++) run(first + offset, 1, 0);
    else run(first, length, code === M2P_INVALID || length === 1 ? 0 : Math.sign(code));
  });
}

/** How many frames are known to be the owner's, in one pool or in all. */
export function framesOwned(frames: Frames, owner: Owner, pool?: FramePool): number {
  const pools: readonly FramePool[] = pool === undefined ? FRAME_POOLS : [pool];
  return pools.reduce((sum, each) => sum + (frames.totals.get(packOwner(owner, each)) ?? 0), 0);
}

type Visitor<A> = (mfn: Mfn, count: number, value: A | null) => void;

export function forEachOwner(frames: Frames, mfn: Mfn, count: number, visit: Visitor<Owner>): void {
  forEachRun(frames.owners, mfn, count, (first, length, code) => visit(first, length, unpackOwner(code)));
}

export function forEachUse(frames: Frames, mfn: Mfn, count: number, visit: Visitor<FrameUse>): void {
  forEachRun(frames.types, mfn, count, (first, length, code) => visit(first, length, USES[code] ?? null));
}
