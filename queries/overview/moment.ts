/** Everything that the viewer shows for one position. */
import { isGuestId, type DomId } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import type { Host } from '../../projections/host.js';
import { memorySharesOf, type MemoryShares } from '../memory/shares.js';
import { stateOf, type At, type DomainState } from '../state.js';
import { bounded, clippedName, type Bounded } from './bounds.js';
import { memoryMapOf, type MapOptions, type MemoryMap } from './memory-map.js';
import { sharingOf, type Share } from './sharing.js';
import { storeOutlineOf, type StoreOutline } from './store.js';

export interface MomentOptions extends MapOptions {
  /** The XenStore directories whose children are wanted. */
  readonly unfolded?: readonly string[] | undefined;
  /** A domain that must not be among those left out. */
  readonly focus?: DomId | undefined;
}

export interface Moment {
  readonly at: At;
  /** The log has every change up to here. If not, the lists may lack entries. */
  readonly complete: boolean;
  readonly domains: Bounded<DomainState & { readonly mappedGrants: number | null }>;
  readonly usage: MemoryShares;
  readonly map: MemoryMap | null;
  readonly sharing: Bounded<Share>;
  readonly store: StoreOutline;
}

const MAX_DOMAINS = 128;

function mappedGrants({ complete, grants }: Host, id: DomId): number | null {
  return complete || grants.whole.has(id) ? (grants.active.get(id)?.size ?? 0) : null;
}

export function momentOf(log: Log, host: Host, options: MomentOptions): Moment {
  const { at, complete, domains } = stateOf(host);
  const { focus, unfolded = [] } = options;
  const ranked = domains.filter(({ id }) => isGuestId(id)).sort((a, b) => +(b.id === focus) - +(a.id === focus));
  return {
    at,
    complete,
    domains: bounded(ranked, MAX_DOMAINS, (domain) => ({
      ...domain,
      name: clippedName(domain.name),
      mappedGrants: mappedGrants(host, domain.id),
    })),
    usage: memorySharesOf(host),
    map: memoryMapOf(host, options),
    sharing: sharingOf(host),
    store: storeOutlineOf(log, host, unfolded),
  };
}
