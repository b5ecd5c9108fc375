/** Where to look for the frames whose owner is known. */
import type { Mfn } from '../../domain/ids.js';
import type { Frames } from '../../projections/frames.js';

const PAGE_LENGTH = 512;

/** Ascending ranges, outside which none of `all` knows an owner. */
export function knownRanges(...all: readonly Frames[]): { readonly mfn: Mfn; count: number }[] {
  const pages = [...new Set(all.flatMap(({ owners }) => [...owners.pages.keys()]))].sort((a, b) => a - b);
  const ranges: { readonly mfn: Mfn; count: number }[] = [];
  for (const page of pages) {
    const last = ranges.at(-1);
    if (last !== undefined && last.mfn + last.count === page * PAGE_LENGTH) last.count += PAGE_LENGTH;
    else ranges.push({ mfn: page * PAGE_LENGTH, count: PAGE_LENGTH });
  }
  return ranges;
}
