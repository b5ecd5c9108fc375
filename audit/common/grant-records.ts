/** Holds Xen's active grant entries, its maptracks and the answers that guests got against each other. */
import { GNTMAP, pinOfMapping } from '../../domain/grants.js';
import { hex, type DomId } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { counted, grantName, number } from '../../domain/words.js';
import type { HandleChange } from '../../events/schema/bookkeeping.js';
import type { Effects } from '../../events/schema/effects.js';
import type { Logged } from '../../events/schema/event.js';
import { flagsOfMapping, mappingOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import type { FindingDraft, Report, Watcher } from '../engine/rule.js';
import { afterCall, originIn } from './calls.js';
import { Differences, type Difference } from './differences.js';
import { succeeded } from './transfers.js';

/** A domain and a reference or handle in one number. */
export const pairKey = (domain: DomId, index: number): number => domain * 2 ** 32 + index;
export const partsOf = (key: number): [DomId, number] => [Math.floor(key / 2 ** 32), key % 2 ** 32];

type Draft = Pick<FindingDraft, 'cause' | 'domain' | 'message' | 'moreFrames'>;

/** `examine` sets the differences that an event has changed, and `describe` words the first that a call leaves. */
export function watchDifferences(
  host: Host,
  report: Report,
  examine: (event: Logged, effects: Effects, differences: Differences) => void,
  describe: (call: Logged, difference: Difference) => Draft | null,
): Watcher {
  const differences = new Differences();
  const reportCall = (call: Logged, left: readonly Difference[]): void => {
    const drafts = left.flatMap((each) => describe(call, each) ?? []);
    // What an earlier error did to a frame shows again in the grants of that frame.
    const isNew = ({ moreFrames = [] }: Draft): boolean => moreFrames.every(([mfn]) => report.originOf(mfn) === null);
    for (const draft of drafts.filter(isNew)) report.finding({ ...draft, origin: originIn(call) });
  };
  return {
    before: { start: () => differences.clear() },
    changed(event, effects, overlapped) {
      if (!host.counted) return;
      examine(event, effects, differences);
      differences.endEvent(event, overlapped);
    },
    onlyFor: ['start', 'grant-map', 'grant-unmap', 'domains', 'grantEntries', 'activeEntries', 'handles', 'maptracks'],
    atRest: () => differences.settle(reportCall),
    finish: () => report.skipped(host.counted ? differences.finish(reportCall) : 0),
  };
}

/** Each part of each handle has one pin in the active entry, and a call that has returned keeps no other. */
function watchPins(host: Host, report: Report): Watcher {
  /** By granter and reference: the handles in use, and the frame that the entry last had. */
  const handles = new Map<number, Map<number, HandleChange>>();
  const grantOfHandle = new Map<number, number>();
  const frames = new Map<number, number>();
  const pinsOf = (grant: number): { readonly actual: number; readonly expected: number } => {
    const [granter, ref] = partsOf(grant);
    const expected = [...(handles.get(grant)?.values() ?? [])].reduce((sum, { flags }) => sum + pinOfMapping(flags), 0);
    return { actual: host.grantRecords.entries.get(granter)?.get(ref)?.pin ?? 0, expected };
  };
  const move = (change: HandleChange): number[] => {
    const handle = pairKey(change.grantee, change.handle);
    const [old, grant] = [grantOfHandle.get(handle), pairKey(change.granter, change.ref)];
    if (old !== undefined) handles.get(old)?.delete(handle);
    grantOfHandle.delete(handle);
    if (change.flags === 0) return old === undefined ? [] : [old];
    grantOfHandle.set(handle, grant);
    handles.set(grant, (handles.get(grant) ?? new Map<number, HandleChange>()).set(handle, change));
    return [old ?? grant, grant];
  };
  const examine = (event: Logged, effects: Effects, differences: Differences): void => {
    if (event.kind === 'start') for (const map of [handles, grantOfHandle, frames]) map.clear();
    for (const { id, stage } of effects.domains) {
      for (const grant of stage === 'gone' ? frames.keys() : []) {
        if (partsOf(grant)[0] !== id) continue;
        for (const map of [handles, frames]) map.delete(grant);
        differences.set(grant, 0);
      }
    }
    if (effects.handles.length + effects.activeEntries.length === 0) return;
    for (const { granter, ref, mfn } of effects.activeEntries) frames.set(pairKey(granter, ref), mfn);
    const touched = [
      ...effects.handles.flatMap(move),
      ...effects.activeEntries.map(({ granter, ref }) => pairKey(granter, ref)),
    ];
    for (const grant of new Set(touched)) {
      if (!host.domains.live.has(partsOf(grant)[0])) continue;
      const { actual, expected } = pinsOf(grant);
      report.checked();
      differences.set(grant, actual - expected);
    }
  };
  return watchDifferences(host, report, examine, (call, { key, change, now }) => {
    const [granter, ref] = partsOf(key);
    const { actual, expected } = pinsOf(key);
    const mfn = frames.get(key);
    const outcome = now > 0 ? 'The entry stays in use for ever.' : 'The granter can reuse a page that is still mapped.';
    const message = `${afterCall(host, call)}, the active entry of ${grantName(granter, ref)} has the pin count ${hex(actual)}, but the handles that map it account for ${hex(expected)}. ${outcome}`;
    const draft = { cause: { name: `pin count too ${now > 0 ? 'high' : 'low'}` }, domain: granter, message };
    return change * now > 0 ? { ...draft, moreFrames: mfn === undefined ? [] : [[mfn, 1]] } : null;
  });
}

/** Every handle is in use or on a free list. A dying domain no longer keeps its free lists. */
function watchMaptracks(host: Host, report: Report): Watcher {
  const examine = (_: Logged, effects: Effects, differences: Differences): void => {
    if (effects.handles.length + effects.maptracks.length + effects.domains.length === 0) return;
    const named = [...effects.handles.map(({ grantee }) => grantee), ...effects.maptracks.map(({ domain }) => domain)];
    for (const { id, stage } of effects.domains) if (isDestroyed(stage)) differences.set(id, 0);
    for (const id of new Set(named)) {
      if (isDestroyed(host.domains.live.get(id)?.stage ?? 'gone')) continue;
      const { handles = 0, free = 0 } = host.grantRecords.maptracks.get(id) ?? {};
      report.checked();
      differences.set(id, handles - free - (host.grantRecords.handles.get(id)?.size ?? 0));
    }
  };
  return watchDifferences(host, report, examine, (call, { key: id, now }) => {
    const { handles = 0, free = 0 } = host.grantRecords.maptracks.get(id) ?? {};
    const state = `${afterCall(host, call)}, the maptrack of ${domainName(host, id)} has ${counted(handles, 'handle')}, of which ${number(handles - free - now)} are in use and ${number(free)} are on a free list.`;
    const outcome = now > 0 ? 'The rest are lost.' : 'So a handle can be given out twice.';
    return {
      cause: { name: now > 0 ? 'handle lost' : 'handle freed twice' },
      domain: id,
      message: `${state} ${outcome}`,
    };
  });
}

/** After a map or an unmap that succeeded, the maptrack has just the mapping that the guest believes it has. */
function watchAnswers(host: Host, report: Report): Watcher {
  const due = new Set<number>();
  const agrees = (key: number): boolean => {
    const [grantee, handle] = partsOf(key);
    const [told, kept] = [mappingOf(host.grants, grantee, handle), host.grantRecords.handles.get(grantee)?.get(handle)];
    if (told === null || kept === undefined) return told === null && kept === undefined;
    const mask = GNTMAP.host | GNTMAP.device | GNTMAP.readonly;
    return told.granter === kept.granter && told.ref === kept.ref && flagsOfMapping(told) === (kept.flags & mask);
  };
  const examine = (event: Logged, effects: Effects, differences: Differences): void => {
    if (event.kind === 'hypercall' && event.name === 'grant_table_op' && event.domain !== null) {
      const { request, domain } = event;
      const ops: readonly { status: number | null; handle: number | null }[] =
        request?.type === 'grant-map' || request?.type === 'grant-unmap' ? request.ops : [];
      for (const op of ops) if (succeeded(op) && op.handle !== null) due.add(pairKey(domain, op.handle));
    }
    if (due.size === 0 && differences.size === 0) return;
    for (const { grantee, handle } of effects.handles) {
      if (differences.get(pairKey(grantee, handle)) !== 0) due.add(pairKey(grantee, handle));
    }
    report.checked(due.size);
    for (const key of due) differences.set(key, agrees(key) ? 0 : 1);
    due.clear();
  };
  return watchDifferences(host, report, examine, (call, { key }) => {
    const [grantee, handle] = partsOf(key);
    const message = `${afterCall(host, call)}, the maptrack of ${domainName(host, grantee)} disagrees with what Xen answered about handle ${String(handle)}.`;
    return { cause: { name: 'handle differs' }, domain: grantee, message };
  });
}

export function watchGrantRecords(host: Host, report: Report): Watcher[] {
  return [watchPins(host, report), watchMaptracks(host, report), watchAnswers(host, report)];
}
