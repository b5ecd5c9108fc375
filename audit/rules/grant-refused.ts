import { describeGrantStatus } from '../../domain/errors.js';
import { describeEntryFlags, GNTMAP, grantStatusName, GTF } from '../../domain/grants.js';
import type { DomId, GrantRef } from '../../domain/ids.js';
import { describeRef } from '../../domain/markers.js';
import { explainMessage, type Explanation } from '../../domain/messages/explain.js';
import type { GrantEntry } from '../../events/schema/effects.js';
import type { NoticeOf } from '../../events/schema/notices.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import type { Call, FindingDraft, Rule } from '../engine/rule.js';
import { deviceOfGrant } from '../../queries/devices.js';
import { domainName } from '../../queries/describe/names.js';

type Reason = NoticeOf<'grant-refused'>['reason'] | 'bad-frame';
import { faultOfRange } from '../common/sub-pages.js';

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
  /** How a copy went beyond a sub-page entry. */
  readonly ofRange?: string | null;
}

/** What a status means, where the reason is too general or is not known. */
const STATUSES: Readonly<Record<string, string>> = {
  GNTST_bad_copy_arg: 'the offset and length of the copy go beyond the end of a page. That is a bug in the caller.',
  GNTST_bad_virt_addr: 'the virtual address of the mapping is not valid. That is a bug in the caller.',
  GNTST_bad_dev_addr: 'the bus address does not belong to the handle. That is a bug in the caller.',
};

function why(host: Host, { reason, caller, flags, grantee, status, ofRange = null }: Refusal): string {
  const byStatus = STATUSES[grantStatusName(status ?? 0)];
  if (byStatus !== undefined) return byStatus;
  const source = `Check where ${domainName(host, caller)} got this reference.`;
  switch (reason) {
    case 'bad-ref':
      return `the reference lies beyond the end of the grant table. ${source}`;
    case 'bad-entry':
      if (flags !== null && (flags & GTF.typeMask) !== GTF.permitAccess) {
        return `the entry permits no access, because it was never offered or had been ended already. Its flags are ${describeEntryFlags(flags)}. ${source}`;
      }
      return `the entry is ${grantee === null || grantee === caller ? 'not valid for this use' : `for ${domainName(host, grantee)}`}. ${source}`;
    case 'read-only':
      return 'the grant is read-only, and the request was to write. The two sides disagree about the direction.';
    case 'bad-domain':
      return 'there is no such domain, or the caller is not allowed to name it.';
    case 'bad-frame':
      return 'the frame does not belong to that domain.';
    case 'bad-handle':
      return 'the handle is not an existing mapping. It was probably unmapped twice.';
    case 'bad-flags':
      return 'the flags or arguments of the request are invalid. That is a bug in the caller.';
    case 'other':
      if (ofRange !== null) return `${ofRange}.`;
      return 'the log does not show the reason. A debug build of Xen prints the reason on its console.';
  }
}

/** Such a refusal is how a backend learns that its frontend's domain is gone. */
const isAfterDestruction = (host: Host, { granter }: Refusal): boolean =>
  granter !== null && host.complete && host.domains.names.has(granter) && existenceOf(host, granter) !== 'live';

function ringOf(host: Host, { granter, ref }: Refusal): string | null {
  return (granter === null || ref === null ? null : deviceOfGrant(host.xenstore, granter, ref))?.frontend.path ?? null;
}

function explainRefusal(host: Host, refusal: Refusal): string {
  const { verb, caller, granter, ref, status } = refusal;
  const copies = verb === 'copy from' || verb === 'copy to';
  const what = ref === null ? (copies ? 'a frame' : 'a grant') : `grant reference ${describeRef(ref)}`;
  const ring = ringOf(host, refusal);
  const whose = `${granter === null ? '' : ` of ${domainName(host, granter)}`}${ring === null ? '' : `, a ring of ${ring}`}`;
  const explanation = isAfterDestruction(host, refusal)
    ? 'that domain had been destroyed, which is normal while its devices close.'
    : why(host, refusal);
  const answer = status === null ? '' : `, with ${describeGrantStatus(status)}`;
  return `Xen refused to let ${domainName(host, caller)} ${verb} ${what}${whose}${answer}: ${explanation}`;
}

/** Adds to the catalogue's words what only the rest of the log shows. */
function explainPrinted(host: Host, refusal: Refusal, { meaning, advice }: Explanation): string {
  const granter = refusal.granter === null ? null : domainName(host, refusal.granter);
  const ring = ringOf(host, refusal);
  const sentences = [
    meaning,
    granter === null || meaning.toLowerCase().includes(granter.toLowerCase()) ? null : `The granter is ${granter}.`,
    ring === null ? null : `The grant is a ring of ${ring}.`,
    isAfterDestruction(host, refusal)
      ? 'That domain had been destroyed, so this is normal while its devices close.'
      : advice,
  ];
  return sentences.filter(Boolean).join(' ');
}

function draftOf(host: Host, refusal: Refusal, kind?: string): Omit<FindingDraft, 'message'> {
  const { caller, granter, reason, flags } = refusal;
  const forAnother = reason === 'bad-entry' && ((flags ?? 0) & GTF.permitAccess) !== 0;
  return {
    cause: { name: forAnother ? 'bad-entry for another' : reason, caller, kind },
    domain: granter ?? caller,
    routine: isAfterDestruction(host, refusal),
  };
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
    const reportRefusal = (refusal: Refusal): void =>
      report.finding({ ...draftOf(host, refusal), message: explainRefusal(host, refusal) });
    const answered = (
      verb: Verb,
      call: Call,
      status: number | null,
      end: { domain: DomId | null; ref: GrantRef | null; entry: GrantEntry | null },
      fault: Reason | null,
      ofRange: string | null = null,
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
        ofRange,
      });
    };
    return {
      before: {
        'grant-refused'({ domain: granter, ref, reason, flags, grantee }, { domain: caller, message: id, values }) {
          report.checked();
          const refusal: Refusal = { verb: 'use', caller, granter, ref, reason, status: null, flags, grantee };
          const explanation = explainMessage(id, values, {
            domain: domainName(host, granter),
            caller: caller === null ? 'a domain' : domainName(host, caller),
          });
          // A log of format 1 does not name the message.
          if (explanation === null) return reportRefusal(refusal);
          const draft = draftOf(host, refusal, reason === 'other' ? (id ?? undefined) : undefined);
          report.finding({
            ...draft,
            message: explainPrinted(host, refusal, explanation),
            collect: explanation.collect,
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
          for (const { source, destination, length, status } of ops) {
            const [sourceRange, destinationRange] = [faultOfRange(source, length), faultOfRange(destination, length)];
            const ofSource = faultOf(source.entry, call.domain, false);
            // Xen looks at the source first, and has no entry to show for a reference beyond the table.
            const sourceFailed =
              ofSource !== null ||
              sourceRange !== null ||
              destination.ref === null ||
              (source.ref !== null && source.entry === null);
            if (sourceFailed) answered('copy from', call, status, source, ofSource, sourceRange);
            else
              answered(
                'copy to',
                call,
                status,
                destination,
                faultOf(destination.entry, call.domain, true),
                destinationRange,
              );
          }
        },
      },
    };
  },
};
