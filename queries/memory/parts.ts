/** The parts that Xen's own memory is divided into. */
import type { DomId } from '../../domain/ids.js';

const PURPOSES = {
  // For a domain.
  'paging-pool': 'paging pool',
  'grant-table': 'grant table',
  'grant-status': 'grant status',
  'grant-active': 'active grant entries',
  maptrack: 'maptrack',
  structures: 'other structures',
  claim: 'claim',
  // For the host.
  image: 'code and data',
  'frame-table': 'frame table',
  m2p: 'M2P table',
  'crash-kernel': 'crash kernel',
  'trace-buffers': 'trace buffers',
  'shared-pages': 'pages that domains share',
  claims: 'claims',
  'removed-domains': 'frames of removed domains',
  offline: 'offline frames',
  heap: 'other allocations',
} as const;

export type MemoryPurpose = keyof typeof PURPOSES;

export interface MemoryPart {
  readonly purpose: MemoryPurpose;
  /** The purpose in words. */
  readonly what: string;
  readonly pages: number;
  /** No dump shows it, so it is worked out from the defaults of Xen and `xl`. */
  readonly estimated: boolean;
}

/** The memory as the evidence divides it, before the rest is worked out. */
export interface Division {
  readonly totalPages: number | null;
  readonly freePages: number | null;
  readonly claimedPages: number | null;
  readonly xen: readonly MemoryPart[];
  readonly domains: readonly {
    readonly id: DomId;
    readonly pages: number | null;
    /** Empty if nothing is known. */
    readonly overhead: readonly MemoryPart[];
  }[];
}

/** The result is empty if there are no pages, or if their number is not known. */
export function part(purpose: MemoryPurpose, pages: number | null, estimated = false): MemoryPart[] {
  return pages === null || pages <= 0 ? [] : [{ purpose, what: PURPOSES[purpose], pages, estimated }];
}

export const estimate = (purpose: MemoryPurpose, pages: number | null): MemoryPart[] => part(purpose, pages, true);

/** Null counts as 0. */
export const pagesIn = (items: readonly { readonly pages: number | null }[]): number =>
  items.reduce((sum, { pages }) => sum + (pages ?? 0), 0);

export const largestFirst = <A extends { readonly pages: number | null }>(items: readonly A[]): A[] =>
  items.toSorted((a, b) => (b.pages ?? 0) - (a.pages ?? 0));

/** Joins the parts that have the same purpose. */
export function byPurpose(parts: readonly MemoryPart[]): MemoryPart[] {
  const joined = new Map<MemoryPurpose, MemoryPart>();
  for (const each of parts)
    joined.set(each.purpose, { ...each, pages: each.pages + (joined.get(each.purpose)?.pages ?? 0) });
  return largestFirst([...joined.values()]);
}
