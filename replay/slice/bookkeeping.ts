/** The part of a starting state that accounts for references and for Xen's own frames. */
import { bookkeepingLists, type AllocationChange, type CountChange } from '../../events/schema/bookkeeping.js';
import type { Effects } from '../../events/schema/effects.js';
import { effectsOf } from '../../events/schema/event.js';
import { allOf } from '../../projections/grant-records.js';
import type { Host } from '../../projections/host.js';
import { forEachRun } from '../../projections/paged-array.js';
import { allUses, splitCounts } from '../../projections/references.js';
import { forEachKept, type XenFrames } from '../../projections/xen-frames.js';
import type { Picked } from './renumber.js';

const NO_BOOKKEEPING: Partial<Effects> = Object.fromEntries(Object.keys(bookkeepingLists).map((list) => [list, []]));

function countRuns({ references, frames }: Host): CountChange[] {
  const runs: CountChange[] = [];
  forEachRun(references.counts, 0, frames.hostFrames ?? 0, (mfn, count, counts) => {
    if (counts !== 0) runs.push({ mfn, count, ...splitCounts(counts), takenAt: null, droppedAt: null });
  });
  return runs;
}

function allocationRuns(xenFrames: XenFrames): AllocationChange[] {
  const runs: AllocationChange[] = [];
  for (const allocation of xenFrames.allocations.values()) {
    const { site, purpose, domain, isOrphan } = allocation;
    forEachKept(xenFrames, allocation, (mfn, count) =>
      runs.push({ mfn, count, site, domain: isOrphan ? null : domain, purpose }),
    );
  }
  return runs;
}

export function bookkeepingOf(host: Host): Partial<Effects> {
  const { references, grantRecords, xenFrames } = host;
  return {
    sites: [...xenFrames.sites.values()],
    counts: countRuns(host),
    uses: allUses(references),
    partialTables: [...references.partialTables.values()],
    activeEntries: allOf(grantRecords.entries),
    handles: allOf(grantRecords.handles).map(({ grantee, handle, flags, granter, ref }) => ({
      grantee,
      handle,
      flags,
      granter,
      ref,
    })),
    maptracks: [...grantRecords.maptracks.values()],
    allocations: allocationRuns(xenFrames),
    freeFrames: xenFrames.freeFrames === null ? [] : [xenFrames.freeFrames],
  };
}

/** The event as a log of format 1 would have it. */
export function withoutBookkeeping(event: Picked): Picked {
  if (event.kind === 'observation') return { ...event, state: null };
  const effects = effectsOf(event);
  if (effects === null) return event;
  const bare = { ...event, effects: { ...effects, ...NO_BOOKKEEPING } };
  return bare.kind === 'start' ? { ...bare, counted: null } : bare;
}
