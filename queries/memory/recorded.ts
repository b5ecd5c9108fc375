/** Divides the memory by the owner and the purpose of each frame, which a recording knows. */
import { purposeOfFunction } from '../../domain/allocators.js';
import { DOMID_IO, DOMID_XEN, type DomId } from '../../domain/ids.js';
import type { Use } from '../../domain/uses.js';
import { forEachOwner, framesOwned } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { reservationOf } from '../../projections/reservations.js';
import { allocationOf, type Allocation, type Role } from '../../projections/xen-frames.js';
import { defaultPagingPool, domainOverhead } from './estimates.js';
import { estimate, pagesIn, part, type Division, type MemoryPart, type MemoryPurpose } from './parts.js';

/** The RAM of a PC below its extended BIOS data area. */
const LOW_RAM_FRAMES = 0x9f;

const BY_USE: Partial<Record<Use, MemoryPurpose>> = {
  'grant-entries': 'grant-table',
  'grant-status': 'grant-status',
  'grant-active': 'grant-active',
  maptrack: 'maptrack',
};

/** How many frames each domain has for each purpose. Null stands for Xen itself. */
type Tally = Map<DomId | null, Map<MemoryPurpose, number>>;

/** Xen gives DOMID_IO all that is not RAM. It also gives it the first MiB, but still counts the RAM there. */
function totalOf({ frames }: Host): number {
  let lowRam = 0;
  forEachOwner(frames, 0, LOW_RAM_FRAMES, (_, count, owner) => (lowRam += owner === DOMID_IO ? count : 0));
  return (frames.hostFrames ?? 0) - framesOwned(frames, DOMID_IO) + lowRam;
}

type Place = readonly [domain: DomId | null, purpose: MemoryPurpose];

function forDomain(host: Host, { domain, isOrphan }: Allocation | Role, purpose: MemoryPurpose): Place {
  if (domain === null) return [null, 'heap'];
  return isOrphan || !host.domains.live.has(domain) ? [null, 'removed-domains'] : [domain, purpose];
}

function placeOf(host: Host, allocation: Allocation): Place {
  if (allocation.purpose !== null) return [allocation.domain, allocation.purpose];
  const known = purposeOfFunction(host.xenFrames.sites.get(allocation.site ?? 0)?.function ?? '');
  return known?.lasts === 'host'
    ? [null, known.kind ?? 'heap']
    : forDomain(host, allocation, known?.kind ?? 'structures');
}

/** Where a domain's own structures have named a frame, they say best what it is for. */
function tallyOf(host: Host): Tally {
  const tally: Tally = new Map();
  const add = ([domain, purpose]: Place, frames: number): void => {
    const counts = tally.get(domain) ?? new Map<MemoryPurpose, number>();
    tally.set(domain, counts.set(purpose, (counts.get(purpose) ?? 0) + frames));
  };
  for (const allocation of host.xenFrames.allocations.values()) add(placeOf(host, allocation), allocation.left);
  for (const [mfn, role] of host.xenFrames.roles) {
    const allocation = allocationOf(host.xenFrames, mfn);
    if (allocation === null) continue;
    add(placeOf(host, allocation), -1);
    add(forDomain(host, role, BY_USE[role.use] ?? 'structures'), 1);
  }
  return tally;
}

const partsOf = (counts: ReadonlyMap<MemoryPurpose, number> | undefined): MemoryPart[] =>
  [...(counts ?? [])].flatMap(([purpose, pages]) => part(purpose, pages));

function overheadOf(host: Host, tally: Tally, id: DomId): MemoryPart[] {
  const extra = framesOwned(host.frames, id, 'extra');
  if (!host.counted) return domainOverhead(host, id, framesOwned(host.frames, id, 'xenheap') + extra);
  const counts = new Map(tally.get(id));
  counts.set('structures', (counts.get('structures') ?? 0) + extra);
  // A crash dump shows only the part of a paging pool that the P2M table uses.
  const used = host.dump === null ? undefined : counts.get('paging-pool');
  if (used === undefined) return partsOf(counts);
  counts.delete('paging-pool');
  return [...partsOf(counts), ...estimate('paging-pool', Math.max(used, defaultPagingPool(host, id) ?? 0))];
}

/** A log of format 1 has no claims. The toolstack holds one only while it builds a domain. */
function claimOf(host: Host, id: DomId): number | null {
  const isBuilding = host.domains.live.get(id)?.stage === 'building';
  return reservationOf(host.reservations, id).claimedPages ?? (isBuilding ? null : 0);
}

export function divideRecorded(host: Host, ids: readonly DomId[]): Division {
  const { frames } = host;
  const tally = tallyOf(host);
  const totalPages = totalOf(host);
  const domains = ids.map((id) => ({
    id,
    pages: reservationOf(host.reservations, id).pages ?? framesOwned(frames, id, 'domheap'),
    overhead: overheadOf(host, tally, id),
  }));
  const named = partsOf(tally.get(null)).filter(({ purpose }) => purpose !== 'heap');
  const lowRam = totalPages + framesOwned(frames, DOMID_IO) - (frames.hostFrames ?? 0);
  const lent = ids.reduce((sum, id) => sum + framesOwned(frames, id) - framesOwned(frames, id, 'domheap'), 0);
  const xensOwn = framesOwned(frames, 'xen') + framesOwned(frames, DOMID_XEN) + lowRam + lent;
  const rest = xensOwn - pagesIn(named) - pagesIn(domains.flatMap(({ overhead }) => overhead));
  const claims = ids.map((id) => ({ pages: claimOf(host, id) }));
  const xen = [...named, ...part('heap', rest)];
  return {
    totalPages,
    freePages: framesOwned(frames, 'free') - pagesIn(claims),
    claimedPages: claims.some(({ pages }) => pages === null) ? null : pagesIn(claims),
    xen,
    domains: domains.map((each) => ({
      ...each,
      overhead: [...each.overhead, ...part('claim', claimOf(host, each.id))],
    })),
  };
}
