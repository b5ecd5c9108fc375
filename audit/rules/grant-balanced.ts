import { GNTMAP } from '../../domain/grants.js';
import { isGuestId, type DomId, type Mfn, type Seq } from '../../domain/ids.js';
import { capitalised, frameRange, grantName } from '../../domain/words.js';
import { isOverlapped } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import { mappingOf, type GrantMapping } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { valueAt } from '../../projections/paged-array.js';
import { watchGrantRecords } from '../common/grant-records.js';
import { NEEDS_RECORDING, type Call, type Report, type Rule, type Watcher } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { succeeded } from '../common/transfers.js';
import { isWhole } from '../engine/skipped-calls.js';

type Parts = Pick<GrantMapping, 'granter' | 'grantee' | 'mfn' | 'writable' | 'host' | 'device'>;

/** The change that a call must make to one frame's reference counts. */
interface ExpectedChange {
  general: number;
  typed: number;
  readonly granter: DomId | null;
  readonly evidence: Seq[];
}

/**
 * Each part of a mapping holds a reference. A writable one holds the type too, unless it is of an HVM guest's frame.
 */
function expectChange(expected: Map<Mfn, ExpectedChange>, host: Host, parts: Parts, sign: 1 | -1): ExpectedChange {
  const { granter, grantee, mfn, writable } = parts;
  const hostTyped = granter === grantee || host.domains.live.get(granter)?.translated !== true;
  const frame = expected.get(mfn) ?? { general: 0, typed: 0, granter, evidence: [] };
  frame.general += sign * (Number(parts.host) + Number(parts.device));
  if (writable) frame.typed += sign * (Number(parts.host && hostTyped) + Number(parts.device));
  expected.set(mfn, frame);
  return frame;
}

/** Where the log has every count, frame.references compares them after these calls as after any other. */
function watchCalls(host: Host, report: Report): Watcher {
  const compare = (expected: Map<Mfn, ExpectedChange>, verb: string, call: Call): void => {
    if (host.counted || !host.complete || !isWhole(call)) return;
    const changes = new Map(call.effects?.references.map((change) => [change.mfn, change]));
    for (const [mfn, { general, typed, granter, evidence }] of expected) {
      const owner = ownerOf(host.frames, mfn);
      // Device memory has no reference counts.
      if (typeof owner !== 'number' || !isGuestId(owner)) continue;
      report.checked();
      const found = changes.get(mfn) ?? { general: 0, typed: 0 };
      if (found.general === general && found.typed === typed) continue;
      const message =
        `${capitalised(domainName(host, call.domain))}'s ${verb} should have changed the general and type references of ` +
        `${frameRange(mfn)} by ${String(general)} and ${String(typed)}. Xen changed them by ${String(found.general)} and ${String(found.typed)}.`;
      report.finding({
        cause: { name: `${verb} references` },
        domain: granter ?? owner,
        message,
        evidence,
        moreFrames: [[mfn, 1]],
      });
    }
  };
  /** Any other frame whose counts the call changed should have kept them. */
  const withOthers = (expected: Map<Mfn, ExpectedChange>, call: Call): Map<Mfn, ExpectedChange> => {
    for (const { mfn } of call.effects?.references ?? []) {
      if (!expected.has(mfn)) expected.set(mfn, { general: 0, typed: 0, granter: null, evidence: [] });
    }
    return expected;
  };
  /** The frames whose host mappings the present unmap ends, with the number of entries that mapped each before. */
  const unmapped = new Map<Mfn, { readonly entries: number; readonly mapping: GrantMapping }>();
  return {
    after: {
      'grant-unmap'() {
        for (const [mfn, { entries, mapping }] of unmapped) {
          if (entries === 0 || valueAt(host.pageTables.references, mfn) < entries) continue;
          const message = `Xen let ${domainName(host, mapping.grantee)} unmap ${grantName(mapping.granter, mapping.ref)}, but a page-table entry still maps its ${frameRange(mfn)}.`;
          report.finding({
            cause: { name: 'entry left' },
            domain: mapping.granter,
            message,
            evidence: [mapping.since],
            frames: [mfn, 1],
          });
        }
        unmapped.clear();
      },
    },
    before: {
      'grant-copy': (_, call) => compare(withOthers(new Map(), call), 'copy', call),
      'grant-map'({ ops }, call) {
        const expected = new Map<Mfn, ExpectedChange>();
        for (const { granter, mfn, flags } of ops.filter(succeeded)) {
          // A map replaces the entry at its address. For a domain's own frame that may drop a reference as well.
          if (mfn === null || granter === call.domain || !host.complete) continue;
          const parts = { host: (flags & GNTMAP.host) !== 0, device: (flags & GNTMAP.device) !== 0 };
          expectChange(
            expected,
            host,
            { granter, grantee: call.domain, mfn, writable: (flags & GNTMAP.readonly) === 0, ...parts },
            1,
          );
        }
        compare(ops.some(succeeded) ? expected : withOthers(expected, call), 'map', call);
      },
      'grant-unmap'({ ops }, call) {
        if (!host.complete) return;
        const expected = new Map<Mfn, ExpectedChange>();
        const left = new Map<number, Parts>();
        for (const { handle, address, busAddress } of ops.filter(succeeded)) {
          const mapping = mappingOf(host.grants, call.domain, handle);
          const live = left.get(handle) ?? mapping;
          // The log does not have the request of every map, but the maptrack shows that there was one.
          if (mapping === null && host.grantRecords.handles.get(call.domain)?.has(handle) === true) continue;
          if (mapping === null || live === null || (!live.host && !live.device)) {
            const message = `Xen let ${domainName(host, call.domain)} unmap handle ${String(handle)}, which is not an existing mapping.`;
            return report.finding({ cause: { name: 'no mapping' }, domain: call.domain, message });
          }
          const ended = { ...live, host: live.host && address !== 0n, device: live.device && busAddress !== 0n };
          left.set(handle, { ...live, host: live.host && !ended.host, device: live.device && !ended.device });
          expectChange(expected, host, ended, -1).evidence.push(mapping.since);
          const hasEntry = ended.host && host.domains.live.get(call.domain)?.translated === false;
          if (hasEntry && !host.counted && !isOverlapped(call)) {
            unmapped.set(mapping.mfn, { entries: valueAt(host.pageTables.references, mapping.mfn), mapping });
          }
        }
        // Xen takes the replacing entry away first, and drops its references if it then refuses the unmap.
        const dropsEntry = ops.some((op) => op.replacement !== null && op.replacement !== 0n && !succeeded(op));
        compare(dropsEntry ? expected : withOthers(expected, call), 'unmap', call);
      },
    },
  };
}

export const grantBalanced: Rule = {
  id: 'grant.balanced',
  severity: 'error',
  statement:
    'A successful unmap must match one existing mapping, and drop exactly what the map took. A copy and a refused map must keep nothing.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch: (host, report) => [watchCalls(host, report), ...watchGrantRecords(host, report)],
};
