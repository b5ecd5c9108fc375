import { TABLE_ENTRIES } from '../../domain/frames.js';
import type { DomId, Mfn, Seq } from '../../domain/ids.js';
import { counted, frameRange, number } from '../../domain/words.js';
import type { CountChange, Site } from '../../events/schema/bookkeeping.js';
import { commandOf, type Logged } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { valueAt } from '../../projections/paged-array.js';
import { splitCounts, type HolderKind } from '../../projections/references.js';
import { domainName } from '../../queries/describe/names.js';
import { doubtAbout } from '../../queries/doubts.js';
import { forEachSurplus } from '../../queries/references.js';
import { describeSite } from '../../queries/xen-frames.js';
import { afterCall, originIn } from '../common/calls.js';
import { watchDeferredPuts } from '../common/deferred-puts.js';
import { Differences, type Difference } from '../common/differences.js';
import { packSite, Takers, unpackSite } from '../common/takers.js';
import { watchTypesLeft } from '../common/types-left.js';
import type { Cause } from '../engine/cause.js';
import { NEEDS_COUNTS, type Report, type Rule, type Watcher } from '../engine/rule.js';

/** One way in which a call left a frame's counts wrong. */
interface Fault {
  readonly mfn: Mfn;
  readonly owner: DomId;
  readonly count: 'general' | 'type';
  /** How far the count is now above its holders. */
  readonly surplus: number;
  /** Who last took a reference, for a count that is too high. Who dropped one in this call, for one that is too low. */
  readonly site: Site | null;
  readonly siteSeq: Seq | null;
  /** The call itself took or dropped that reference. */
  readonly isOwn: boolean;
  /** The kinds of holder that came or went in the call. */
  readonly holders: readonly HolderKind[];
}

/** A count that a call brings nearer to its holders is no new fault. Too low is the worse of the two. */
function worsened({ change, now }: Difference): Pick<Fault, 'count' | 'surplus'> | null {
  const [added, total] = [splitCounts(change), splitCounts(now)];
  const faults = [
    { count: 'general' as const, surplus: added.general * total.general > 0 ? total.general : 0 },
    { count: 'type' as const, surplus: added.typed * total.typed > 0 ? total.typed : 0 },
  ];
  return faults.find(({ surplus }) => surplus < 0) ?? faults.find(({ surplus }) => surplus > 0) ?? null;
}

/**
 * The names that the bug behind a fault may have, with the best one first. A put that is missing shows with every function that takes such a
 * reference, so it is named after the holder that went. The same few functions serve all grant operations, so there the
 * command tells bugs apart.
 */
function causeNames(call: Logged, { count, surplus, site, isOwn, holders }: Fault): string[] {
  const wrong = `${count} count too ${surplus > 0 ? 'high' : 'low'}`;
  if (call.kind === 'start') return [wrong];
  const isGrantCall = call.kind === 'hypercall' && call.name === 'grant_table_op';
  const by = site === null ? '' : `, ${surplus > 0 ? 'taken' : 'dropped'} in ${site.function}`;
  const own = `${wrong}${site === null || isGrantCall ? ` after ${commandOf(call) ?? call.kind}` : ''}${by}`;
  const byHolder = isGrantCall ? [] : holders.map((holder) => `${wrong} for a ${holder}`);
  return isOwn || byHolder.length === 0 ? [own, ...byHolder] : byHolder;
}

function describe(host: Host, call: Logged, fault: Fault, others: number): string {
  const { mfn, owner, count, surplus, site } = fault;
  const counts = splitCounts(valueAt(host.references.counts, mfn));
  const actual = count === 'general' ? counts.general : counts.typed;
  const state =
    `${afterCall(host, call)}, ${frameRange(mfn)} of ${domainName(host, owner)} has a ${count} count of ` +
    `${number(actual)}, but its holders account for ${number(actual - surplus)}.`;
  const blame =
    site === null ? '' : ` The reference was ${surplus > 0 ? 'last taken' : 'dropped'} in ${describeSite(site)}.`;
  const outcome =
    surplus > 0
      ? ` Nothing will drop it, so the frame can never ${count === 'general' ? 'be freed' : 'change its type'}.`
      : ` Xen can ${count === 'general' ? 'free the frame' : "change the frame's type"} while it is still in use.`;
  const same = call.kind === 'start' ? 'The counts are also wrong for' : 'The same call did this to';
  const isCertain = call.seq !== host.dump?.seq || doubtAbout(host, owner) === null;
  return `${state}${blame}${isCertain ? outcome : ''}${others === 0 ? '' : ` ${same} ${counted(others, 'other frame')}.`}`;
}

/** Whether one of the runs covers the range. It may say no if the runs are not in order. */
function isAmong(runs: readonly CountChange[], mfn: Mfn, count: number): boolean {
  let low = 0;
  for (let high = runs.length; high - low > 1;) {
    const middle = (low + high) >> 1;
    if ((runs[middle] as CountChange).mfn <= mfn) low = middle;
    else high = middle;
  }
  const run = runs[low];
  return run !== undefined && run.mfn <= mfn && mfn + count <= run.mfn + run.count;
}

