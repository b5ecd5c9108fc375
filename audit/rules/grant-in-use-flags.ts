import { GNTMAP, GTF } from '../../domain/grants.js';
import { hex, type DomId, type GrantRef } from '../../domain/ids.js';
import { capitalised, grantName } from '../../domain/words.js';
import { isOverlapped } from '../../events/schema/event.js';
import { activeGrant, isWritable } from '../../projections/grants.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { succeeded } from '../common/transfers.js';

const flagsFor = (writable: boolean): number => GTF.reading | (writable ? GTF.writing : 0);

/**
 * A granter can clear the flags in its own table. So this checks only flags that Xen had to set, or that Xen cleared.
 */
export const grantInUseFlags: Rule = {
  id: 'grant.in-use-flags',
  severity: 'error',
  statement: 'The reading and writing flags of a grant entry must be set while the grant is in use.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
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
  },
};
