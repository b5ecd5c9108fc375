import { hex, isGuestId, type DomId, type Mfn } from '../../domain/ids.js';
import { frameRange } from '../../domain/words.js';
import type { Owner } from '../../domain/frames.js';
import type { P2mChange } from '../../events/schema/effects.js';
import { commandOf, type Logged } from '../../events/schema/event.js';
import { forEachOwner } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { domainName, ownership } from '../../queries/describe/names.js';
import { ChecksAtRest } from '../common/at-rest.js';
import { mappingsOfFrame } from '../common/handles.js';
import { entriesAt, leadAlike } from '../common/p2m-entries.js';
import { watchPrivileges } from '../common/privilege.js';
import { isFreeInDump } from '../common/referrers.js';
import { succeeded } from '../common/transfers.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';

/** Each fault, by the name that baselines have for it. */
const FAULTS = {
  'not owned': 'The domain has no right to that frame',
  'no grant': 'It is entered as a grant mapping, but the domain has not mapped a grant of it',
  'no privilege': 'It is entered as a foreign mapping, but the domain is unprivileged',
  'another domain': 'The call asked for a frame of another domain',
} as const;

function hasMapped(host: Host, event: Logged, domain: DomId, frame: Mfn): boolean {
  const ops = event.kind === 'hypercall' && event.request?.type === 'grant-map' ? event.request.ops : [];
  if (ops.some((op) => succeeded(op) && op.mfn === frame)) return true;
  for (const { mfn } of host.grantRecords.handles.get(domain)?.values() ?? []) if (mfn === frame) return true;
  return mappingsOfFrame(host, frame).some(({ grantee }) => grantee === domain);
}

/** Whether a batch that maps the frames of one domain entered a frame of another. */
function isUnasked(event: Logged, owner: DomId): boolean {
  const request = event.kind === 'hypercall' ? event.request : null;
  return request?.type === 'physmap-batch' && isGuestId(owner) && (request.foreign ?? owner) !== owner;
}

/** Without Xen's own maptracks, a mapping is known only from the decoded call that made it. */
const showsMappings = (host: Host, event: Logged): boolean =>
  host.counted || (event.kind !== 'start' && commandOf(event) !== 'grant_table_op');

export const p2mAuthorised: Rule = {
  id: 'p2m.authorised',
  severity: 'error',
  statement: 'A P2M entry must name a frame that the domain owns, has mapped by a grant, or is privileged to map.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const privileges = watchPrivileges(host);
    const checks = new ChecksAtRest();
    const faultOf = (
      { domain, type }: P2mChange,
      mfn: Mfn,
      owner: Owner,
      event: Logged,
    ): keyof typeof FAULTS | null => {
      if (typeof owner !== 'number') return 'not owned';
      if (type === 'grant') return hasMapped(host, event, domain, mfn) ? null : 'no grant';
      if (owner === domain) return null;
      if (type === 'foreign')
        return privileges.lacks(domain) ? 'no privilege' : isUnasked(event, owner) ? 'another domain' : null;
      // A page that is shared between domains belongs to DOMID_COW.
      return type === 'other' && !isGuestId(owner) ? null : 'not owned';
    };
    const examine = (entry: P2mChange, first: Mfn, event: Logged): void =>
      forEachOwner(host.frames, first, entry.count, (start, length, owner) => {
        if (owner === null || isFreeInDump(host, event, start)) return;
        report.checked(length);
        // Only a grant is given frame by frame.
        const count = entry.type === 'grant' && typeof owner === 'number' ? 1 : length;
        for (let mfn = start; mfn < start + length; mfn += count) {
          const fault = faultOf(entry, mfn, owner, event);
          if (fault === null) continue;
          const place = `guest frame ${hex(entry.gfn + mfn - first)} of ${domainName(host, entry.domain)}`;
          return report.finding({
            cause: { name: fault },
            domain: entry.domain,
            message: `The P2M entry for ${place} names ${frameRange(mfn)}, which is ${ownership(host, owner)}. ${FAULTS[fault]}.`,
            from: event.seq,
            frames: [mfn, count],
          });
        }
      });
    return {
      before: privileges.handlers,
      after: {
        p2m(changes, event) {
          // The log does not show who may map device memory.
          const entered = host.complete ? changes.filter(({ mfn, type }) => mfn !== null && type !== 'device') : [];
          const judged = entered.filter(({ type }) => type !== 'grant' || showsMappings(host, event));
          if (judged.length < entered.length && event.kind !== 'start') report.skipped();
          checks.run(event, () => {
            for (const change of judged) {
              for (const entry of entriesAt(host, change))
                if (entry.mfn !== null && entry.type === change.type && leadAlike(entry, change))
                  examine(entry, entry.mfn, event);
            }
          });
        },
      },
      ...checks.hooks,
    };
  },
};
