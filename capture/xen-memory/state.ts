/** Reads the whole of Xen's bookkeeping from the physical memory of a host. It keeps nothing between two readings. */
import { PAGE_BYTES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { FixedPurpose } from '../../domain/uses.js';
import type { AllocationChange } from '../../events/schema/bookkeeping.js';
import { NO_EFFECTS, type Effects } from '../../events/schema/effects.js';
import { addFrames } from '../../events/schema/runs.js';
import { AddressSpace, type PhysicalMemory } from './address-space.js';
import { readDomains, type ListedDomain } from './domains.js';
import { BLOCK_FRAMES, FrameIndexes } from './frame-indexes.js';
import { readFrameTable } from './frame-table.js';
import type { Layout } from './layout.js';
import { readM2p } from './m2p-table.js';
import type { Xen } from './xen.js';

export interface XenState {
  /** Xen's `max_page`. */
  readonly hostFrames: number;
  /** The state, as the effects that lead to it from nothing. */
  readonly effects: Effects;
  readonly listed: readonly ListedDomain[];
  readonly changingTables: readonly Mfn[];
  /** For reading more. Its address space has the damage that was found. */
  readonly xen: Xen;
}

/** The frames behind Xen's image and its two large tables. */
function fixedFrames({ space, layout, hostFrames, indexes }: Xen): AllocationChange[] {
  const { symbols, addresses, pageInfo } = layout;
  const entries = (indexes.blocks.length - 1) * BLOCK_FRAMES + hostFrames - (indexes.blocks.at(-1) ?? hostFrames);
  const ranges: readonly (readonly [FixedPurpose, bigint, number])[] = [
    ['image', symbols.imageStart, Number(symbols.imageEnd - symbols.imageStart)],
    ['frame-table', addresses.frameTable, entries * pageInfo.size],
    ['m2p', addresses.m2p, hostFrames * 8],
  ];
  const runs: AllocationChange[] = [];
  for (const [purpose, start, bytes] of ranges) {
    for (const { mfn, pages: count } of space.stretches(start, Math.ceil(bytes / PAGE_BYTES))) {
      if (mfn === null || mfn + count > hostFrames) continue;
      addFrames(runs, { mfn, count, site: null, domain: null, purpose }, (last) => last.purpose === purpose);
    }
  }
  return runs;
}

/** `root` is the frame of any root page table. No frame from `ramFrames` on is read, whatever Xen's memory says. */
export function readXenState(
  memory: PhysicalMemory,
  root: Mfn,
  layout: Layout,
  ramFrames: number,
  hasEpt = false,
): XenState {
  const space = new AddressSpace(memory, root);
  const maxPage = space.word(layout.symbols.maxPage);
  if (maxPage > ramFrames) space.damage.note('size', maxPage);
  const hostFrames = Math.min(Number(maxPage), ramFrames);
  const xen = { space, layout, hostFrames, indexes: new FrameIndexes(space, layout, hostFrames), hasEpt };
  const { changingTables, shadows, ...frames } = readFrameTable(xen);
  const { listed, ...domains } = readDomains(xen);
  const effects = {
    ...NO_EFFECTS,
    ...frames,
    ...domains,
    uses: [...domains.uses, ...shadows],
    m2p: readM2p(xen),
    allocations: fixedFrames(xen),
    freeFrames: [space.number(layout.symbols.freePages, 4)],
  };
  return { hostFrames, effects, listed, changingTables, xen };
}
