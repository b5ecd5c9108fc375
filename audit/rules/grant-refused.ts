import { GNTMAP, grantStatusName, GTF } from '../../domain/grants.js';
import { hex, type DomId, type GrantRef } from '../../domain/ids.js';
import type { GrantEntry } from '../../events/schema/effects.js';
import type { NoticeOf } from '../../events/schema/notices.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import type { Call, Rule } from '../engine/rule.js';
import { deviceOfGrant } from '../../queries/devices.js';
import { domainName } from '../../queries/describe/names.js';

type Reason = NoticeOf<'grant-refused'>['reason'] | 'bad-frame';

/** `use` is for a line on Xen's console, which does not name the operation. */
type Verb = 'map' | 'unmap' | 'copy from' | 'copy to' | 'use';

interface Refusal {
  readonly verb: Verb;
  readonly caller: DomId | null;
  readonly granter: DomId | null;
  readonly ref: GrantRef | null;
  readonly reason: Reason;
  /** The status that Xen returned, if it is known. */
  readonly status: number | null;
  readonly flags: number | null;
  readonly grantee: DomId | null;
}

const FRONTEND = 'Look at the frontend that put this reference on its ring or in XenStore.';

function why(host: Host, { reason, caller, flags, grantee }: Refusal): string {
  switch (reason) {
    case 'bad-ref':
      return `the reference lies beyond the end of the grant table. ${FRONTEND}`;
    case 'bad-entry':
      if (flags !== null && (flags & GTF.typeMask) !== GTF.permitAccess) {
        return `the entry permits no access (flags ${hex(flags)}): it was never offered, or had been ended already. ${FRONTEND}`;
      }
      return `the entry is ${grantee === null || grantee === caller ? 'not valid for this use' : `for ${domainName(host, grantee)}`}. ${FRONTEND}`;
    case 'read-only':
      return 'the grant is read-only, and the request was to write. The two drivers disagree about the direction.';
    case 'bad-domain':
      return 'there is no such domain, or the caller is not allowed to name it.';
    case 'bad-frame':
      return 'the frame does not belong to that domain.';
    case 'bad-handle':
      return 'the handle is not an existing mapping. It was probably unmapped twice.';
    case 'bad-flags':
      return 'the flags or arguments of the request are invalid. That is a bug in the caller.';
    case 'other':
      return 'the log does not show the reason. A debug build of Xen prints the reason on its console.';
  }
}

const REASONS: Readonly<Record<string, Reason>> = {
  GNTST_bad_gntref: 'bad-ref',
  GNTST_bad_domain: 'bad-domain',
  GNTST_bad_handle: 'bad-handle',
  GNTST_bad_copy_arg: 'bad-flags',
  GNTST_permission_denied: 'bad-domain',
  GNTST_bad_page: 'bad-frame',
};

function faultOf(entry: GrantEntry | null, caller: DomId, writes: boolean): Reason | null {
  if (entry === null) return null;
  if ((entry.flags & GTF.permitAccess) === 0 || entry.domain !== caller) return 'bad-entry';
  return writes && entry.flags & GTF.readonly ? 'read-only' : null;
}

export const grantRefused: Rule = {
  id: 'grant.refused',
  severity: 'warning',
  statement: 'Xen should not have to refuse a request to map, unmap or copy a grant.',
  topic: 'hypervisor',
  needs: 'the console of a debug build of Xen with `guest_loglvl=all`, or a recording',
  watch(host, report) {
    const reportRefusal = (refusal: Refusal): void => {
      const { verb, caller, granter, ref, reason, status } = refusal;
      const copies = verb === 'copy from' || verb === 'copy to';
      const what = ref === null ? (copies ? 'a frame' : 'a grant') : `grant reference ${String(ref)}`;
      const device = granter === null || ref === null ? null : deviceOfGrant(host.xenstore, granter, ref);
      const whose = `${granter === null ? '' : ` of ${domainName(host, granter)}`}${device === null ? '' : `, a ring of ${device.frontend.path}`}`;
      // Such a refusal is how a backend learns that its frontend's domain is gone.
      const routine =
        granter !== null && host.complete && host.domains.names.has(granter) && existenceOf(host, granter) !== 'live';
      const explanation = routine
        ? 'that domain had been destroyed, which is normal while its devices close.'
        : why(host, refusal);
      const statusName = status === null ? '' : ` (${grantStatusName(status)})`;
      const forAnother = reason === 'bad-entry' && ((refusal.flags ?? 0) & GTF.permitAccess) !== 0;
      const message = `Xen refused to let ${domainName(host, caller)} ${verb} ${what}${whose}${statusName}: ${explanation}`;
      report.finding({
        cause: { name: forAnother ? 'bad-entry for another' : reason, caller },
        domain: granter ?? caller,
        message,
        routine,
      });
    };
    const answered = (
      verb: Verb,
      call: Call,
      status: number | null,
      end: { domain: DomId | null; ref: GrantRef | null; entry: GrantEntry | null },
      fault: Reason | null,
    ): void => {
      if (status === null) return;
      report.checked();
      const name = grantStatusName(status);
      // grant.table-full reports GNTST_no_space, and GNTST_eagain only asks the caller to try again.
      if (status === 0 || name === 'GNTST_no_space' || name === 'GNTST_eagain') return;
      const { domain: granter, ref, entry } = end;
      const reason = fault ?? REASONS[name] ?? 'other';
      reportRefusal({
        verb,
        caller: call.domain,
        granter,
        ref,
        reason,
        status,
        flags: entry?.flags ?? null,
        grantee: entry?.domain ?? null,
      });
    };
    return {
      before: {
        'grant-refused'({ domain, ref, reason, flags, grantee }, event) {
          report.checked();
          reportRefusal({
            verb: 'use',
            caller: event.domain,
            granter: domain,
            ref,
            reason,
            status: null,
            flags,
            grantee,
          });
        },
        'grant-map'({ ops }, call) {
          for (const { granter, ref, entry, flags, status } of ops) {
            const noKind = (flags & (GNTMAP.host | GNTMAP.device)) === 0;
            const fault = noKind ? 'bad-flags' : faultOf(entry, call.domain, (flags & GNTMAP.readonly) === 0);
            answered('map', call, status, { domain: granter, ref, entry }, fault);
          }
        },
        'grant-unmap'({ ops }, call) {
          for (const { status } of ops) answered('unmap', call, status, { domain: null, ref: null, entry: null }, null);
        },
        'grant-copy'({ ops }, call) {
          for (const { source, destination, status } of ops) {
            const ofSource = faultOf(source.entry, call.domain, false);
            // Xen looks at the source first, and has no entry to show for a reference beyond the table.
            const sourceFailed =
              ofSource !== null || destination.ref === null || (source.ref !== null && source.entry === null);
            if (sourceFailed) answered('copy from', call, status, source, ofSource);
            else answered('copy to', call, status, destination, faultOf(destination.entry, call.domain, true));
          }
        },
      },
    };
  },
};
