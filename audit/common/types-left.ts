/** A type reference that is lost just before its frame is freed shows only at that moment, because Xen then erases it. */
import type { Mfn } from '../../domain/ids.js';
import { frameRange, number } from '../../domain/words.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import { describeSite } from '../../queries/xen-frames.js';
import type { Report, Watcher } from '../engine/rule.js';
import { afterCall, originIn } from './calls.js';
import type { SiteInEvent, Takers } from './takers.js';

interface TypeLeft extends SiteInEvent {
  readonly event: Logged;
  readonly mfn: Mfn;
  readonly typed: number;
}

export function watchTypesLeft(host: Host, report: Report, takers: Takers): Watcher {
  const found: TypeLeft[] = [];

  const reportOne = ({ event, mfn, typed, site, siteSeq }: TypeLeft): void => {
    const moves = effectsOf(event)?.owners ?? [];
    const owner = moves.find((run) => run.mfn <= mfn && mfn < run.mfn + run.count)?.from ?? ownerOf(host.frames, mfn);
    if (typeof owner !== 'number' || report.originOf(mfn) !== null) return;
    const blame = site === null ? '' : ` A reference was last taken in ${describeSite(site)}.`;
    report.finding({
      cause: { name: `type count left${site === null ? '' : `, taken in ${site.function}`}` },
      domain: owner,
      message: `${afterCall(host, event)}, ${frameRange(mfn)} of ${domainName(host, owner)} has lost its last general reference, but still had a type count of ${number(typed)}.${blame} A debug build of Xen fails an assertion here.`,
      origin: originIn(event, site),
      evidence: siteSeq === null ? [] : [siteSeq],
      frames: [mfn, 1],
    });
  };

  // A frame that was freed too early has the same sign. The other checks say that better, so they come first.
  const reportAll = (): void => {
    if (found.length > 0) found.splice(0).forEach(reportOne);
  };

  return {
    changed(event, { counts }) {
      for (const { mfn, general, typed } of counts)
        if (general === 0 && typed > 0 && host.counted) found.push({ event, mfn, typed, ...takers.of(mfn) });
    },
    atRest: reportAll,
    finish: reportAll,
  };
}
