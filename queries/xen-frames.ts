/** What a frame of Xen's own is for. */
import { purposeOfFunction, type Purpose } from '../domain/allocators.js';
import type { DomId, Mfn } from '../domain/ids.js';
import { USES, type FixedPurpose } from '../domain/uses.js';
import type { Place, Site } from '../events/schema/bookkeeping.js';
import type { Host } from '../projections/host.js';
import { allocationOf, type Allocation } from '../projections/xen-frames.js';

const FIXED: Readonly<Record<FixedPurpose, string>> = {
  image: "Xen's code and data",
  'frame-table': 'the frame table',
  m2p: 'the M2P table',
  offline: 'nothing, since Xen has taken it offline',
  'crash-kernel': 'the crash kernel',
  'paging-pool': 'the P2M table',
};

export interface FramePurpose {
  readonly allocation: Allocation;
  readonly site: Site | null;
  /** It fits after "for". Null if only the function is known. */
  readonly what: string | null;
  readonly lasts: Purpose['lasts'];
  /** The domain that it is for, and whether that has left Xen's list. */
  readonly domain: DomId | null;
  readonly isOrphan: boolean;
}

/** Where a domain's own structures have named the frame, they say best what it is for. */
export function purposeOf({ xenFrames }: Host, mfn: Mfn): FramePurpose | null {
  const allocation = allocationOf(xenFrames, mfn);
  if (allocation === null) return null;
  const site = xenFrames.sites.get(allocation.site ?? 0) ?? null;
  const role = xenFrames.roles.get(mfn);
  const known =
    allocation.purpose === null
      ? purposeOfFunction(site?.function ?? '')
      : {
          what: FIXED[allocation.purpose],
          lasts: allocation.domain === null ? ('host' as const) : ('domain' as const),
        };
  const { what = null, lasts = 'domain' } = role === undefined ? (known ?? {}) : { what: USES[role.use].what };
  const { domain, isOrphan } = role ?? allocation;
  return { allocation, site, what, lasts, domain: lasts === 'host' ? null : domain, isOrphan };
}

export function describeSite({ function: name, file, line }: Place): string {
  return file === null ? name : `${name} (${file}${line === null ? '' : `:${String(line)}`})`;
}
