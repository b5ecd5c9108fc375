import { isM2pUpdate } from '../../domain/commands.js';
import { pteFrame } from '../../domain/frames.js';
import { hex, type DomId, type Mfn } from '../../domain/ids.js';
import { capitalised, frameRange } from '../../domain/words.js';
import type { P2mChange } from '../../events/schema/effects.js';
import type { Logged } from '../../events/schema/event.js';
import type { ExtentRequest, RequestOf } from '../../events/schema/requests.js';
import { forEachM2p, forEachOwner, ownerOf, pfnOf, useOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { entriesOf } from '../../projections/p2m.js';
import { domainName } from '../../queries/describe/names.js';
import { ChecksAtRest } from '../common/at-rest.js';
import { firstExtents } from '../common/extents.js';
import { mayGiveUpFrames, movedFrames } from '../common/frame-runs.js';
import { entriesAt, leadAlike, watchKnownP2ms } from '../common/p2m-entries.js';
import { finalTransfers, receivedFrame } from '../common/transfers.js';
import { NEEDS_RECORDING, type Call, type Report, type Rule } from '../engine/rule.js';
import { showsOutcome } from '../engine/skipped-calls.js';

/** `count` frames from `mfn`, which `domain` got in `event` as its pseudo-physical frames from `asked`. */
interface Received {
  readonly domain: DomId;
  readonly mfn: Mfn;
  readonly count: number;
  readonly asked: bigint;
  readonly event: Logged;
}

function agreesAt(host: Host, report: Report, { domain, mfn, count, asked, event }: Received, frame: Mfn): boolean {
  const found = pfnOf(host.frames, frame);
  if (found === null) return false;
  report.checked();
  const pfn = BigInt.asUintN(64, asked + BigInt(frame - mfn));
  // Xen treats a number with its top bit set as an invalid entry.
  if (found === (pfn >> 63n === 0n ? pfn : 'invalid')) return true;
  const entry = found === 'invalid' ? 'is invalid' : `says ${hex(found)}`;
  const message = `${capitalised(domainName(host, domain))} got ${frameRange(frame)} as its pseudo-physical frame ${hex(pfn)}, but the M2P entry ${entry}.`;
  report.finding({ cause: { name: 'm2p' }, domain, message, from: event.seq, frames: [frame, mfn + count - frame] });
  return false;
}

/** In a run of evenly spaced entries, all agree if the first two do. So only those two are compared. */
function allAgree(host: Host, report: Report, received: Received): boolean {
  const { mfn, count } = received;
  const agrees = (frame: Mfn): boolean => agreesAt(host, report, received, frame);
  if (count === 1) return agrees(mfn);
  let next = mfn;
  forEachM2p(host.frames, mfn, count, (run) => {
    if (run.mfn !== next || !agrees(next) || (run.count > 1 && !agrees(next + 1))) return;
    report.checked(Math.max(0, run.count - 2));
    next += run.count;
  });
  return next - mfn === count;
}

/** A PV guest sets M2P entries itself. The last request for a frame counts, unless the same batch freed the frame. */
function examineM2pUpdates(host: Host, report: Report, { ops, done }: RequestOf<'mmu-update'>, call: Call): void {
  if (!host.complete || !ops.some(isM2pUpdate) || !showsOutcome(call, report)) return;
  const updates = ops.slice(0, done).filter(isM2pUpdate);
  for (const [mfn, asked] of new Map(updates.map(({ pointer, value }) => [pteFrame(pointer), value]))) {
    const domain = ownerOf(host.frames, mfn);
    if (typeof domain === 'number') allAgree(host, report, { domain, mfn, count: 1, asked, event: call });
  }
}

/** The M2P must lead back to each entry. An entry for a frame of another owner is left to p2m.authorised. */
function examineEntered(host: Host, report: Report, change: P2mChange, event: Logged): void {
  for (const { domain, gfn, count: length, mfn: first, type } of entriesAt(host, change)) {
    if (type !== 'ram' || first === null) continue;
    forEachOwner(host.frames, first, length, (mfn, count, owner) => {
      if ((owner ?? domain) === domain)
        allAgree(host, report, { domain, mfn, count, asked: BigInt(gfn + mfn - first), event });
    });
  }
}

/** The entries for a domain's own memory that an event is about to replace. `host` is the state before the event. */
function replacedEntries(host: Host, changes: readonly P2mChange[]): P2mChange[] {
  // Xen leaves the M2P entry of a page that it takes back for populating on demand, or that it begins to page out.
  const leavesEntry = ({ type }: P2mChange): boolean => type === 'on-demand' || type === 'other';
  const exempt = new Set(changes.filter(leavesEntry).map(({ domain }) => domain));
  return changes.flatMap((change) =>
    exempt.has(change.domain)
      ? []
      : entriesAt(host, change).filter((old) => old.type === 'ram' && !leadAlike(old, change)),
  );
}

/** A frame that was taken out of the P2M has no M2P entry, unless it has been entered again at that place. */
function examineRemoved(host: Host, report: Report, { domain, gfn, mfn, count }: P2mChange, event: Logged): void {
  if (mfn === null || host.domains.live.get(domain)?.destroyed !== null) return;
  report.checked(count);
  const isBalloon = mayGiveUpFrames(event);
  forEachM2p(host.frames, mfn, count, ({ mfn: first, count: length, pfn: firstPfn, step }) => {
    for (let frame = first; firstPfn !== null && frame < first + length; frame++) {
      const pfn = firstPfn + BigInt((frame - first) * step);
      if (ownerOf(host.frames, frame) !== domain || entriesOf(host.p2m, domain, Number(pfn), 1)[0]?.mfn === frame)
        continue;
      // Of a large page that the balloon moves to the populate-on-demand cache, Xen clears only the first entry.
      if (isBalloon && frame > mfn && useOf(host.frames, frame)?.released === false) continue;
      const message = `Xen took ${frameRange(frame)} out of the P2M of ${domainName(host, domain)} at guest frame ${hex(gfn + frame - mfn)}, but its M2P entry still says ${hex(pfn)}.`;
      return report.finding({ cause: { name: 'removed' }, domain, message, from: event.seq, frames: [frame, 1] });
    }
  });
}

function examineFreed(host: Host, report: Report, first: Mfn, length: number, event: Logged): void {
  report.checked(length);
  forEachM2p(host.frames, first, length, (run) => {
    if (run.pfn === null) return;
    forEachOwner(host.frames, run.mfn, run.count, (mfn, count, owner) => {
      if (owner !== 'free') return;
      const message = `${capitalised(frameRange(mfn))} was freed, but its M2P entry still says ${hex((run.pfn ?? 0n) + BigInt((mfn - run.mfn) * run.step))}.`;
      report.finding({ cause: { name: 'freed' }, domain: null, message, from: event.seq, frames: [mfn, count] });
    });
  });
}

export const frameTranslation: Rule = {
  id: 'frame.translation',
  severity: 'error',
  statement:
    'The M2P entry of a populated, exchanged or transferred frame must be the pseudo-physical number that was asked for, and the P2M of a translated domain must agree. The M2P entry of a frame that is freed or taken out of a P2M must be invalid.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const checks = new ChecksAtRest();
    const knownP2ms = watchKnownP2ms(host);
    let replaced: readonly P2mChange[] = [];
    const examine = ({ domain, order, asked, given }: ExtentRequest, event: Call): void => {
      const wanted = firstExtents(asked, order);
      for (const first of firstExtents(given, order)) {
        const [mfn, pfn] = [Number(first), wanted.next().value];
        if (pfn === undefined) return;
        if (host.complete && pfnOf(host.frames, mfn) === null) return report.skipped();
        if (!allAgree(host, report, { domain, mfn, count: 2 ** order, asked: pfn, event })) return;
      }
    };
    /** For a translated domain, what Xen answered must show in its P2M. */
    const showsInP2m = (domain: DomId): boolean => {
      const { translated, destroyed } = host.domains.live.get(domain) ?? {};
      if (!host.complete || translated !== true || destroyed !== null) return false;
      if (!knownP2ms.has(domain)) report.skipped();
      return knownP2ms.has(domain);
    };
    const expectEntries = (call: Call, domain: DomId, gfn: bigint, count: number, present: boolean): void => {
      report.checked(count);
      const entries = entriesOf(host.p2m, domain, Number(gfn), count);
      const used = entries.filter(({ type }) => type !== 'none');
      if (present ? used.length > 0 && used.length === entries.length : used.length === 0) return;
      const message = `Xen answered ${call.op ?? call.name} for guest ${frameRange(gfn, count)} of ${domainName(host, domain)} with success, but its P2M ${present ? 'has no' : 'still has an'} entry there.`;
      const moreFrames = present
        ? movedFrames(call, ({ to }) => to === domain)
        : used.flatMap(({ mfn, count: length }) => (mfn === null ? [] : [[mfn, length] as const]));
      report.finding({ cause: { name: 'p2m' }, domain, message, moreFrames });
    };
    return {
      before: { p2m: (changes) => (replaced = host.complete ? replacedEntries(host, changes) : []) },
      after: {
        ...knownP2ms.handlers,
        populate({ reservation, start, done }, call) {
          if (!showsOutcome(call, report)) return;
          examine(reservation, call);
          if (!showsInP2m(reservation.domain)) return;
          const gfns = firstExtents(reservation.asked, reservation.order, done - start);
          for (const gfn of gfns) expectEntries(call, reservation.domain, gfn, 2 ** reservation.order, true);
        },
        exchange: ({ received }, call) => showsOutcome(call, report) && examine(received, call),
        'mmu-update': (request, call) => examineM2pUpdates(host, report, request, call),
        physmap({ op, domain, gfn, done }, call) {
          if (done > 0 && showsOutcome(call, report) && showsInP2m(domain))
            expectEntries(call, domain, gfn, done, op === 'add');
        },
        'grant-transfer'({ ops }, call) {
          for (const op of showsOutcome(call, report) ? finalTransfers(ops) : []) {
            const received = { domain: op.receiver, mfn: receivedFrame(op, call), count: 1, event: call };
            if (op.entry !== null) allAgree(host, report, { ...received, asked: op.entry.frame });
          }
        },
        p2m(changes, event) {
          const removed = replaced;
          checks.run(event, () => {
            for (const change of changes) examineEntered(host, report, change, event);
            for (const entry of removed) examineRemoved(host, report, entry, event);
          });
        },
        owners(changes, event) {
          // A history that was written for format 1 need not list the M2P entries of the frames that it frees.
          if (!host.counted) return;
          for (const { mfn, count, from, to } of changes)
            if (from !== null && to === 'free') checks.run(event, () => examineFreed(host, report, mfn, count, event));
        },
      },
      ...checks.hooks,
    };
  },
};
