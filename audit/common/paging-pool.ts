/** Recognises a `populate_physmap` that stopped because Xen had no frame left for the domain's P2M tables. */
import type { RequestOf } from '../../events/schema/requests.js';
import type { Host } from '../../projections/host.js';
import { entriesOf } from '../../projections/p2m.js';
import type { Call } from '../engine/rule.js';
import { firstExtents } from './extents.js';

/** Four levels of P2M tables cover this many guest frames. */
const MAX_GUEST_FRAMES = 2n ** 36n;

/**
 * Xen allocates an extent and then enters it in the P2M. If the second step fails, the domain keeps the extent until it
 * is destroyed, although the call does not count it as done. So such a call moves exactly one extent too many.
 */
export function keptUnmappedExtent(
  host: Host,
  { reservation, start, done }: RequestOf<'populate'>,
  call: Call,
): boolean {
  const { domain, order, extents } = reservation;
  if (call.result === null || done >= extents || host.domains.live.get(domain)?.translated !== true) return false;
  const allocated = (call.effects?.owners ?? []).filter(({ to, pool }) => to === domain && pool === 'domheap');
  return allocated.reduce((sum, { count }) => sum + count, 0) === (done - start + 1) * 2 ** order;
}

/**
 * Xen also refuses to map an extent that is out of range, or that would replace a grant, a foreign frame or a device.
 * Any other failure to map means that the paging pool is empty. `host` is the state after the call.
 */
export function exhaustedPagingPool(host: Host, request: RequestOf<'populate'>, call: Call): boolean {
  if (!keptUnmappedExtent(host, request, call)) return false;
  const { domain, order, asked } = request.reservation;
  const gfn = [...firstExtents(asked, order)][request.done - request.start];
  if (gfn === undefined || gfn >= MAX_GUEST_FRAMES) return false;
  return entriesOf(host.p2m, domain, Number(gfn), 2 ** order).every(
    ({ type }) => type !== 'grant' && type !== 'foreign' && type !== 'device',
  );
}
