/** Readings of the whole frame table from RAM: the starting state, and an observation at each mark. */
import { fail } from '../../../domain/problem.js';
import type { Effects } from '../../../events/schema/effects.js';
import type { EventOf } from '../../../events/schema/event.js';
import { NOTHING_SEEN, UNSEEN_DOMAIN, type SeenOwner } from '../../../events/schema/observations.js';
import type { Envelope } from '../../xenstore/draft.js';
import type { ListedDomain } from './domain-changes.js';
import { readFrameEntry } from './frame-entry.js';
import { addFrames } from '../../../events/schema/runs.js';

export const SCAN_RECORD_BYTES = 32;

/** `scan` holds the payloads of the probe's `scan` records. */
export function observe(scan: Buffer, listed: Iterable<ListedDomain>, envelope: Envelope): EventOf<'observation'> {
  const view = new DataView(scan.buffer, scan.byteOffset, scan.length);
  const owners: SeenOwner[] = [];
  for (let at = 0; at < scan.length; at += SCAN_RECORD_BYTES) {
    const { mfn, owner } = readFrameEntry(view, at);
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
    via: "the machine's RAM",
    domains,
    allDomains: true,
    owners,
  };
}

/** Separate structures must agree about dom0 at its first hypercall. If they do not, the layout is wrong for this Xen. */
export function checkLayout({ domains, owners, grantTables }: Effects): void {
  const refuse = (what: string): never =>
    fail({
      tag: 'machine',
      cause: `This Xen's structures are not laid out as the recorder expects: ${what}.`,
      console: [],
    });
  const [dom0, ...others] = domains;
  if (dom0?.id !== 0 || others.length > 0) return refuse('the list of domains is not just dom0');
  if (dom0.privileged !== true || dom0.stage !== 'running') refuse('dom0 is not marked privileged and running');

  const owned = owners.filter((run) => run.to === 0);
  const frames = owned.reduce((sum, run) => sum + (run.pool === 'domheap' ? run.count : 0), 0);
  if (frames !== dom0.pages) refuse(`dom0 counts ${String(dom0.pages)} pages, but owns ${String(frames)} frames`);
  if (frames > (dom0.maxPages ?? 0)) refuse('dom0 has more pages than its maximum');
  const shared = dom0.sharedInfo ?? -1;
  if (!owned.some((run) => run.pool === 'xenheap' && shared >= run.mfn && shared < run.mfn + run.count)) {
    refuse("dom0's shared info is not in a frame that Xen shares with it");
  }
  const [table] = grantTables;
  if (table?.version !== 1 || (table.frames ?? 0) > (table.maxFrames ?? 0)) refuse("dom0's grant table makes no sense");
}
