import type { DomId, Mfn } from './ids.js';

export const PAGE_BYTES = 4096;
export const TABLE_ENTRIES = 512;
/** The frames of a host of 16 TiB. */
export const MAX_HOST_FRAMES = 2 ** 32;

/** The owner of a frame: a domain, the allocator (`free`), or Xen itself (`xen`: in use with no owner). */
export type Owner = DomId | 'free' | 'xen';

/** How an owned frame is accounted. Only `domheap` frames count towards a domain's pages. */
export const FRAME_POOLS = ['domheap', 'xenheap', 'extra'] as const;
export type FramePool = (typeof FRAME_POOLS)[number];

/** In the order of Xen's `PGT_*` numbers. A frame has a type while that is validated and referenced. */
export const FRAME_TYPES = ['none', 'l1', 'l2', 'l3', 'l4', 'descriptor', 'shared', 'writable'] as const;
export type FrameType = (typeof FRAME_TYPES)[number];

/** 1 for a leaf table up to 4 for a root; 0 for anything that is not a page table. */
export function tableLevel(type: FrameType): number {
  const number = FRAME_TYPES.indexOf(type);
  return number <= 4 ? number : 0;
}

export const PTE_PRESENT = 0x1;
export const PTE_WRITABLE = 0x2;
export const PTE_LARGE = 0x80;

/** An entry is read as two 32-bit halves, because arithmetic on a bigint is slow. */
const entry = new DataView(new ArrayBuffer(8));

/** The frame that a page-table entry points to: its bits 12 to 51. */
export function pteFrame(pte: bigint): Mfn {
  entry.setBigUint64(0, pte);
  return (entry.getUint32(0) & 0xfffff) * 2 ** 20 + (entry.getUint32(4) >>> 12);
}

/** An entry's bits 0 to 11, with its bits 52 to 63 above them, as Xen's `get_pte_flags` packs them. */
export function pteFlags(pte: bigint): number {
  entry.setBigUint64(0, pte);
  return ((entry.getUint32(0) >>> 20) << 12) | (entry.getUint32(4) & 0xfff);
}

/** How many frames of data an entry maps. It is 0 for one that leads to a table. */
export function framesMappedBy(level: number, flags: number): number {
  return level === 1 ? 1 : level < 4 && flags & PTE_LARGE ? TABLE_ENTRIES ** (level - 1) : 0;
}

export function pteOf(mfn: Mfn, flags: number): bigint {
  return (BigInt(flags >>> 12) << 52n) | (BigInt(mfn) << 12n) | BigInt(flags & 0xfff);
}
