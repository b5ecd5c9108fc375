import { flagsOfPin, GNTMAP, GTF } from '../../domain/grants.js';
import { hex, type DomId, type GrantRef } from '../../domain/ids.js';
import { capitalised, grantName } from '../../domain/words.js';
import type { ActiveEntry } from '../../events/schema/bookkeeping.js';
import type { Effects, GrantEntry } from '../../events/schema/effects.js';
import { isOverlapped, type Logged } from '../../events/schema/event.js';
import { activeGrant, isWritable, mappingOf, pinOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { afterCall } from '../common/calls.js';
import type { Differences } from '../common/differences.js';
import { pairKey, partsOf, watchDifferences } from '../common/grant-records.js';
import { NEEDS_RECORDING, type Call, type FindingDraft, type Report, type Rule, type Watcher } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { succeeded } from '../common/transfers.js';
import { isWhole } from '../engine/skipped-calls.js';

const flagsFor = (writable: boolean): number => GTF.reading | (writable ? GTF.writing : 0);

/**
 * A granter can clear the flags in its own table. So this checks only flags that Xen had to set, or that Xen cleared.
 */
function watchSetting(host: Host, report: Report): Watcher {
  /** The entries of the present call, each with the flags that Xen is responsible for. */
  let due: { readonly granter: DomId; readonly ref: GrantRef; readonly flags: number }[] = [];
  const settle = (): void => {
    for (const { granter, ref, flags } of due) {
      const grant = activeGrant(host.grants, granter, ref);
      if (grant?.entry == null) continue;
      report.checked();
      const missing = flags & flagsFor(isWritable(grant)) & ~grant.entry.flags;
      if (missing === 0) continue;
      const message =
        `${capitalised(domainName(host, grant.grantee))} maps ${grantName(granter, ref)}, but Xen left its ${missing & GTF.reading ? 'reading' : 'writing'} ` +
        `flag clear (flags ${hex(grant.entry.flags)}). ${capitalised(domainName(host, granter))} may think that the page is unused, and reuse it.`;
      report.finding({ cause: { name: 'clear' }, domain: granter, message, evidence: [grant.since] });
    }
    due = [];
  };
  return {
    before: {
      'grant-map'({ ops }, call) {
        if (isOverlapped(call) && isWhole(call) && ops.some(succeeded)) report.skipped();
        for (const { granter, ref, flags } of host.complete && !isOverlapped(call) ? ops.filter(succeeded) : []) {
          const known = activeGrant(host.grants, granter, ref);
          const held = known === null ? 0 : flagsFor(isWritable(known));
          due.push({ granter, ref, flags: flagsFor((flags & GNTMAP.readonly) === 0) & ~held });
        }
      },
      grantEntries(changes, event) {
        for (const { granter, ref } of host.complete && !isOverlapped(event) ? changes : []) {
          due.push({ granter, ref, flags: activeGrant(host.grants, granter, ref)?.entry?.flags ?? 0 });
        }
      },
    },
    after: { 'grant-map': settle, grantEntries: settle },
  };
}

function leftSet(
  host: Host,
  call: Logged,
  granter: DomId,
  ref: GrantRef,
  flags: number,
): Pick<FindingDraft, 'cause' | 'domain' | 'message'> {
  const [flag, use] = flags & GTF.reading ? ['reading', 'in use'] : ['writing', 'in use for writing'];
  const message = `${afterCall(host, call)}, ${grantName(granter, ref)} is no longer ${use}, but Xen left its ${flag} flag set. ${capitalised(domainName(host, granter))} can never take the page back.`;
  return { cause: { name: 'left set' }, domain: granter, message };
}

/** A granter can set the flags in its own table too. So only those count that a pin of the active entry stood for. */
function watchClearing(host: Host, report: Report): Watcher {
  const last = new Map<number, ActiveEntry>();
  const examine = (event: Logged, effects: Effects, stale: Differences): void => {
    if (event.kind === 'start') last.clear();
    for (const entry of effects.activeEntries) {
      const key = pairKey(entry.granter, entry.ref);
      const due = (flagsOfPin(last.get(key)?.pin ?? 0) | stale.get(key)) & ~flagsOfPin(entry.pin);
      if (due !== 0) report.checked();
      stale.set(key, due & entry.flags);
      last.set(key, entry);
    }
  };
  return watchDifferences(host, report, examine, (call, { key, change, now }) => {
    const mfn = last.get(key)?.mfn ?? 0;
    return change > 0 ? { ...leftSet(host, call, ...partsOf(key), now), moreFrames: [[mfn, 1]] } : null;
  });
}

/**
 * A copy and a refused map pin an entry only while they run, so they show in the entry alone. A log without the active
 * entries shows the last unmap in the same way.
 */
function watchShortUses(host: Host, report: Report): Watcher {
  const pinNow = (granter: DomId, ref: GrantRef): number => {
    const grant = activeGrant(host.grants, granter, ref);
    return host.counted
      ? (host.grantRecords.entries.get(granter)?.get(ref)?.pin ?? 0)
      : grant === null
        ? 0
        : pinOf(grant);
  };
  /** `due` are the flags that this call has to clear unless a pin remains. */
  const examine = (call: Call, granter: DomId, ref: GrantRef, due: number, unchanged: number): void => {
    if (!host.complete) return;
    if (isOverlapped(call)) return report.skipped();
    report.checked();
    const written = call.effects?.grantEntries.find((each) => each.granter === granter && each.ref === ref);
    const stale = (written?.entry.flags ?? unchanged) & due & ~flagsOfPin(pinNow(granter, ref));
    if (stale !== 0) report.finding(leftSet(host, call, granter, ref, stale));
  };
  const afterUse = (call: Call, granter: DomId, ref: GrantRef | null, found: GrantEntry | null): void => {
    if (ref !== null && found !== null) examine(call, granter, ref, flagsFor(true) & ~found.flags, 0);
  };
  let ended: readonly { granter: DomId; ref: GrantRef; flags: number; writable: boolean }[] = [];
  return {
    before: {
      'grant-unmap'({ ops }, { domain }) {
        ended = (host.counted ? [] : ops.filter(succeeded)).flatMap(({ handle }) => {
          const mapping = mappingOf(host.grants, domain, handle);
          const entry = mapping && activeGrant(host.grants, mapping.granter, mapping.ref)?.entry;
          // Once its granter is destroyed, the frames of a table are no longer shared, and the log does not show them.
          const isShown = mapping !== null && host.domains.live.get(mapping.granter)?.destroyed === null;
          return !isShown || entry == null ? [] : [{ ...mapping, flags: entry.flags }];
        });
      },
    },
    after: {
      'grant-copy'({ ops }, call) {
        for (const { source, destination } of ops) {
          for (const { domain, ref, entry, transitive } of [source, destination]) {
            afterUse(call, domain, ref, entry);
            if (transitive !== null) afterUse(call, transitive.granter, transitive.ref, transitive.entry);
          }
        }
      },
      'grant-map'({ ops }, call) {
        for (const op of ops) if (!succeeded(op)) afterUse(call, op.granter, op.ref, op.entry);
      },
      'grant-unmap'(_, call) {
        for (const { granter, ref, flags, writable } of ended) examine(call, granter, ref, flagsFor(writable), flags);
      },
    },
  };
}

export const grantInUseFlags: Rule = {
  id: 'grant.in-use-flags',
  severity: 'error',
  statement:
    'The reading and writing flags of a grant entry must be set while the grant is in use, and clear afterwards.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch: (host, report) => [watchSetting(host, report), watchClearing(host, report), watchShortUses(host, report)],
};
