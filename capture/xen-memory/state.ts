/** Reads the whole of Xen's bookkeeping from the physical memory of a host. It keeps nothing between two readings. */
import { PAGE_BYTES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { FixedPurpose } from '../../domain/uses.js';
import type { AllocationChange } from '../../events/schema/bookkeeping.js';
import { NO_EFFECTS, type Effects } from '../../events/schema/effects.js';
import { addFrames } from '../../events/schema/runs.js';
import { AddressSpace, type PhysicalMemory } from './address-space.js';
import { readDomains, type Xen } from './domains.js';
import { readFrameTable } from './frame-table.js';
import type { Layout } from './layout.js';

export interface XenState {
  /** Xen's `max_page`. */
  readonly hostFrames: number;
  /** The state, as the effects that lead to it from nothing. */
  readonly effects: Effects;
}

/** The frames behind Xen's image and its two large tables. */
function fixedFrames({ space, layout, hostFrames }: Xen): AllocationChange[] {
  const { symbols, addresses, pageInfo } = layout;
  const ranges: readonly (readonly [FixedPurpose, bigint, number])[] = [
    ['image', symbols.imageStart, Number(symbols.imageEnd - symbols.imageStart)],
    ['frame-table', addresses.frameTable, hostFrames * pageInfo.size],
    ['m2p', addresses.m2p, hostFrames * 8],
  ];
  const runs: AllocationChange[] = [];
  for (const [purpose, start, bytes] of ranges) {
    for (let offset = 0; offset < bytes; offset += PAGE_BYTES) {
      const mfn = space.frameAt(start + BigInt(offset));
      if (mfn === null) continue;
      addFrames(runs, { mfn, count: 1, site: null, domain: null, purpose }, (last) => last.purpose === purpose);
    }
  }
  return runs;
}

/** `root` is the frame of any root page table. No frame from `ramFrames` on is read, whatever Xen's memory says. */
export function readXenState(memory: PhysicalMemory, root: Mfn, layout: Layout, ramFrames: number): XenState {
  const space = new AddressSpace(memory, root);
  const hostFrames = Math.min(Number(space.word(layout.symbols.maxPage)), ramFrames);
  const xen = { space, layout, hostFrames };
  const effects = {
    ...NO_EFFECTS,
    ...readFrameTable(space, layout, hostFrames),
    ...readDomains(xen),
    allocations: fixedFrames(xen),
    freeFrames: [space.number(layout.symbols.freePages, 4)],
  };
  return { hostFrames, effects };
}
