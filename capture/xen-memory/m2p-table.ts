/** Reads the whole M2P table. */
import { PAGE_BYTES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { M2pChange } from '../../events/schema/effects.js';
import { addM2p, type Mutable } from '../../events/schema/runs.js';
import { readM2pEntry } from './frame-entry.js';
import { viewOf, type Xen } from './xen.js';

const ENTRY_BYTES = 8;
const PAGE_ENTRIES = PAGE_BYTES / ENTRY_BYTES;

function addInvalid(runs: Mutable<M2pChange>[], mfn: Mfn, count: number): void {
  const last = runs.at(-1);
  if (last?.pfn === null && last.mfn + last.count === mfn) last.count += count;
  else runs.push({ mfn, count, pfn: null, step: 0 });
}

/** Most entries only lengthen a run, and that is found without any bigint. */
function addPage(runs: Mutable<M2pChange>[], view: DataView, first: Mfn, count: number): void {
  for (let index = 0; index < count;) {
    const pfn = readM2pEntry(view, ENTRY_BYTES * index);
    let low = view.getUint32(ENTRY_BYTES * index, true);
    const high = view.getInt32(ENTRY_BYTES * index + 4, true);
    addM2p(runs, first + index++, pfn);
    const last = runs.at(-1) as Mutable<M2pChange>;
    for (; index < count && (pfn === null || last.count > 1); index++, last.count++) {
      const at = ENTRY_BYTES * index;
      const upper = view.getInt32(at + 4, true);
      if (pfn === null ? upper >= 0 : upper !== high || view.getUint32(at, true) !== (low += last.step)) break;
    }
  }
}

/** The table has no entries for a large hole. The entries of a page that the source lacks are left out. */
export function readM2p({ space, layout, hostFrames }: Xen): M2pChange[] {
  const runs: Mutable<M2pChange>[] = [];
  for (const { mfn, pages, before } of space.stretches(layout.addresses.m2p, Math.ceil(hostFrames / PAGE_ENTRIES))) {
    const [from, to] = [before * PAGE_ENTRIES, Math.min(hostFrames, (before + pages) * PAGE_ENTRIES)];
    if (mfn === null) addInvalid(runs, from, to - from);
    for (let page = 0; mfn !== null && page < pages; page++) {
      const [bytes, first] = [space.frameOrNull(mfn + page), from + page * PAGE_ENTRIES];
      if (bytes !== null) addPage(runs, viewOf(bytes), first, Math.min(PAGE_ENTRIES, to - first));
    }
  }
  return runs;
}
