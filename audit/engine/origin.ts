/** Where the damage that a finding describes was done. */
import type { Mfn, Seq } from '../../domain/ids.js';
import type { Place, Site } from '../../events/schema/bookkeeping.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';

export interface Origin {
  readonly seq: Seq;
  /** The function of Xen that took the reference or allocated the frame, or null if the log does not show it. */
  readonly function: string | null;
  /** These two are known only for a build with DWARF. */
  readonly file: string | null;
  readonly line: number | null;
}

export function originAt(seq: Seq, site: Place | null): Origin {
  return { seq, function: site?.function ?? null, file: site?.file ?? null, line: site?.line ?? null };
}

/** The site at which an event allocated a frame or changed its counts. */
export function siteIn({ xenFrames }: Host, event: Logged, frame: Mfn): Site | null {
  const { counts = [], allocations = [], sites = [] } = effectsOf(event) ?? {};
  const hasFrame = ({ mfn, count }: { mfn: Mfn; count: number }): boolean => frame >= mfn && frame < mfn + count;
  const change = counts.find(hasFrame);
  const id = change?.takenAt ?? change?.droppedAt ?? allocations.find(hasFrame)?.site ?? 0;
  return xenFrames.sites.get(id) ?? sites.find((site) => site.id === id) ?? null;
}
