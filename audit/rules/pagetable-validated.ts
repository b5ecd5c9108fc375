import { isM2pUpdate } from '../../domain/commands.js';
import {
  framesMappedBy,
  PTE_LARGE,
  PTE_PRESENT,
  PTE_WRITABLE,
  pteFlags,
  pteFrame,
  tableLevel,
} from '../../domain/frames.js';
import { hex, isGuestId, type DomId, type Mfn } from '../../domain/ids.js';
import { frameRange } from '../../domain/words.js';
import type { TableChange } from '../../events/schema/effects.js';
import { isOverlapped, type EventOf, type Logged } from '../../events/schema/event.js';
import type { RequestOf } from '../../events/schema/requests.js';
import { forEachOwner, ownerOf, useOf } from '../../projections/frames.js';
import { grantsOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { pteAt, type PageTable } from '../../projections/page-tables.js';
import { isFreeInDump } from '../common/referrers.js';
import { NEEDS_RECORDING, type Call, type Report, type Rule } from '../engine/rule.js';
import { domainName, ownership, roleOf } from '../../queries/describe/names.js';
import { ChecksAtRest } from '../common/at-rest.js';
import { hasFrame } from '../common/frame-runs.js';
import { showsOutcome } from '../engine/skipped-calls.js';
import { watchPrivileges, type Privileges } from '../common/privilege.js';

/**
 * Why `domain` may not have a leaf entry for the frame, or null if it may. Device memory is not checked.
 */
function faultOfLeaf(host: Host, privileges: Privileges, domain: DomId, mfn: Mfn): string | null {
  const owner = ownerOf(host.frames, mfn);
  if (owner === domain || owner === null) return null;
  if (typeof owner !== 'number') return `which is ${ownership(host, owner)}`;
  if (!isGuestId(owner) || !privileges.lacks(domain)) return null;
  // A dying domain loses its grant mappings first, and the entries for them only later.
  if (host.domains.live.get(domain)?.stage === 'dying') return null;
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

/** From this entry on, the top L2 table of a 32-bit PV guest is Xen's (`COMPAT_L2_PAGETABLE_FIRST_XEN_SLOT`). */
const FIRST_COMPAT_XEN_SLOT = 428;

/** Xen maps its M2P table there itself, with large read-only pages (`init_xen_pae_l2_slots`). */
function isCompatM2p(host: Host, table: PageTable, index: number, mfn: Mfn): boolean {
  if (table.level !== 2 || index < FIRST_COMPAT_XEN_SLOT) return false;
  const owner = ownerOf(host.frames, mfn);
  const isXens = owner === 'xen' || (typeof owner === 'number' && !isGuestId(owner));
  return isXens && (pteFlags(pteAt(table, index)) & (PTE_LARGE | PTE_WRITABLE)) === PTE_LARGE;
}

/** A guest cannot make a large entry. Xen makes some for the initial P2M list of dom0 (`setup_pv_physmap`). */
function isInitialP2m(host: Host, table: PageTable, index: number, mfn: Mfn): boolean {
  const span = framesMappedBy(table.level, pteFlags(pteAt(table, index)));
  if (span === 0 || host.domains.live.get(table.owner ?? 0)?.privileged !== true) return false;
  let isOwn = mfn % span === 0;
  forEachOwner(host.frames, mfn, span, (_, __, owner) => (isOwn &&= owner === table.owner));
  return isOwn;
}

function faultOfEntry(host: Host, privileges: Privileges, { table, index, frame: mfn, event }: Entry): string | null {
  if (table.owner === null || isFreeInDump(host, event, mfn)) return null;
  if (table.level === 1) return faultOfLeaf(host, privileges, table.owner, mfn);
  const isXens =
    isCompatM2p(host, table, index, mfn) || (event.kind === 'start' && isInitialP2m(host, table, index, mfn));
  return isXens ? null : faultOfLink(host, table, mfn);
}

/** An entry that `event` wrote. */
interface Entry {
  readonly table: PageTable;
  readonly index: number;
  readonly frame: Mfn;
  readonly event: Logged;
}

/** Gives the faulty entries of a change to `onFault`, for as long as that returns true. */
function examineTable(
  host: Host,
  report: Report,
  privileges: Privileges,
  { mfn, entries }: TableChange,
  event: Logged,
  onFault: (entry: Entry) => boolean,
): void {
  const table = host.pageTables.tables.get(mfn);
  if (table?.owner == null) return;
  for (const { pte, index, count, step } of entries) {
    if ((pteFlags(pte) & PTE_PRESENT) === 0) continue;
    report.checked(count);
    for (let at = index, frame = pteFrame(pte); at < index + count; at++, frame += step) {
      const entry = { table, index: at, frame, event };
      if (faultOfEntry(host, privileges, entry) !== null && !onFault(entry)) return;
    }
  }
}

function reportEntry(host: Host, report: Report, { table, index, frame, event }: Entry, fault: string): void {
  const place = `entry ${String(index)} of ${domainName(host, table.owner)}'s L${String(table.level)} table ${hex(table.mfn)}`;
  const unhooked = host.unhooked.get(frame)?.since;
  report.finding({
    cause: { name: 'entry' },
    domain: table.owner,
    message: `Xen accepted ${place} for ${frameRange(frame)}, ${fault}.`,
    from: event.seq,
    frames: [frame, 1],
    evidence: unhooked === undefined ? [] : [unhooked],
  });
}

/**
 * Xen may put off releasing a table that an entry led to. It then does so before the first operation of the repeated
 * call (`put_old_guest_table`). A call in between may do it too, but only frame.references can confirm that.
 */
function releasesTableFirst(host: Host, { continues, effects }: Call, mfn: Mfn): boolean {
  const isRetyped = effects?.types.some((change) => hasFrame(change, mfn) && tableLevel(change.type) === 0) === true;
  return isRetyped && (continues !== null || host.counted);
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
function faultOfPin(host: Host, { ops, done }: RequestOf<'mmu-ext'>): { what: string; mfn: Mfn } | null {
  if (!ops.some(({ command }) => command.startsWith('pin_'))) return null;
  const accepted = ops.slice(0, done);
  for (const op of accepted) {
    const level = /^pin_l(\d)_table$/.exec(op.command)?.[1];
    const use = level === undefined ? null : useOf(host.frames, Number(op.arg1));
    if (use === null || accepted.some(({ command, arg1 }) => command === 'unpin_table' && arg1 === op.arg1)) continue;
    if (!use.pinned || use.type !== `l${level ?? ''}`) {
      const what = `${op.command} of ${frameRange(op.arg1)}, which is ${roleOf(use.type)}${use.pinned ? '' : ' and not pinned'}`;
      return { what, mfn: Number(op.arg1) };
    }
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
    const checks = new ChecksAtRest();
    const examineAgain = (entry: Entry): void => {
      const { table, index, frame, event } = entry;
      const isReplaced = host.pageTables.tables.get(table.mfn) !== table || pteFrame(pteAt(table, index)) !== frame;
      if (isOverlapped(event) && (isReplaced || (pteFlags(pteAt(table, index)) & PTE_PRESENT) === 0)) return;
      const fault = faultOfEntry(host, privileges, entry);
      if (fault !== null) reportEntry(host, report, entry, fault);
    };
    const examineTrappedWrite = ({ domain, effects }: Logged<EventOf<'fault' | 'change'>>): void => {
      const table = effects?.tables
        .map(({ mfn }) => host.pageTables.tables.get(mfn))
        .find((each) => (each?.level ?? 1) > 1);
      if (table === undefined) return;
      const message = `Xen emulated a write by ${domainName(host, domain)} to its L${String(table.level)} table ${hex(table.mfn)}. Only leaf tables may be written that way.`;
      report.finding({
        cause: { name: 'trapped write' },
        domain,
        message,
        evidence: [table.since],
        moreFrames: [[table.mfn, 1]],
      });
    };
    /**
     * Checks Xen's answer against the state before the call, so a wrong answer is found even if the call has no
     * effects. That state is not known for a concurrent call, which is judged by the entries that it wrote.
     */
    const examineAccepted = (call: Call, pte: bigint, isAlone: boolean): void => {
      const { domain, overlapped, request } = call;
      // An entry for a translated domain's page names a guest frame. Only the effect shows the machine frame.
      const frameOwner = request !== null && 'frameOwner' in request ? request.frameOwner : domain;
      if (overlapped === true || host.domains.live.get(frameOwner)?.translated === true) return;
      const [mfn, flags] = [pteFrame(pte), pteFlags(pte)];
      const type = isAlone && flags & PTE_WRITABLE ? (useOf(host.frames, mfn)?.type ?? 'none') : 'none';
      const isTable = tableLevel(type) > 0 && !host.unhooked.has(mfn) && !releasesTableFirst(host, call, mfn);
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
          for (let index = 0; tableOwner === call.domain && index < Math.min(done, ops.length); index++) {
            const op = ops[index] as (typeof ops)[number];
            const isLeaf = !isM2pUpdate(op) && host.pageTables.tables.get(pteFrame(op.pointer))?.level === 1;
            if (isLeaf) examineAccepted(call, op.value, index === 0);
          }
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
            moreFrames: [[event.table, 1]],
          });
        },
      },
      after: {
        tables(changes, event) {
          // A map that is logged in parts writes its entry before its grant shows.
          const onFault = (entry: Entry): boolean => {
            checks.run(event, () => examineAgain(entry));
            return isOverlapped(event);
          };
          for (const change of changes) examineTable(host, report, privileges, change, event, onFault);
        },
        fault: examineTrappedWrite,
        change: (event) => event.name === 'fault' && examineTrappedWrite(event),
        'mmu-ext'(request, call) {
          const fault = showsOutcome(call, report) ? faultOfPin(host, request) : null;
          if (fault === null) return;
          const message = `Xen accepted ${domainName(host, call.domain)}'s ${fault.what}.`;
          report.finding({ cause: { name: 'pin' }, domain: call.domain, message, frames: [fault.mfn, 1] });
        },
      },
      ...checks.hooks,
    };
  },
};
