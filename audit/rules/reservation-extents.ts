import { PAGE_BYTES } from '../../domain/frames.js';
import type { DomId } from '../../domain/ids.js';
import { counted, frameRange, number } from '../../domain/words.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import { isOverlapped } from '../../events/schema/event.js';
import type { RequestOf, ExtentRequest } from '../../events/schema/requests.js';
import { forEachOwner, forEachUse } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { NEEDS_RECORDING, type Call, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { firstExtents } from '../common/extents.js';

/** A request with this flag promises memory, but allocates none. */
const POPULATE_ON_DEMAND = 1 << 16;

function framesMoved({ effects }: Call, side: 'from' | 'to', domain: DomId): number {
  const counts = (change: OwnerChange): boolean => change[side] === domain && change.pool === 'domheap';
  return (effects?.owners ?? []).reduce((sum, change) => sum + (counts(change) ? change.count : 0), 0);
}

const describeExtents = (extents: number, order: number): string =>
  `${counted(extents, 'extent')} of order ${String(order)}, or ${counted(extents * 2 ** order, 'frame')}`;

function faultOfAllocation(
  host: Host,
  { domain, order, addressBits, given }: ExtentRequest,
  extents: number,
  call: Call,
): string | null {
  const moved = framesMoved(call, 'to', domain);
  if (moved !== extents * 2 ** order)
    return `Xen answered that it had allocated ${describeExtents(extents, order)}, but allocated ${number(moved)}`;
  const limit = addressBits === null ? Infinity : 2 ** addressBits / PAGE_BYTES;
  const beyond = call.effects?.owners.find(({ to, mfn, count }) => to === domain && mfn + count > limit);
  if (beyond !== undefined)
    return `Xen allocated ${frameRange(beyond.mfn, beyond.count)}, beyond the ${String(addressBits)} address bits asked for`;
  for (const first of firstExtents(given, order)) {
    if (Number(first) % 2 ** order !== 0)
      return `Xen handed out ${frameRange(first, 2 ** order)}, which is not aligned for order ${String(order)}`;
    let notOwned = 0;
    forEachOwner(
      host.frames,
      Number(first),
      2 ** order,
      (_, count, owner) => (notOwned += owner === domain ? 0 : count),
    );
    if (notOwned > 0) return `Xen handed out ${frameRange(first, 2 ** order)}, but allocated others`;
  }
  return null;
}

/** A frame that is still referred to stays with its owner, marked as given up. */
function faultOfRelease(host: Host, { reservation, start, done }: RequestOf<'decrease'>, call: Call): string | null {
  const { domain, order, asked } = reservation;
  const moved = framesMoved(call, 'from', domain);
  // A translated domain names guest frames, and its balloon also drains the cache for populating on demand.
  if (host.domains.live.get(domain)?.translated !== false) return null;
  // An extent that Xen refuses halfway has lost its first frames.
  if (moved >= (done - start + 1) * 2 ** order)
    return `Xen answered that it had freed ${describeExtents(done - start, order)}, but freed ${number(moved)}`;
  let kept: number | null = null;
  for (const first of firstExtents(asked, order, done - start)) {
    forEachOwner(host.frames, Number(first), 2 ** order, (mfn, count, owner) => {
      if (owner === domain)
        forEachUse(host.frames, mfn, count, (frame, _, use) => (kept ??= use?.released === false ? frame : null));
    });
  }
  return kept === null ? null : `Xen answered that it had taken ${frameRange(kept)} back, but the domain still has it`;
}

function faultOfExchange(
  host: Host,
  { surrendered, received, start, done }: RequestOf<'exchange'>,
  call: Call,
): string | null {
  const taken = framesMoved(call, 'from', surrendered.domain);
  const due = (done - start) * 2 ** surrendered.order;
  if (taken !== due)
    return `Xen answered that it had taken ${describeExtents(done - start, surrendered.order)}, but took ${number(taken)}`;
  return due === 0 && framesMoved(call, 'to', received.domain) === 0
    ? null
    : faultOfAllocation(host, received, due / 2 ** received.order, call);
}

/** From the lowest frame that Xen says it handed out to the highest. */
function spanOf(given: ExtentRequest['given'], order: number): [number, number] | undefined {
  const ends = given
    .flatMap(({ first, count, step }) => [Number(first), Number(first) + (count - 1) * step])
    .sort((a, b) => a - b);
  const [lowest, highest] = [ends[0], ends.at(-1)];
  return lowest === undefined || highest === undefined ? undefined : [lowest, highest - lowest + 2 ** order];
}

export const reservationExtents: Rule = {
  id: 'reservation.extents',
  severity: 'error',
  statement:
    'The frames that Xen moves must match the extents that it reports as done. They must be aligned, and within the address bits that were asked for.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const examine = ({ domain, order, given }: ExtentRequest, call: Call, faultOf: () => string | null): void => {
      const answered = (call.result !== null || call.preempted === true) && !isOverlapped(call);
      // Xen refuses an impossible order at once, and frees the frames that it was about to give to a dying domain.
      if (!host.complete || !answered || order > 32 || host.domains.live.get(domain)?.destroyed !== null) return;
      report.checked();
      const fault = faultOf();
      if (fault === null) return;
      const op = call.op ?? call.name;
      const message = `In ${op} for ${domainName(host, domain)}, ${fault}.`;
      report.finding({ cause: { name: op }, domain, message, frames: spanOf(given, order) });
    };
    const grown = ({ type, reservation, start, done }: RequestOf<'increase' | 'populate'>, call: Call): void => {
      const extents = type === 'populate' && reservation.flags & POPULATE_ON_DEMAND ? 0 : done - start;
      examine(reservation, call, () => faultOfAllocation(host, reservation, extents, call));
    };
    return {
      after: {
        increase: grown,
        populate: grown,
        decrease: (request, call) => examine(request.reservation, call, () => faultOfRelease(host, request, call)),
        exchange: (request, call) => examine(request.surrendered, call, () => faultOfExchange(host, request, call)),
      },
    };
  },
};
