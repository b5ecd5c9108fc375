import { GNTMAP } from '../../domain/grants.js';
import { isGuestId, type DomId, type Mfn, type Seq } from '../../domain/ids.js';
import { capitalised, frameRange } from '../../domain/words.js';
import { ownerOf } from '../../projections/frames.js';
import { mappingOf, type GrantMapping } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { NEEDS_RECORDING, type Call, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { succeeded } from '../common/transfers.js';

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

export const grantBalanced: Rule = {
  id: 'grant.balanced',
  severity: 'error',
  statement: 'A successful unmap must match one existing mapping, and drop exactly the references that the map took.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const compare = (expected: Map<Mfn, ExpectedChange>, verb: string, call: Call): void => {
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
        report.finding({ cause: { name: `${verb} references` }, domain: granter ?? owner, message, evidence });
      }
    };
    return {
      before: {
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
          compare(expected, 'map', call);
        },
        'grant-unmap'({ ops }, call) {
          if (!host.complete) return;
          const expected = new Map<Mfn, ExpectedChange>();
          const left = new Map<number, Parts>();
          for (const { handle, address, busAddress } of ops.filter(succeeded)) {
            const mapping = mappingOf(host.grants, call.domain, handle);
            const live = left.get(handle) ?? mapping;
            if (mapping === null || live === null || (!live.host && !live.device)) {
              const message = `Xen let ${domainName(host, call.domain)} unmap handle ${String(handle)}, which is not an existing mapping.`;
              return report.finding({ cause: { name: 'no mapping' }, domain: call.domain, message });
            }
            const ended = { ...live, host: live.host && address !== 0n, device: live.device && busAddress !== 0n };
            left.set(handle, { ...live, host: live.host && !ended.host, device: live.device && !ended.device });
            expectChange(expected, host, ended, -1).evidence.push(mapping.since);
          }
          for (const { mfn } of call.effects?.references ?? []) {
            if (!expected.has(mfn)) expected.set(mfn, { general: 0, typed: 0, granter: null, evidence: [] });
          }
          compare(expected, 'unmap', call);
        },
      },
    };
  },
};
