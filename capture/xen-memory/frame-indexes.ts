/**
 * Xen may leave the large holes of a host's memory out of the frame table. An entry's index, which Xen calls its PDX,
 * is then lower than its frame number. The direct map leaves out the same holes, so it shows the difference for every
 * method of compression.
 */
import { PAGE_BYTES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { AddressSpace } from './address-space.js';
import type { Layout } from './layout.js';

/** Xen never divides an aligned block of this many frames (MAX_ORDER). */
export const BLOCK_FRAMES = 2 ** 18;

export class FrameIndexes {
  /** The first frame of each block of indexes. */
  readonly blocks: Mfn[] = [];

  constructor(
    space: AddressSpace,
    private readonly layout: Layout,
    hostFrames: number,
  ) {
    for (let next = 0; next < hostFrames;) {
      const address = layout.addresses.directMap + BigInt(this.blocks.length * BLOCK_FRAMES * PAGE_BYTES);
      let first = next;
      for (const { mfn, before } of space.stretches(address, BLOCK_FRAMES)) {
        if (mfn === null) continue;
        if (mfn - before > next && mfn < hostFrames && (mfn - before) % BLOCK_FRAMES === 0) first = mfn - before;
        break;
      }
      this.blocks.push(first);
      next = first + BLOCK_FRAMES;
    }
  }

  frameAt(index: number): Mfn | null {
    const first = this.blocks[Math.floor(index / BLOCK_FRAMES)];
    return first === undefined || !Number.isInteger(index) ? null : first + (index % BLOCK_FRAMES);
  }

  /** The frame whose `struct page_info` is at an address, or null if none is. */
  frameOfEntry(address: bigint): Mfn | null {
    return this.frameAt(Number(address - this.layout.addresses.frameTable) / this.layout.pageInfo.size);
  }
}
