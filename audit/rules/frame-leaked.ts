import { isGuestId, type DomId, type Mfn, type Seq } from '../../domain/ids.js';
import { USES } from '../../domain/uses.js';
import { capitalised, frameRange } from '../../domain/words.js';
import type { UseChange } from '../../events/schema/bookkeeping.js';
import type { Logged } from '../../events/schema/event.js';
import { framesOwned, ownerOf, poolOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { slotOf } from '../../projections/references.js';
import { reservationOf } from '../../projections/reservations.js';
import { allocationOf } from '../../projections/xen-frames.js';
import { domainName } from '../../queries/describe/names.js';
import { purposeOf } from '../../queries/xen-frames.js';
import { afterCall, originIn } from '../common/calls.js';
import { Differences, type Difference } from '../common/differences.js';
import { abandonedFrames, keptFinding, keptFrames, strayFinding, teardownFinding, type Kept } from '../common/leaks.js';
import { NEEDS_COUNTS, type FindingDraft, type Report, type Rule, type Watcher } from '../engine/rule.js';

/** Reports the draft unless an error already covers its first frame. A bug is reported for the first domain it hits. */
function reporter(report: Report): (draft: FindingDraft | null) => void {
  const firstDomains = new Map<string, DomId | null>();
  return (draft) => {
    const [mfn] = draft?.moreFrames?.[0] ?? [];
    if (draft === null || (mfn !== undefined && report.originOf(mfn) !== null)) return;
    const cause = JSON.stringify(draft.cause);
    if (!firstDomains.has(cause)) firstDomains.set(cause, draft.domain);
    report.finding({ ...draft, domain: firstDomains.get(cause) ?? null });
  };
}

const isOwnUse = ({ use }: UseChange): boolean => USES[use].holds === 'own';

/**
 * From Xen 4.22, `populate_physmap` can be preempted while it scrubs an extent, and keeps that extent for its repeat. If
 * the extent is lost after that, it is reported when its domain is destroyed.
 */
const mayKeepFrames = (call: Logged): boolean =>
  call.kind === 'hypercall' && call.op === 'populate_physmap' && call.preempted === true;

type Leak = ReturnType<typeof reporter>;

/** When a call returns, it keeps no frame that it took from a guest, allocated for one, or took out of a table. */
function watchCalls(host: Host, report: Report, leak: Leak): Watcher {
  /** For each frame in Xen's hands that must not stay there: 1 more than the id of the domain that it concerns. */
  const loose = new Differences();
  const reportCall = (call: Logged, differences: readonly Difference[]): void => {
    const [{ now } = { now: 1 }] = differences;
    const frames = differences.map(({ key }) => key).filter((mfn) => purposeOf(host, mfn)?.lasts !== 'host');
    const kept = frames.flatMap((mfn): Kept[] => {
      const purpose = purposeOf(host, mfn);
      return purpose === null ? [] : [{ run: [mfn, 1], purpose }];
    });
    const strays = frames.filter((mfn) => allocationOf(host.xenFrames, mfn) === null);
    if (strays.length > 0)
      leak(
        strayFinding(
          host,
          call,
          strays.map((mfn) => [mfn, 1]),
          now - 1,
        ),
      );
    if (mayKeepFrames(call)) return;
    const domain = kept[0]?.purpose.domain ?? null;
    const draft = keptFinding(
      kept,
      domain,
      `${afterCall(host, call)}, ${domainName(host, domain)} has no use for some memory`,
      call,
    );
    // Here the call that should have freed the frames is known, and it did the damage.
    if (draft?.origin !== undefined)
      leak({ ...draft, origin: originIn(call, draft.origin.site), evidence: [draft.origin.seq] });
  };
  let unslotted: (readonly [Mfn, DomId])[] = [];
  return {
    before: {
      start: () => loose.clear(),
      owners(changes, event) {
        // A log without counts does not mark the work outside calls that another CPU interrupts.
        if (!host.complete || (!host.counted && event.kind === 'change' && event.name === null)) return;
        for (const { mfn, count, from, to } of changes) {
          if (typeof from === 'number') report.checked(count);
          const isTaken = to === 'xen' && typeof from === 'number' && poolOf(host.frames, mfn) !== 'xenheap';
          if (isTaken || to !== 'xen') loose.setRun(mfn, count, isTaken ? from + 1 : 0);
        }
      },
      uses(changes) {
        if (!changes.some(isOwnUse)) return;
        unslotted = changes.flatMap((change) => {
          const old = isOwnUse(change) ? host.references.uses.get(change.domain)?.get(slotOf(change)) : undefined;
          return old?.mfn == null || old.mfn === change.mfn ? [] : [[old.mfn, change.domain] as const];
        });
      },
    },
    after: {
      uses() {
        for (const [mfn, domain] of unslotted.splice(0)) {
          if (host.domains.live.has(domain) && ownerOf(host.frames, mfn) !== 'free') loose.set(mfn, domain + 1);
        }
      },
      allocations(changes) {
        for (const { mfn, count } of changes) if (purposeOf(host, mfn)?.lasts === 'call') loose.setRun(mfn, count, 1);
      },
    },
    changed: (event, _, overlapped) => loose.endEvent(event, overlapped),
    onlyFor: ['owners', 'uses', 'allocations'],
    atRest: () => loose.settle(reportCall),
    finish: () => report.skipped(host.complete ? loose.finish(reportCall) : 0),
  };
}

/** Xen frees a domain's structures some time after it has left the list. Then nothing of the domain may remain. */
function watchDestruction(host: Host, report: Report, leak: Leak): Watcher {
  /** For each id, how many domains that had it wait to be freed, and the name of the last. */
  const waiting = new Map<DomId, { readonly count: number; readonly name: string }>();
  const allKept = (): Kept[] =>
    keptFrames(host, host.xenFrames.allocations.values()).filter(({ purpose }) => purpose.lasts !== 'host');
  return {
    before: {
      start: () => waiting.clear(),
      domains(changes) {
        for (const { id, stage } of host.counted ? changes : []) {
          if (stage === 'gone')
            waiting.set(id, { count: (waiting.get(id)?.count ?? 0) + 1, name: domainName(host, id) });
        }
      },
    },
    after: {
      destroyed(ids, event) {
        for (const id of ids) {
          const { count = 0, name = '' } = waiting.get(id) ?? {};
          if (count > 1) waiting.set(id, { count: count - 1, name });
          else waiting.delete(id);
          if (count !== 1) continue;
          report.checked();
          const kept = allKept().filter(({ purpose }) => purpose.domain === id && purpose.isOrphan);
          leak(
            keptFinding(
              kept.filter(({ run }) => report.originOf(run[0]) === null),
              id,
              `${name} has been destroyed`,
              event,
            ),
          );
        }
      },
      'domain-control'(_, call) {
        if (call.op !== 'createdomain' || call.result === 0 || call.result === null || !host.counted) return;
        report.checked();
        const kept = allKept().filter(({ purpose }) => purpose.allocation.since === call.seq);
        leak(keptFinding(kept, null, 'a domain could not be created', call));
      },
    },
    finish: () => report.skipped(waiting.size),
  };
}

/** A domain that has been torn down holds none of its frames, and leaves Xen's list with the last of them. */
function watchTeardown(host: Host, report: Report, leak: Leak): Watcher {
  const due = new Map<DomId, Logged>();
  /** For each dead domain, the last event that changed its record or took a frame from it. */
  const lastChanges = new Map<DomId, Logged>();
  /** A device model's stub domain has a reference to its target. */
  let hasTargets = false;
  return {
    before: {
      start: () => lastChanges.clear(),
      domains(changes, event) {
        const isDump = event.kind === 'start' && event.dump !== null;
        for (const { id, stage } of host.counted || isDump ? changes : []) {
          if (stage === 'dead' && (isDump || host.domains.live.get(id)?.stage !== 'dead')) due.set(id, event);
          if (stage === 'dead') lastChanges.set(id, event);
          else lastChanges.delete(id);
        }
      },
      owners(changes, event) {
        for (const { from } of lastChanges.size === 0 ? [] : changes) {
          if (typeof from === 'number' && lastChanges.has(from)) lastChanges.set(from, event);
        }
      },
      'domain-control': (_, { op }) => (hasTargets ||= op === 'set_target'),
    },
    onlyFor: ['domains'],
    atRest() {
      for (const [id, event] of due)
        if (host.domains.live.get(id)?.stage === 'dead') leak(teardownFinding(host, event, id));
      report.checked(due.size);
      due.clear();
    },
    finish() {
      // A domain whose page total is too high also stays, and frame.conservation reports that.
      for (const [id, event] of host.counted && !hasTargets ? lastChanges : []) {
        if (framesOwned(host.frames, id) > 0 || reservationOf(host.reservations, id).pages !== 0) continue;
        if (host.dump?.targets.some(({ target }) => target === id) === true) continue;
        const message = `${capitalised(domainName(host, id))} has been torn down and owns no frame, but it is still in Xen's list. A reference to the domain itself was not dropped, so its structures are never freed.`;
        leak({ cause: { name: 'domain not freed' }, domain: id, message, origin: originIn(event) });
      }
    },
  };
}

/** Without the counts, a lost reference shows only as a frame that is given up and then stays. */
function watchUncounted(host: Host, leak: Leak): Watcher {
  const releases = new Map<Mfn, Seq>();
  return {
    after: {
      decrease(_, { seq, effects }) {
        for (const { mfn, released } of host.counted ? [] : (effects?.types ?? []))
          if (released) releases.set(mfn, seq);
      },
    },
    finish() {
      const isAnyDying = [...host.domains.live.values()].some(({ stage }) => stage === 'dying');
      for (const mfn of host.complete && !host.counted && !isAnyDying ? abandonedFrames(host) : []) {
        const [owner, seq] = [ownerOf(host.frames, mfn), releases.get(mfn)];
        if (seq === undefined || typeof owner !== 'number' || !isGuestId(owner)) continue;
        const message = `${capitalised(domainName(host, owner))} gave up ${frameRange(mfn)}, and nothing maps it any more, but Xen has not freed it.`;
        leak({
          cause: { name: 'given up' },
          domain: owner,
          message,
          origin: { seq, site: null, command: null },
          moreFrames: [[mfn, 1]],
        });
      }
    },
  };
}

export const frameLeaked: Rule = {
  id: 'frame.leaked',
  severity: 'error',
  statement:
    'All that Xen allocated for a domain must go with that domain, and a frame that is given up must be freed with its last holder.',
  topic: 'hypervisor',
  needs: NEEDS_COUNTS,
  needsCounts: true,
  watch(host, report) {
    const leak = reporter(report);
    return [
      watchCalls(host, report, leak),
      watchDestruction(host, report, leak),
      watchTeardown(host, report, leak),
      watchUncounted(host, leak),
    ];
  },
};