function watchCounts(host: Host, report: Report, takers: Takers): Watcher {
  const surpluses = new Differences();
  /** The ranges whose holders the present event has changed, as first frame and count in turn. */
  const touched: number[] = [];
  const touchedKinds: HolderKind[] = [];
  /** For the frames whose counts are wrong, since the last moment of rest. */
  const [droppers, changedHolders] = [new Map<Mfn, number>(), new Map<Mfn, Set<HolderKind>>()];
  let lastRest: Seq = 0;
  const forEachWrong = (first: Mfn, count: number, visit: (mfn: Mfn) => void): void => {
    for (let mfn = first; mfn < first + Math.min(count, TABLE_ENTRIES); mfn++) if (surpluses.get(mfn) !== 0) visit(mfn);
  };
  const noteHolder = (first: Mfn, count: number, kind: HolderKind): void =>
    forEachWrong(first, count, (mfn) =>
      changedHolders.set(mfn, (changedHolders.get(mfn) ?? new Set<HolderKind>()).add(kind)),
    );
  const noteDropper = (first: Mfn, count: number, mark: number): void =>
    forEachWrong(first, count, (mfn) => droppers.set(mfn, mark));
  /** A bug that shows in several domains, or under several names in one call, is reported as it first showed. */
  const firstReports = new Map<string, { readonly cause: Cause; readonly domain: DomId }>();

  const note = (mfn: Mfn, count: number, surplus: number): void => surpluses.setRun(mfn, count, surplus);
  const examine = (mfn: Mfn, count: number): void => forEachSurplus(host, mfn, count, note);

  const faultOf = (difference: Difference): Fault[] => {
    const { key: mfn } = difference;
    const [owner, fault] = [ownerOf(host.frames, mfn), worsened(difference)];
    if (fault === null || typeof owner !== 'number' || report.originOf(mfn) !== null) return [];
    const { site, siteSeq } = fault.surplus > 0 ? takers.of(mfn) : unpackSite(host, droppers.get(mfn) ?? 0);
    const holders = [...(changedHolders.get(mfn) ?? [])].sort();
    return [{ ...fault, mfn, owner, site, siteSeq, isOwn: (siteSeq ?? 0) > lastRest, holders }];
  };

  const reportFaults = (call: Logged, all: readonly Fault[]): void => {
    for (const faults of [all.filter(({ surplus }) => surplus < 0), all.filter(({ surplus }) => surplus > 0)]) {
      const [fault] = faults;
      if (fault === undefined) continue;
      const names = [...new Set(faults.flatMap((each) => causeNames(call, each)))];
      const known = names.map((name) => firstReports.get(name)).find((each) => each !== undefined);
      const first = known ?? { cause: { name: names[0] ?? '' }, domain: fault.owner };
      for (const name of names) if (!firstReports.has(name)) firstReports.set(name, first);
      // These merge into one finding, and each frame keeps the function that took its own reference.
      for (const site of new Set(faults.map((each) => each.site))) {
        const alike = faults.filter((each) => each.site === site);
        report.finding({
          ...first,
          message: describe(host, call, fault, faults.length - 1),
          origin: originIn(call, site),
          evidence: alike[0]?.siteSeq == null ? [] : [alike[0].siteSeq],
          moreFrames: alike.map(({ mfn }) => [mfn, 1]),
          count: site === fault.site ? 1 : 0,
        });
      }
    }
  };

  /** Nothing shows that the faults of different domains in a crash dump have one cause. */
  const reportCall = (call: Logged, differences: readonly Difference[]): void => {
    const all = differences.flatMap(faultOf);
    if (call.seq !== host.dump?.seq) return reportFaults(call, all);
    for (const owner of new Set(all.map((fault) => fault.owner))) {
      firstReports.clear();
      reportFaults(
        call,
        all.filter((fault) => fault.owner === owner),
      );
    }
  };

  return {
    before: {
      start() {
        surpluses.clear();
        takers.clear();
      },
    },
    onHolders(mfn, count, kind) {
      if (!host.counted) return;
      touched.push(mfn, count);
      touchedKinds.push(kind);
    },
    changed(event, { counts, types, owners }, overlapped) {
      if (!host.counted) return;
      for (const { mfn, count } of counts) examine(mfn, count);
      // In a correct call, these are the same frames once more.
      for (const { mfn, count } of types) if (!isAmong(counts, mfn, count)) examine(mfn, count);
      for (const { mfn, count } of owners) if (!isAmong(counts, mfn, count)) examine(mfn, count);
      while (touchedKinds.length > 0) {
        const kind = touchedKinds.pop() as HolderKind;
        const count = touched.pop() as number;
        const first = touched.pop() as Mfn;
        if (!isAmong(counts, first, count)) examine(first, count);
        if (surpluses.size > 0) noteHolder(first, count, kind);
      }
      for (const { mfn, count, takenAt, droppedAt } of counts) {
        report.checked(count);
        if (takenAt !== null) takers.note(mfn, count, event.seq, takenAt);
        if (droppedAt !== null && surpluses.size > 0) noteDropper(mfn, count, packSite(event.seq, droppedAt));
      }
      surpluses.endEvent(event, overlapped);
    },
    atRest() {
      surpluses.settle(reportCall);
      lastRest = host.seq;
      if (droppers.size + changedHolders.size > 0) for (const map of [droppers, changedHolders]) map.clear();
    },
    finish: () => report.skipped(host.counted ? surpluses.finish(reportCall) : 0),
  };
}

export const frameReferences: Rule = {
  id: 'frame.references',
  severity: 'error',
  statement: "Each frame's general and type counts must equal the references that have a holder.",
  topic: 'hypervisor',
  needs: NEEDS_COUNTS,
  needsCounts: true,
  watch(host, report) {
    const takers = new Takers(host);
    return [watchCounts(host, report, takers), watchTypesLeft(host, report, takers), watchDeferredPuts(host, report)];
  },
};
