import { TABLE_ENTRIES } from '../../domain/frames.js';
import type { DomId, Mfn, Seq } from '../../domain/ids.js';
import { counted, frameRange, number } from '../../domain/words.js';
import type { CountChange, Site } from '../../events/schema/bookkeeping.js';
import { commandOf, type Logged } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { createPagedArray, fill, valueAt } from '../../projections/paged-array.js';
import { splitCounts } from '../../projections/references.js';
import { domainName } from '../../queries/describe/names.js';
import { forEachSurplus } from '../../queries/references.js';
import { describeSite } from '../../queries/xen-frames.js';
import { afterCall, originIn } from '../common/calls.js';
import { Differences, type Difference } from '../common/differences.js';
import type { Cause } from '../engine/cause.js';
import { NEEDS_COUNTS, type Rule } from '../engine/rule.js';

/** An event and a site in one number. */
const SITES = 2 ** 16;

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

/** One function takes the references of all kinds of grant mapping, so for grants the command tells bugs apart. */
function causeName(call: Logged, { count, surplus, site }: Fault): string {
  const isGrantCall = call.kind === 'hypercall' && call.name === 'grant_table_op';
  const command = site === null || isGrantCall ? ` after ${commandOf(call) ?? call.kind}` : '';
  const by = site === null ? '' : `, ${surplus > 0 ? 'taken' : 'dropped'} in ${site.function}`;
  return `${count} count too ${surplus > 0 ? 'high' : 'low'}${command}${by}`;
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
  return `${state}${blame}${outcome}${others === 0 ? '' : ` The same call did this to ${counted(others, 'other frame')}.`}`;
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

export const frameReferences: Rule = {
  id: 'frame.references',
  severity: 'error',
  statement: "Each frame's general and type counts must equal the references that have a holder.",
  topic: 'hypervisor',
  needs: NEEDS_COUNTS,
  needsCounts: true,
  watch(host, report) {
    const surpluses = new Differences();
    /** The ranges whose holders the present event has changed, as first frame and count in turn. */
    const touched: number[] = [];
    let [takers, droppers] = [createPagedArray(true), new Map<Mfn, number>()];
    /** A bug that shows in several domains, or under several names in one call, is reported as it first showed. */
    const firstReports = new Map<string, { readonly cause: Cause; readonly domain: DomId }>();

    const note = (mfn: Mfn, count: number, surplus: number): void => surpluses.setRun(mfn, count, surplus);
    const examine = (mfn: Mfn, count: number): void => forEachSurplus(host, mfn, count, note);

    const faultOf = (difference: Difference): Fault[] => {
      const { key: mfn } = difference;
      const [owner, fault] = [ownerOf(host.frames, mfn), worsened(difference)];
      if (fault === null || typeof owner !== 'number' || report.originOf(mfn) !== null) return [];
      const mark = fault.surplus > 0 ? valueAt(takers, mfn) : (droppers.get(mfn) ?? 0);
      const site = host.xenFrames.sites.get(mark % SITES) ?? null;
      return [{ ...fault, mfn, owner, site, siteSeq: site && Math.floor(mark / SITES) }];
    };

    const reportCall = (call: Logged, differences: readonly Difference[]): void => {
      const all = differences.flatMap(faultOf);
      for (const faults of [all.filter(({ surplus }) => surplus < 0), all.filter(({ surplus }) => surplus > 0)]) {
        const [fault] = faults;
        if (fault === undefined) continue;
        const names = faults.map((each) => causeName(call, each));
        const first = names.map((name) => firstReports.get(name)).find((known) => known !== undefined) ?? {
          cause: { name: causeName(call, fault) },
          domain: fault.owner,
        };
        for (const name of names) if (!firstReports.has(name)) firstReports.set(name, first);
        report.finding({
          ...first,
          message: describe(host, call, fault, faults.length - 1),
          origin: originIn(call, fault.site),
          evidence: fault.siteSeq === null ? [] : [fault.siteSeq],
          moreFrames: faults.map(({ mfn }) => [mfn, 1]),
        });
      }
    };

    return {
      before: {
        start() {
          surpluses.clear();
          takers = createPagedArray(true);
        },
      },
      onHolders: (mfn, count) => void (host.counted && touched.push(mfn, count)),
      changed(event, { counts, types, owners }, overlapped) {
        if (!host.counted) return;
        for (const { mfn, count } of counts) examine(mfn, count);
        // In a correct call, these are the same frames once more.
        for (const { mfn, count } of types) if (!isAmong(counts, mfn, count)) examine(mfn, count);
        for (const { mfn, count } of owners) if (!isAmong(counts, mfn, count)) examine(mfn, count);
        while (touched.length > 0) {
          const count = touched.pop() as number;
          const mfn = touched.pop() as Mfn;
          if (!isAmong(counts, mfn, count)) examine(mfn, count);
        }
        for (const { mfn, count, takenAt, droppedAt } of counts) {
          report.checked(count);
          if (takenAt !== null) fill(takers, mfn, count, event.seq * SITES + takenAt);
          for (
            let index = 0;
            droppedAt !== null && surpluses.size > 0 && index < Math.min(count, TABLE_ENTRIES);
            index++
          ) {
            if (surpluses.get(mfn + index) !== 0) droppers.set(mfn + index, event.seq * SITES + droppedAt);
          }
        }
        surpluses.endEvent(event, overlapped);
      },
      atRest() {
        surpluses.settle(reportCall);
        if (droppers.size > 0) droppers = new Map();
      },
      finish: () => report.skipped(host.counted ? surpluses.finish(reportCall) : 0),
    };
  },
};
