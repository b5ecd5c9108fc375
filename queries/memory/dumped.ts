/** Divides the memory by what `xl info`, `xl list`, the boot messages and the debug keys have shown. */
import type { DomId } from '../../domain/ids.js';
import type { Host } from '../../projections/host.js';
import { figuresOf } from '../../projections/memory-figures.js';
import { PAGES_PER_MIB, reservationOf } from '../../projections/reservations.js';
import { domainOverhead, hostTables } from './estimates.js';
import { pagesIn, part, type Division } from './parts.js';

const inPages = (mib: number | null): number | null => (mib === null ? null : mib * PAGES_PER_MIB);

/** A debug key gives the exact figure, but knows nothing of claims. Where the two differ, `xl info` is right. */
function usesDebugKey({ memory, machine }: Host): boolean {
  const { seen, freeMibAt, freePagesAt, latest } = memory;
  if (seen.freePages === null || freePagesAt === null) return false;
  if (freeMibAt === null || (freeMibAt < latest.since && freePagesAt > freeMibAt)) return true;
  const agrees = (seen.claimedMib ?? 0) === 0 && Math.floor(seen.freePages / PAGES_PER_MIB) === machine.freeMib;
  return agrees && freePagesAt >= latest.since;
}

/** Whether some of the figures come from the latest set of dumps, and others from an earlier one. */
export function mixesMoments({ memory, domains, reservations }: Host): boolean {
  const freeAt = Math.max(memory.freeMibAt ?? 0, memory.freePagesAt ?? 0);
  const sizesAt = [...domains.live.keys()].map((id) => reservationOf(reservations, id).seq);
  return new Set([freeAt, ...sizesAt].filter((seq) => seq > 0).map((seq) => seq >= memory.latest.since)).size > 1;
}

/** The size that `xl list` prints includes the domain's claim. `mayHideClaim` says that the two cannot be told apart. */
function domainOf(host: Host, id: DomId): Division['domains'][number] & { readonly mayHideClaim: boolean } {
  const { pages, mib } = reservationOf(host.reservations, id);
  const { claimedMib = null, xenheapPages = null } = figuresOf(host.memory, host.domains, id) ?? {};
  const claimed = inPages(claimedMib);
  return {
    id,
    pages: pages ?? (mib === null ? null : Math.max(0, mib * PAGES_PER_MIB - (claimed ?? 0))),
    overhead: [...domainOverhead(host, id, xenheapPages), ...part('claim', claimed)],
    mayHideClaim: pages === null && mib !== null && claimed === null,
  };
}

export function divideDumped(host: Host, ids: readonly DomId[]): Division {
  const { seen, freeMibAt, latest } = host.memory;
  const isExact = usesDebugKey(host);
  const hasInfo = freeMibAt !== null && (!isExact || freeMibAt >= latest.since);
  // The total is rounded down whenever the free memory is, so that the two errors work against each other.
  const totals = [inPages(host.machine.totalMib), seen.totalPages];
  const totalPages = (isExact ? totals.reverse() : totals).find((pages) => pages !== null) ?? null;
  const domains = ids.map((id) => domainOf(host, id));
  const ownClaims = pagesIn(domains.flatMap(({ overhead }) => overhead.filter(({ purpose }) => purpose === 'claim')));
  const knowsClaims = ids.some((id) => figuresOf(host.memory, host.domains, id)?.claimedMib != null);
  const claimedPages = (hasInfo ? inPages(seen.claimedMib) : null) ?? (knowsClaims ? ownClaims : null);
  const otherClaims = domains.some(({ mayHideClaim }) => mayHideClaim) ? 0 : (claimedPages ?? 0) - ownClaims;
  const freePages = isExact
    ? Math.max(0, (seen.freePages ?? 0) - (claimedPages ?? 0))
    : inPages(hasInfo ? host.machine.freeMib : null);
  const xen = [
    ...hostTables(host, totalPages),
    ...part('crash-kernel', seen.crashKernelPages),
    ...part('shared-pages', inPages(seen.sharingUsedMib)),
    ...part('claims', otherClaims),
  ];
  return { totalPages, freePages, claimedPages, xen, domains };
}
