/** Turns what is known of a hypervisor back into events. */
import { TABLE_ENTRIES } from '../../domain/frames.js';
import type { EntryRun } from '../../events/schema/bookkeeping.js';
import {
  NO_EFFECTS,
  type DomainChange,
  type M2pChange,
  type OwnerChange,
  type TableChange,
  type TypeChange,
} from '../../events/schema/effects.js';
import { OUTSIDE_CALLS, UNHOOKING_STEPS, type Event, type EventOf } from '../../events/schema/event.js';
import { withinM2pLimit } from '../../events/schema/limits.js';
import { addEntry, addM2p, type Mutable } from '../../events/schema/runs.js';
import type { Domain } from '../../projections/domains.js';
import { forEachM2p, forEachOwner, forEachUse, poolOf, type Frames } from '../../projections/frames.js';
import { flagsOfMapping, grantsOf, type Grants } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { wholeTable } from '../../projections/p2m.js';
import { pteAt, type PageTable } from '../../projections/page-tables.js';
import { reservationOf } from '../../projections/reservations.js';
import { bookkeepingOf } from './bookkeeping.js';

const envelopeOf = ({ time }: Host): Pick<Event, 'time' | 'source' | 'place'> => ({ time, source: null, place: null });

function recordOf(host: Host, { id, stage, sharedInfo, privileged, shutdownReason, translated }: Domain): DomainChange {
  const { pages, maxPages, claimedPages } = reservationOf(host.reservations, id);
  const told = { sharedInfo, privileged, shutdownReason, translated };
  return { id, created: true, stage: stage ?? 'running', pages, maxPages, claimedPages, ...told };
}

function ownerRuns(frames: Frames, hostFrames: number): OwnerChange[] {
  const runs: OwnerChange[] = [];
  forEachOwner(frames, 0, hostFrames, (mfn, count, to) => {
    if (to !== null) runs.push({ mfn, count, from: null, to, pool: poolOf(frames, mfn) ?? 'domheap' });
  });
  return runs;
}

function typeRuns(frames: Frames, hostFrames: number): TypeChange[] {
  const runs: TypeChange[] = [];
  forEachUse(frames, 0, hostFrames, (mfn, count, use) => {
    if (use !== null && (use.type !== 'none' || use.pinned || use.released)) runs.push({ mfn, count, ...use });
  });
  return runs;
}

function m2pRuns(frames: Frames, hostFrames: number): M2pChange[] {
  const runs: Mutable<M2pChange>[] = [];
  forEachM2p(frames, 0, hostFrames, (run) => {
    if (run.count > 1 || run.pfn === null) runs.push(run);
    else addM2p(runs, run.mfn, run.pfn);
  });
  return runs;
}

function contentsOf(table: PageTable): TableChange {
  const entries: Mutable<EntryRun>[] = [];
  for (let index = 0; index < TABLE_ENTRIES; index++) {
    const pte = pteAt(table, index);
    if (pte !== 0n) addEntry(entries, index, pte);
  }
  return { mfn: table.mfn, whole: true, entries };
}

function liveMappings(grants: Grants): EventOf<'start'>['mappings'] {
  return grantsOf(grants).flatMap(({ entry, mappings }) =>
    [...mappings].map((mapping) => {
      const { granter, ref, grantee, handle, mfn, address } = mapping;
      return { granter, ref, grantee, handle, mfn, address, flags: flagsOfMapping(mapping), entry };
    }),
  );
}

function startOf(host: Host): EventOf<'start'> {
  const { frames, grants, pageTables } = host;
  const hostFrames = frames.hostFrames ?? 0;
  const effects = {
    ...NO_EFFECTS,
    domains: [...host.domains.live.values()].map((domain) => recordOf(host, domain)),
    owners: ownerRuns(frames, hostFrames),
    types: typeRuns(frames, hostFrames),
    m2p: withinM2pLimit(m2pRuns(frames, hostFrames)),
    tables: [...pageTables.tables.values()].map(contentsOf),
    grantTables: [...grants.tables.values()],
    p2m: [...host.p2m.tables.keys()].flatMap((domain) => wholeTable(host.p2m, domain)),
    ...bookkeepingOf(host),
  };
  return {
    kind: 'start',
    ...envelopeOf(host),
    hostFrames,
    effects,
    mappings: liveMappings(grants),
    counted: host.counted || null,
    dump: host.dump && { doubts: host.dump.doubts, targets: host.dump.targets },
  };
}

/**
 * A domain loses its name only when it is created. So a domain that has no name yet is created again, to drop the name
 * of an earlier domain with its id.
 */
function unnaming(host: Host, namesBefore: Host['domains']['names']): Event[] {
  const unnamed = [...host.domains.live.values()].filter(
    ({ id }) => namesBefore.has(id) && !host.domains.names.has(id),
  );
  const fresh = unnamed.filter(({ id }) => !host.grants.active.get(id)?.size && !host.grants.mappings.get(id)?.size);
  if (fresh.length === 0) return [];
  const domains = fresh.map((domain) => recordOf(host, domain));
  const grantTables = fresh.flatMap(({ id }) => host.grants.tables.get(id) ?? []);
  return [{ kind: 'change', ...envelopeOf(host), effects: { ...NO_EFFECTS, domains, grantTables }, ...OUTSIDE_CALLS }];
}

/** The steps that each unhooked table has taken. Their effects are in the starting state already. */
function* unhookings(host: Host): Generator<Event, void> {
  for (const [table, { domain, directory, index, step: reached, written }] of host.unhooked) {
    const common = { ...envelopeOf(host), domain, vcpu: null, table, directory, effects: null };
    for (const step of UNHOOKING_STEPS.slice(0, UNHOOKING_STEPS.indexOf(reached) + 1)) {
      if (step !== 'write') yield { kind: 'unhooking', ...common, step, index, pte: null };
      else for (const [entry, pte] of written) yield { kind: 'unhooking', ...common, step, index: entry, pte };
    }
  }
}

/** `host` must be complete. `namesBefore` are the names that the events ahead of these will have given to domains. */
export function startingState(host: Host, namesBefore: Host['domains']['names']): Event[] {
  return [startOf(host), ...unnaming(host, namesBefore), ...unhookings(host)];
}
