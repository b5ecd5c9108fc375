/** What the rules about translated domains share. */
import type { DomId } from '../../domain/ids.js';
import type { P2mChange } from '../../events/schema/effects.js';
import type { Domain } from '../../projections/domains.js';
import type { Host } from '../../projections/host.js';
import { entriesOf } from '../../projections/p2m.js';
import { reservationOf } from '../../projections/reservations.js';
import type { Handlers } from '../engine/rule.js';

/** Whether two runs lead from the same guest frames to the same machine frames, where they overlap. */
export const leadAlike = (a: P2mChange, b: P2mChange): boolean =>
  a.mfn !== null && b.mfn !== null && a.mfn - a.gfn === b.mfn - b.gfn;

/** The entries that are now in the range of a run. */
export const entriesAt = (host: Host, { domain, gfn, count }: P2mChange): P2mChange[] =>
  entriesOf(host.p2m, domain, gfn, count);

export interface KnownP2ms {
  has(domain: DomId): boolean;
  /** To be added to the rule's `after` handlers. */
  readonly handlers: Handlers;
}

/** A starting state of format 1 lacks the P2M that Xen built for a PVH dom0, so a missing entry there proves nothing. */
export function watchKnownP2ms(host: Host): KnownP2ms {
  const unknown = new WeakSet<Domain>();
  return {
    has(id) {
      const domain = host.domains.live.get(id);
      return domain !== undefined && !unknown.has(domain);
    },
    handlers: {
      start() {
        for (const [id, domain] of host.domains.live)
          if (!host.p2m.tables.has(id) && reservationOf(host.reservations, id).pages !== 0) unknown.add(domain);
      },
    },
  };
}
