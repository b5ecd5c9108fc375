/** Readings of the whole frame table from RAM: the starting state, and an observation at each mark. */
import { viaOf } from '../../../events/schema/dumps.js';
import type { EventOf } from '../../../events/schema/event.js';
import { NOTHING_SEEN, UNSEEN_DOMAIN, type SeenOwner } from '../../../events/schema/observations.js';
import type { Envelope } from '../../xenstore/draft.js';
import type { Layout } from '../probe/layout.js';
import type { ListedDomain } from './domain-changes.js';
import { readFrameEntry } from './frame-entry.js';
import { addFrames } from '../../../events/schema/runs.js';

export const SCAN_RECORD_BYTES = 32;

/** `scan` holds the payloads of the probe's `scan` records. */
export function observe(
  layout: Layout,
  scan: Buffer,
  listed: Iterable<ListedDomain>,
  envelope: Envelope,
): EventOf<'observation'> {
  const view = new DataView(scan.buffer, scan.byteOffset, scan.length);
  const owners: SeenOwner[] = [];
  for (let at = 0; at < scan.length; at += SCAN_RECORD_BYTES) {
    const { mfn, owner } = readFrameEntry(layout, view, at);
    addFrames(owners, { mfn, count: 1, owner }, (last) => last.owner === owner);
  }
  const domains = [...listed].map(({ record: { id, stage, pages, maxPages } }) => ({
    ...UNSEEN_DOMAIN,
    id,
    stage,
    pages,
    maxPages,
  }));
  return {
    kind: 'observation',
    ...envelope,
    ...NOTHING_SEEN,
    via: viaOf('memory'),
    domains,
    allDomains: true,
    owners,
  };
}
