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

/** The change that a call owes to one frame's reference counts. */
interface Owed {
  general: number;
  typed: number;
  readonly granter: DomId | null;
  readonly evidence: Seq[];
}

/** Each part of a mapping holds a reference. A writable one holds the type too, unless it is of an HVM guest's frame. */
function owe(owed: Map<Mfn, Owed>, host: Host, parts: Parts, sign: 1 | -1): Owed {
  const { granter, grantee, mfn, writable } = parts;
  const hostTyped = granter === grantee || host.domains.live.get(granter)?.translated !== true;
  const frame = owed.get(mfn) ?? { general: 0, typed: 0, granter, evidence: [] };
  frame.general += sign * (Number(parts.host) + Number(parts.device));
  if (writable) frame.typed += sign * (Number(parts.host && hostTyped) + Number(parts.device));
  owed.set(mfn, frame);
  return frame;
}

export const grantBalanced: Rule = {
  id: 'grant.balanced',
  severity: 'error',
  statement: 'Every successful unmap matches one live mapping, and drops just the references that its map took.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const settle = (owed: Map<Mfn, Owed>, verb: string, call: Call): void => {
      const changes = new Map(call.effects?.references.map((change) => [change.mfn, change]));
      for (const [mfn, { general, typed, granter, evidence }] of owed) {
        const owner = ownerOf(host.frames, mfn);
        // Device memory has no reference counts.
        if (typeof owner !== 'number' || !isGuestId(owner)) continue;
        report.checked();
        const found = changes.get(mfn) ?? { general: 0, typed: 0 };
        if (found.general === general && found.typed === typed) continue;
        const message =
          `${capitalised(domainName(host, call.domain))}'s ${verb} should have changed the general and type references of ` +
          `${frameRange(mfn)} by ${String(general)} and ${String(typed)}. Xen changed them by ${String(found.general)} and ${String(found.typed)}.`;
        report.finding({ cause: `${verb} references`, domain: granter ?? owner, message, evidence });
      }
    };
    return {
      before: {
        'grant-map'({ ops }, call) {
          const owed = new Map<Mfn, Owed>();
          for (const { granter, mfn, flags } of ops.filter(succeeded)) {
            // A map replaces the entry at its address. For a domain's own frame that may drop a reference as well.
            if (mfn === null || granter === call.domain || !host.complete) continue;
            const parts = { host: (flags & GNTMAP.host) !== 0, device: (flags & GNTMAP.device) !== 0 };
            owe(
              owed,
              host,
              { granter, grantee: call.domain, mfn, writable: (flags & GNTMAP.readonly) === 0, ...parts },
              1,
            );
          }
          settle(owed, 'map', call);
        },
        'grant-unmap'({ ops }, call) {
          if (!host.complete) return;
          const owed = new Map<Mfn, Owed>();
          const left = new Map<number, Parts>();
          for (const { handle, address, busAddress } of ops.filter(succeeded)) {
            const mapping = mappingOf(host.grants, call.domain, handle);
            const live = left.get(handle) ?? mapping;
            if (mapping === null || live === null || (!live.host && !live.device)) {
              const message = `Xen let ${domainName(host, call.domain)} unmap handle ${String(handle)}, which is no live mapping.`;
              return report.finding({ cause: 'no mapping', domain: call.domain, message });
            }
            const ended = { ...live, host: live.host && address !== 0n, device: live.device && busAddress !== 0n };
            left.set(handle, { ...live, host: live.host && !ended.host, device: live.device && !ended.device });
            owe(owed, host, ended, -1).evidence.push(mapping.since);
          }
          for (const { mfn } of call.effects?.references ?? []) {
            if (!owed.has(mfn)) owed.set(mfn, { general: 0, typed: 0, granter: null, evidence: [] });
          }
          settle(owed, 'unmap', call);
        },
      },
    };
  },
};
