/** Finds the machine frame behind a frame number that a domain uses. */
import { hex, type DomId, type Gfn, type Mfn, type Pfn } from '../domain/ids.js';
import { fail } from '../domain/problem.js';
import { listed } from '../domain/words.js';
import type { M2pChange } from '../events/schema/effects.js';
import { forEachM2p, forEachOwner, poolOf, useOf, type Frames } from '../projections/frames.js';
import type { Host } from '../projections/host.js';
import { entriesOf } from '../projections/p2m.js';
import { extentOf } from '../projections/paged-array.js';
import { domainName } from './describe/names.js';

function framesNumbered(frames: Frames, domain: DomId, pfn: Pfn): Mfn[] {
  const found: Mfn[] = [];
  const search = (run: M2pChange): void => {
    if (run.pfn === null) return;
    const offset = Number(BigInt(pfn) - run.pfn) * (run.step < 0 ? -1 : 1);
    if (offset >= 0 && offset < run.count) found.push(run.mfn + offset);
  };
  for (const range of extentOf(frames.owners)) {
    forEachOwner(frames, range.first, range.count, (mfn, count, owner) => {
      if (owner === domain) forEachM2p(frames, mfn, count, search);
    });
  }
  return found;
}

/** Returns null if the log has no P2M table for the domain. */
function mfnOfGfn(host: Host, domain: DomId, gfn: Gfn): Mfn | null {
  const [entry] = entriesOf(host.p2m, domain, gfn, 1);
  if (entry === undefined) return null;
  const is = entry.type === 'on-demand' ? 'will be populated on demand' : 'has no entry in its P2M';
  return (
    entry.mfn ??
    fail({ tag: 'usage', cause: `Guest frame ${hex(gfn)} of ${domainName(host, domain)} ${is} at that position.` })
  );
}

/** A frame that the domain gave up, or that Xen shares with it, may have the same pfn as an ordinary frame, which wins. */
function mfnOfPfn(host: Host, domain: DomId, pfn: Pfn): Mfn {
  const { frames } = host;
  const all = framesNumbered(frames, domain, pfn);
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

/** The number is a gfn if the domain is translated, and a pfn otherwise. */
export function mfnOf(host: Host, domain: DomId, frame: Gfn | Pfn): Mfn {
  return mfnOfGfn(host, domain, frame as Gfn) ?? mfnOfPfn(host, domain, frame as Pfn);
}
