/** Where the host's memory is at one position, in the form of `memory --json`. */
import { isGuestId, type DomId } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import type { Host } from '../../projections/host.js';
import type { At } from '../state.js';
import { divideDumped } from './dumped.js';
import { byPurpose, largestFirst, pagesIn, type Division, type MemoryPart } from './parts.js';
import { divideRecorded } from './recorded.js';
import { describeDivision, type Description } from './words.js';

export interface DomainMemory {
  readonly id: DomId;
  readonly name: string | null;
  /** It has been destroyed, but Xen still lists it. If it stays so, it is a zombie. */
  readonly dying: boolean;
  readonly pages: number | null;
  /** What Xen holds for the domain beside its pages: the sum of `overhead`, or null if none of that is known. */
  readonly overheadPages: number | null;
  readonly overhead: readonly MemoryPart[];
}

/** Free pages, the domains' pages and overheads, `xenPages` and `unexplainedPages` add up to the total. */
export interface MemoryUse extends Description {
  readonly at: At;
  /** The figures come from Xen's own tables, as a recording or a crash dump has them, and not from what Xen printed. */
  readonly recorded: boolean;
  /** These two are what `xl info` calls `total_memory` and `free_memory`. */
  readonly totalPages: number | null;
  readonly freePages: number | null;
  /** Promised to domains that are being built. These pages are not free, and are already part of other figures. */
  readonly claimedPages: number | null;
  /** The sum of `xen`, or null if none of that is known. */
  readonly xenPages: number | null;
  readonly xen: readonly MemoryPart[];
  /** The rest of the total. It includes whatever is unknown, and is negative if the figures contradict each other. */
  readonly unexplainedPages: number | null;
  readonly domains: readonly DomainMemory[];
  /** The overheads of all domains together. */
  readonly overheadPages: number | null;
  readonly overhead: readonly MemoryPart[];
  /** The NUMA nodes. The `pages` of a node include its holes. */
  readonly nodes: readonly { readonly node: number; readonly pages: number; readonly freePages: number }[];
}

const sumOf = (parts: readonly MemoryPart[]): number | null => (parts.length === 0 ? null : pagesIn(parts));

function restOf({ totalPages, freePages, xen, domains }: Division): number | null {
  const overhead = pagesIn(domains.flatMap((domain) => domain.overhead));
  return totalPages === null ? null : totalPages - (freePages ?? 0) - pagesIn(xen) - pagesIn(domains) - overhead;
}

/** Estimates that leave less than nothing over must be wrong for this host. */
function withEstimatesThatFit(division: Division): Division {
  if ((restOf(division) ?? 0) >= 0) return division;
  const counted = (parts: readonly MemoryPart[]): MemoryPart[] => parts.filter(({ estimated }) => !estimated);
  const domains = division.domains.map((domain) => ({ ...domain, overhead: counted(domain.overhead) }));
  const fewer = { ...division, domains };
  return (restOf(fewer) ?? 0) >= 0 ? fewer : { ...fewer, xen: counted(division.xen) };
}

export function memoryUseOf(host: Host): MemoryUse {
  const ids = [...host.domains.live.keys()].filter(isGuestId).sort((a, b) => a - b);
  const division = withEstimatesThatFit((host.complete ? divideRecorded : divideDumped)(host, ids));
  const { totalPages, freePages, claimedPages } = division;
  const unexplainedPages = restOf(division);
  const overheads = division.domains.flatMap(({ overhead }) => overhead);
  return {
    at: { seq: host.seq, time: host.time },
    recorded: host.complete,
    totalPages,
    freePages,
    claimedPages,
    xenPages: sumOf(division.xen),
    unexplainedPages,
    domains: division.domains.map(({ id, pages, overhead }) => ({
      id,
      name: host.domains.names.get(id) ?? null,
      dying: isDestroyed(host.domains.live.get(id)?.stage ?? null),
      pages,
      overheadPages: sumOf(overhead),
      overhead: largestFirst(overhead),
    })),
    overheadPages: sumOf(overheads),
    overhead: byPurpose(overheads),
    xen: largestFirst(division.xen),
    nodes: host.complete ? [] : host.memory.seen.nodes,
    ...describeDivision(host, division, unexplainedPages),
  };
}
