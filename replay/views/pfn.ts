/** From a domain's pseudo-physical frame to the machine frame. */
import { hex, type DomId, type Mfn } from '../../domain/ids.js';
import { fail } from '../../domain/problem.js';
import { listed } from '../../domain/words.js';
import { forEachOwner, pfnOf, poolOf, useOf, type Frames } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { entriesOf } from '../../projections/p2m.js';
import { extentOf, forEachRun } from '../../projections/paged-array.js';
import { domainName } from '../names.js';

function framesNumbered(frames: Frames, domain: DomId, pfn: bigint): Mfn[] {
  const found: Mfn[] = [];
  const search = (first: Mfn, count: number): void => {
    const base = pfnOf(frames, first);
    if (typeof base !== 'bigint') return;
    // The numbers of a run ascend with its frames, unless they are too large to be kept so.
    const isLarge = frames.largePfns.get(first) === base;
    const offsets = isLarge ? Array.from({ length: count }, (_, offset) => offset) : [Number(pfn - base)];
    for (const offset of offsets)
      if (offset >= 0 && offset < count && pfnOf(frames, first + offset) === pfn) found.push(first + offset);
  };
  for (const range of extentOf(frames.owners)) {
    forEachOwner(frames, range.first, range.count, (mfn, count, owner) => {
      if (owner === domain) forEachRun(frames.m2p, mfn, count, search);
    });
  }
  return found;
}

/** A frame that the domain gave up, or that Xen lends it, may keep a number which an ordinary frame now has. */
export function mfnOf(host: Host, domain: DomId, pfn: number): Mfn {
  const [entry] = entriesOf(host.p2m, domain, pfn, 1);
  if (entry !== undefined) {
    const is = entry.type === 'on-demand' ? 'will be populated on demand' : 'has no entry in its P2M';
    return (
      entry.mfn ??
      fail({ tag: 'usage', cause: `Guest frame ${hex(pfn)} of ${domainName(host, domain)} ${is} at that position.` })
    );
  }
  const { frames } = host;
  const all = framesNumbered(frames, domain, BigInt(pfn));
  const ordinary = all.filter((mfn) => useOf(frames, mfn)?.released !== true && poolOf(frames, mfn) === 'domheap');
  const [only, ...others] = ordinary.length > 0 ? ordinary : all;
  if (only !== undefined && others.length === 0) return only;
  const which = `of ${domainName(host, domain)} has pfn ${hex(pfn)} in the M2P table at that position`;
  const cause =
    only === undefined
      ? `No frame ${which}${host.complete ? '' : ', as far as this partial log shows'}.`
      : `More than one frame ${which}: ${listed(all.map(hex))}. Ask for one of these.`;
  return fail({ tag: 'usage', cause });
}
