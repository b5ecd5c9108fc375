import { PAGE_BYTES } from '../../domain/frames.js';
import { hex, type DomId, type Mfn } from '../../domain/ids.js';
import { counted, frameRange, number } from '../../domain/words.js';
import type { OwnerChange, P2mChange } from '../../events/schema/effects.js';
import { commandOf, vcpuKeyOf } from '../../events/schema/event.js';
import type { RequestOf, ExtentRequest } from '../../events/schema/requests.js';
import { forEachOwner, forEachUse } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { entriesOf, wholeTable } from '../../projections/p2m.js';
import { showsOutcome } from '../engine/skipped-calls.js';
import { NEEDS_RECORDING, type Call, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { firstExtents } from '../common/extents.js';
import { movedFrames } from '../common/frame-runs.js';
import { entriesAt } from '../common/p2m-entries.js';
import { keptUnmappedExtent } from '../common/paging-pool.js';

/** A request with this flag promises memory, but allocates none. */
const POPULATE_ON_DEMAND = 1 << 16;

/** What is wrong with a call. `frames` is given if the fault is not about the frames that Xen handed out. */
interface Fault {
  readonly what: string;
  readonly frames?: readonly [Mfn, number];
}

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
function faultOfKept(host: Host, domain: DomId, first: Mfn, length: number): Fault | null {
  let fault: Fault | null = null;
  forEachOwner(host.frames, first, length, (start, owned, owner) => {
    if (owner !== domain) return;
    forEachUse(host.frames, start, owned, (mfn, count, use) => {
      if (use?.released !== false) return;
      const what = `Xen answered that it had taken ${frameRange(mfn)} back, but the domain still has it`;
      fault ??= { what, frames: [mfn, count] };
    });
  });
  return fault;
}

/** An extent that Xen refuses halfway has lost its first frames, but no later extent has. */
function faultOfExcess({ reservation: { order }, start, done }: RequestOf<'decrease'>, moved: number): Fault | null {
  if (moved < (done - start + 1) * 2 ** order) return null;
  return { what: `Xen answered that it had freed ${describeExtents(done - start, order)}, but freed ${number(moved)}` };
}

function faultOfRelease(host: Host, request: RequestOf<'decrease'>, call: Call): Fault | null {
  const { domain, order, asked } = request.reservation;
  let fault = faultOfExcess(request, framesMoved(call, 'from', domain));
  for (const first of firstExtents(asked, order, request.done - request.start))
    fault ??= faultOfKept(host, domain, Number(first), 2 ** order);
  return fault;
}

/** A translated domain names guest frames. `removed` are the P2M entries that the call cleared, as they were before. */
function faultOfTranslatedRelease(host: Host, request: RequestOf<'decrease'>, removed: P2mChange[]): Fault | null {
  const { domain, order, asked } = request.reservation;
  for (const first of firstExtents(asked, order, request.done - request.start)) {
    const left = entriesOf(host.p2m, domain, Number(first), 2 ** order).find(({ type }) => type !== 'none');
    if (left === undefined) continue;
    const what = `Xen answered that it had taken guest frame ${hex(left.gfn)} back, but the P2M still has an entry there`;
    return left.mfn === null ? { what } : { what, frames: [left.mfn, left.count] };
  }
  const pages = removed.filter(({ type }) => type === 'ram');
  const excess = faultOfExcess(
    request,
    pages.reduce((sum, { count }) => sum + count, 0),
  );
  let kept: Fault | null = null;
  for (const { mfn, count } of pages) kept ??= mfn === null ? null : faultOfKept(host, domain, mfn, count);
  // While entries wait to be populated on demand, the pages that the guest gives up go to its cache and stay its own.
  const isPromised = ({ type }: P2mChange): boolean => type === 'on-demand';
  const hasCache = kept !== null && (removed.some(isPromised) || wholeTable(host.p2m, domain).some(isPromised));
  return excess ?? (hasCache ? null : kept);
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
    const examine = (request: ExtentRequest, call: Call, faultOf: () => Fault | string | null): void => {
      const { domain, order, given } = request;
      // Xen refuses an impossible order at once, and frees the frames that it was about to give to a dying domain.
      if (!host.complete || order > 32 || host.domains.live.get(domain)?.destroyed !== null) return;
      if (!showsOutcome(call, report)) return;
      report.checked();
      const fault = faultOf();
      if (fault === null) return;
      const { what, frames = spanOf(given, order) } = typeof fault === 'string' ? { what: fault } : fault;
      const op = call.op ?? call.name;
      const moreFrames = frames === undefined ? movedFrames(call, ({ from, to }) => [from, to].includes(domain)) : [];
      const message = `In ${op} for ${domainName(host, domain)}, ${what}.`;
      report.finding({ cause: { name: op }, domain, message, frames, moreFrames });
    };
    const grown = (request: RequestOf<'increase' | 'populate'>, call: Call): void => {
      const { type, reservation, start, done } = request;
      // p2m.pool-exhausted reports an extent that Xen allocated but could not map.
      const unmapped = type === 'populate' && keptUnmappedExtent(host, request, call) ? 1 : 0;
      const extents = type === 'populate' && reservation.flags & POPULATE_ON_DEMAND ? 0 : done - start + unmapped;
      examine(reservation, call, () => faultOfAllocation(host, reservation, extents, call));
    };
    /** For each vCPU, the P2M entries that its present `decrease_reservation` has cleared so far. */
    const cleared = new Map<number | null, P2mChange[]>();
    const shrunk = (request: RequestOf<'decrease'>, call: Call): void => {
      const removed = cleared.get(vcpuKeyOf(call)) ?? [];
      cleared.delete(vcpuKeyOf(call));
      const translated = host.domains.live.get(request.reservation.domain)?.translated;
      if (translated === null) return report.skipped();
      examine(request.reservation, call, () =>
        translated === true ? faultOfTranslatedRelease(host, request, removed) : faultOfRelease(host, request, call),
      );
    };
    return {
      before: {
        start: () => cleared.clear(),
        p2m(changes, event) {
          const isDecoded = event.kind !== 'hypercall' || event.request !== null;
          if (commandOf(event) !== 'decrease_reservation' || !isDecoded) return;
          const entries = changes.filter(({ type }) => type === 'none').flatMap((change) => entriesAt(host, change));
          cleared.set(vcpuKeyOf(event), [...(cleared.get(vcpuKeyOf(event)) ?? []), ...entries]);
        },
      },
      after: {
        increase: grown,
        populate: grown,
        decrease: shrunk,
        exchange: (request, call) => examine(request.surrendered, call, () => faultOfExchange(host, request, call)),
      },
    };
  },
};
