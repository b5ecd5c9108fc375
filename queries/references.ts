/** Holds Xen's reference counts against the references that have a holder. */
import { DOMID_IO, type DomId, type Mfn } from '../domain/ids.js';
import { counted, listed } from '../domain/words.js';
import { forEachOwner, ownerOf, poolOf, useOf } from '../projections/frames.js';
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

/** It fits after "has". For example: "1 general reference with no holder". */
export function describeSurplus(surplus: Counts): string {
  const { general, typed } = splitCounts(surplus);
  const parts = [[general, 'general reference'] as const, [typed, 'type reference'] as const];
  const words = (sign: 1 | -1): string =>
    listed(parts.filter(([amount]) => amount * sign > 0).map(([amount, noun]) => counted(amount * sign, noun)));
  const [more, fewer] = [words(1), words(-1)];
  return listed([
    ...(more === '' ? [] : [`${more} with no holder`]),
    ...(fewer === '' ? [] : [`${fewer} fewer than its holders need`]),
  ]);
}

/** The frames that a domain owns, as runs of first frame, length and surplus. */
export function framesOfDomain(host: Host, id: DomId): (readonly [Mfn, number, Counts])[] {
  const runs: (readonly [Mfn, number, Counts])[] = [];
  forEachOwner(host.frames, 0, host.frames.hostFrames ?? 0, (first, length, owner) => {
    if (owner === id && host.counted) forEachSurplus(host, first, length, (...run) => runs.push(run));
    else if (owner === id) runs.push([first, length, 0]);
  });
  return runs;
}
