/** Holds Xen's reference counts against the references that have a holder. */
import { DOMID_IO, type Mfn } from '../domain/ids.js';
import { counted, listed } from '../domain/words.js';
import { ownerOf, poolOf, useOf } from '../projections/frames.js';
import type { Host } from '../projections/host.js';
import { endOfRun, valueAt } from '../projections/paged-array.js';
import { GENERAL, splitCounts, TYPED, type Counts } from '../projections/references.js';

/** What the counts of a domain's frame must be. Null for any other frame. */
export function expectedCounts({ frames, pageTables, references, domains }: Host, mfn: Mfn): Counts | null {
  const owner = ownerOf(frames, mfn);
  if (typeof owner !== 'number') return null;
  const use = useOf(frames, mfn);
  const allocation = use?.released === true ? 0 : GENERAL;
  // Mappings of device memory take no reference. Xen gives such a frame, and one that it shares, a type for good.
  if (owner === DOMID_IO) return allocation + TYPED;
  const shared = poolOf(frames, mfn) === 'xenheap' ? TYPED : 0;
  const pin = use?.pinned === true ? GENERAL + TYPED : 0;
  const entries = valueAt(pageTables.references, mfn);
  const writable = entries === 0 ? 0 : valueAt(pageTables.writable, mfn);
  // A writable mapping of a translated domain's frame takes no type.
  const typed = writable === 0 || domains.live.get(owner)?.translated === true ? 0 : writable;
  return allocation + shared + pin + entries * GENERAL + typed * TYPED + valueAt(references.held, mfn);
}

/** By how much Xen's counts exceed the holders. Either part is negative if that count is too low. */
export function surplusOf(host: Host, mfn: Mfn): Counts {
  const expected = expectedCounts(host, mfn);
  return expected === null ? 0 : valueAt(host.references.counts, mfn) - expected;
}

/** Below this length, finding the runs takes longer than looking at each frame. */
const LONG_RANGE = 16;

/** Visits every frame of the range, in runs that have the same surplus. */
export function forEachSurplus(
  host: Host,
  first: Mfn,
  count: number,
  visit: (mfn: Mfn, count: number, surplus: Counts) => void,
): void {
  if (count < LONG_RANGE) {
    for (let mfn = first; mfn < first + count; mfn++) visit(mfn, 1, surplusOf(host, mfn));
    return;
  }
  const { frames, pageTables, references } = host;
  const arrays = [
    references.counts,
    frames.types,
    pageTables.references,
    pageTables.writable,
    references.held,
    frames.owners,
  ];
  for (let mfn = first; mfn < first + count;) {
    const end = arrays.reduce((least, array) => endOfRun(array, mfn + 1, least, valueAt(array, mfn)), first + count);
    visit(mfn, end - mfn, surplusOf(host, mfn));
    mfn = end;
  }
}

/** For example "1 general reference and 2 type references". The signs are left out. */
export function describeReferences(counts: Counts): string {
  const { general, typed } = splitCounts(counts);
  const parts = [[general, 'general reference'] as const, [typed, 'type reference'] as const];
  return listed(parts.filter(([amount]) => amount !== 0).map(([amount, noun]) => counted(Math.abs(amount), noun)));
}
