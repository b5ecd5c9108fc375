import { MMU_MACHPHYS_UPDATE } from '../../domain/commands.js';
import { PTE_PRESENT, PTE_WRITABLE, pteFlags, pteFrame, tableLevel } from '../../domain/frames.js';
import { hex, isGuestId, type DomId, type Mfn } from '../../domain/ids.js';
import { frameRange } from '../../domain/words.js';
import type { TableChange } from '../../events/schema/effects.js';
import type { EventOf, Logged } from '../../events/schema/event.js';
import type { RequestOf } from '../../events/schema/requests.js';
import { ownerOf, useOf } from '../../projections/frames.js';
import { grantsOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import type { PageTable } from '../../projections/page-tables.js';
import { NEEDS_RECORDING, type Call, type Report, type Rule } from '../engine/rule.js';
import { domainName, ownership, roleOf } from '../../queries/describe/names.js';
import { watchPrivileges, type Privileges } from '../common/privilege.js';

/**
 * Why `domain` may not have a leaf entry for the frame, or null if it may. Device memory is not checked.
 */
function faultOfLeaf(host: Host, privileges: Privileges, domain: DomId, mfn: Mfn): string | null {
  const owner = ownerOf(host.frames, mfn);
  if (owner === domain || owner === null) return null;
  if (typeof owner !== 'number') return `which is ${ownership(host, owner)}`;
  if (!isGuestId(owner) || !privileges.lacks(domain)) return null;
  const isGranted = grantsOf(host.grants, owner).some((grant) => grant.mfn === mfn && grant.grantee === domain);
  return isGranted ? null : `which is ${ownership(host, owner)}, who has not granted it`;
}

/** A directory's entry points to a validated table one level down, or to one of its own level as a linear mapping. */
function faultOfLink(host: Host, { level, owner: domain }: PageTable, mfn: Mfn): string | null {
  const owner = ownerOf(host.frames, mfn);
  if (owner !== null && owner !== domain) return `which is ${ownership(host, owner)}`;
  if (host.unhooked.has(mfn)) return 'which is unhooked and has not been validated again';
  const type = useOf(host.frames, mfn)?.type;
  if (type === undefined || tableLevel(type) === level - 1 || tableLevel(type) === level) return null;
  return `which is ${type === 'none' ? 'not a validated table' : roleOf(type)}`;
}

function examineTable(host: Host, report: Report, privileges: Privileges, { mfn, entries }: TableChange): void {
  const table = host.pageTables.tables.get(mfn);
  if (table?.owner == null) return;
  for (const { pte, index, count, step } of entries) {
    if ((pteFlags(pte) & PTE_PRESENT) === 0) continue;
    report.checked(count);
    for (let offset = 0, frame = pteFrame(pte); offset < count; offset++, frame += step) {
      const fault =
        table.level === 1 ? faultOfLeaf(host, privileges, table.owner, frame) : faultOfLink(host, table, frame);
      if (fault === null) continue;
      const place = `entry ${String(index + offset)} of ${domainName(host, table.owner)}'s L${String(table.level)} table ${hex(mfn)}`;
      const message = `Xen accepted ${place} for ${frameRange(frame)}, ${fault}.`;
      const unhooked = host.unhooked.get(frame)?.since;
      return report.finding({
        cause: { name: 'entry' },
        domain: table.owner,
        message,
        frames: [frame, 1],
        evidence: unhooked === undefined ? [] : [unhooked],
      });
    }
  }
}

/** The fault in a step of the older protocol, by the state before it. */
function faultOfStep(host: Host, { step, table, effects }: Logged<EventOf<'unhooking'>>): string | null {
  const type = useOf(host.frames, table)?.type;
  if (step === 'unhook')
    return type === undefined || type === 'l1' ? null : `unhooked ${roleOf(type)}, where only a leaf table may be`;
  const unhooked = host.unhooked.get(table);
  if (step !== 'reattach')
    return unhooked === undefined && host.complete && step !== 'fault'
      ? 'let the guest write to a table that was still attached'
      : null;
  const validated = effects?.tables.some(({ mfn, whole }) => mfn === table && whole) ?? false;
  return validated || (unhooked?.step ?? 'unhook') === 'unhook'
    ? null
    : 'attached a table again without validating what the guest had written';
}

/** A pin that Xen accepted leaves a table of that level, unless a later operation of the batch undoes it. */
function faultOfPin(host: Host, { ops, done }: RequestOf<'mmu-ext'>): string | null {
  const accepted = ops.slice(0, done);
  for (const op of accepted) {
    const level = /^pin_l(\d)_table$/.exec(op.command)?.[1];
    const use = level === undefined ? null : useOf(host.frames, Number(op.arg1));
    if (use === null || accepted.some(({ command, arg1 }) => command === 'unpin_table' && arg1 === op.arg1)) continue;
    if (!use.pinned || use.type !== `l${level ?? ''}`)
      return `${op.command} of ${frameRange(op.arg1)}, which is ${roleOf(use.type)}${use.pinned ? '' : ' and not pinned'}`;
  }
  return null;
}

export const pagetableValidated: Rule = {
  id: 'pagetable.validated',
  severity: 'error',
  statement:
    'A page-table entry that Xen accepts must map a frame that the domain owns, was granted or is privileged to map. A trapped write may change only an L1 table. An unhooked table must be validated before it is attached again.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const privileges = watchPrivileges(host);
    /**
     * Checks Xen's answer against the state before the call, so a wrong answer is found even if the call has no
     * effects.
     */
    const examineAccepted = ({ domain, overlapped, request }: Call, pte: bigint, isAlone: boolean): void => {
      // An entry for a translated domain's page names a guest frame. Only the effect shows the machine frame.
      const frameOwner = request !== null && 'frameOwner' in request ? request.frameOwner : domain;
      if (overlapped === true || host.domains.live.get(frameOwner)?.translated === true) return;
      const [mfn, flags] = [pteFrame(pte), pteFlags(pte)];
      const type = isAlone && flags & PTE_WRITABLE ? (useOf(host.frames, mfn)?.type ?? 'none') : 'none';
      const isTable = tableLevel(type) > 0 && !host.unhooked.has(mfn);
      const fault =
        (flags & PTE_PRESENT) === 0
          ? null
          : isTable
            ? `writable, which is ${roleOf(type)}`
            : faultOfLeaf(host, privileges, domain, mfn);
      if (fault !== null)
        report.finding({
          cause: { name: 'entry' },
          domain,
          message: `Xen let ${domainName(host, domain)} map ${frameRange(mfn)}, ${fault}.`,
          frames: [mfn, 1],
        });
    };
    return {
      before: {
        ...privileges.handlers,
        'va-mapping': ({ pte, done }, call) => done > 0 && examineAccepted(call, pte, true),
        'mmu-update'({ ops, done, tableOwner }, call) {
          ops.slice(0, tableOwner === call.domain ? done : 0).forEach(({ pointer, value }, index) => {
            const isLeaf =
              (pointer & 3n) !== MMU_MACHPHYS_UPDATE && host.pageTables.tables.get(pteFrame(pointer))?.level === 1;
            if (isLeaf) examineAccepted(call, value, index === 0);
          });
        },
        unhooking(event) {
          report.checked();
          const fault = faultOfStep(host, event);
          if (fault === null) return;
          const message = `For ${domainName(host, event.domain)} and its ${frameRange(event.table)}, Xen ${fault}.`;
          report.finding({
            cause: { name: 'unhooking' },
            domain: event.domain,
            message,
            evidence: [host.unhooked.get(event.table)?.since ?? event.seq],
          });
        },
      },
      after: {
        tables(changes, event) {
          // A map that is logged in part has written its entry before its grant shows.
          const isEarly = event.kind === 'change' && event.name === 'map_grant_ref';
          for (const change of isEarly ? [] : changes) examineTable(host, report, privileges, change);
        },
        fault({ domain, effects }) {
          const table = effects?.tables
            .map(({ mfn }) => host.pageTables.tables.get(mfn))
            .find((each) => (each?.level ?? 1) > 1);
          if (table === undefined) return;
          const message = `Xen emulated a write by ${domainName(host, domain)} to its L${String(table.level)} table ${hex(table.mfn)}. Only leaf tables may be written that way.`;
          report.finding({ cause: { name: 'trapped write' }, domain, message, evidence: [table.since] });
        },
        'mmu-ext'(request, { domain, overlapped }) {
          const fault = overlapped === true ? null : faultOfPin(host, request);
          if (fault !== null)
            report.finding({
              cause: { name: 'pin' },
              domain,
              message: `Xen accepted ${domainName(host, domain)}'s ${fault}.`,
            });
        },
      },
    };
  },
};
