import { PTE_WRITABLE, pteFlags, pteFrame } from '../../domain/frames.js';
import { GNTMAP, GTF } from '../../domain/grants.js';
import { hex, isGuestId, type DomId, type GrantRef, type Mfn } from '../../domain/ids.js';
import { frameRange, grantName } from '../../domain/words.js';
import type { GrantEntry } from '../../events/schema/effects.js';
import { isOverlapped, type EventOf } from '../../events/schema/event.js';
import type { CopyEnd, GrantMap } from '../../events/schema/requests.js';
import { ownerOf, pfnOf } from '../../projections/frames.js';
import { activeGrant, isWritable } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { entriesOf } from '../../projections/p2m.js';
import { NEEDS_RECORDING, type Call, type Rule } from '../engine/rule.js';
import { domainName, ownership } from '../../queries/describe/names.js';
import { hasFrame } from '../common/frame-runs.js';
import { faultOfRange } from '../common/sub-pages.js';
import { succeeded } from '../common/transfers.js';

interface Use {
  readonly verb: 'map' | 'copy from' | 'copy to';
  readonly grantee: DomId;
  readonly granter: DomId;
  readonly ref: GrantRef;
  readonly entry: GrantEntry;
  readonly writes: boolean;
  /** A transitive entry may not name another one. */
  readonly isPassedOn?: boolean;
}

const faultOfAccess = ({ entry, writes }: Use): string | null =>
  writes && entry.flags & GTF.readonly ? 'the entry is read-only' : null;

function faultOfEntry(host: Host, use: Use): string | null {
  const { verb, grantee, entry } = use;
  const type = entry.flags & GTF.typeMask;
  const permits = type === GTF.permitAccess || (type === GTF.transitive && verb !== 'map' && use.isPassedOn !== true);
  if (!permits) return `the entry permits no access (flags ${hex(entry.flags)})`;
  if (entry.domain !== grantee) return `the entry is for ${domainName(host, entry.domain)}`;
  if (verb === 'map' && entry.flags & GTF.subPage && host.grants.tables.get(use.granter)?.version === 2)
    return 'the entry allows only copies of a part of the page';
  return faultOfAccess(use);
}

/** The machine frame that an entry names, or null if the log does not show it. */
function frameOf(host: Host, { granter, entry }: Use): Mfn | null {
  if ((entry.flags & GTF.typeMask) === GTF.transitive) return null;
  const translated = host.domains.live.get(granter)?.translated ?? null;
  if (translated !== true) return translated === null ? null : Number(entry.frame);
  return entriesOf(host.p2m, granter, Number(entry.frame), 1)[0]?.mfn ?? null;
}

/**
 * Xen looks a guest frame up in the P2M. The call itself may populate it, and the M2P serves where the log lacks the
 * P2M. During concurrent calls, another CPU may have changed both since Xen looked.
 */
function namesFrame(host: Host, use: Use, mfn: Mfn, call: Call): boolean {
  const translated = host.domains.live.get(use.granter)?.translated ?? null;
  if (translated === null || (translated && isOverlapped(call))) return true;
  const named = frameOf(host, use);
  if (named !== null) return named === mfn;
  const isPopulated = call.effects?.p2m.some(
    (run) =>
      run.domain === use.granter && hasFrame(run, mfn) && run.gfn + mfn - (run.mfn ?? 0) === Number(use.entry.frame),
  );
  return isPopulated === true || (pfnOf(host.frames, mfn) ?? use.entry.frame) === use.entry.frame;
}

function faultOfFrame(host: Host, use: Use, mfn: Mfn, call: Call): string | null {
  const { granter, entry } = use;
  if (!namesFrame(host, use, mfn, call)) return `the entry names ${frameRange(entry.frame)}, not ${frameRange(mfn)}`;
  const owner = ownerOf(host.frames, mfn);
  const isDeviceMemory = typeof owner === 'number' && !isGuestId(owner);
  return owner === null || owner === granter || isDeviceMemory
    ? null
    : `${frameRange(mfn)} is ${ownership(host, owner)}`;
}

/** Whether a call that mapped `mfn` only for reading wrote a writable entry for it. */
function madeWritable(mfn: number, ops: readonly GrantMap[], { effects }: Call): boolean {
  if (ops.some((op) => op.mfn === mfn && (op.flags & GNTMAP.readonly) === 0)) return false;
  return (effects?.tables ?? []).some(({ entries }) =>
    entries.some(({ pte, count, step }) => {
      const ends = [pteFrame(pte), pteFrame(pte) + (count - 1) * step];
      return (pteFlags(pte) & PTE_WRITABLE) !== 0 && mfn >= Math.min(...ends) && mfn <= Math.max(...ends);
    }),
  );
}

export const grantAuthorised: Rule = {
  id: 'grant.authorised',
  severity: 'error',
  statement:
    'A successful map or copy must have a valid grant entry that names this grantee and this frame. A read-only grant must not be written to.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const reportFault = (use: Use, mapped: Mfn | null, fault: string): void => {
      const { verb, grantee, granter, ref } = use;
      const mfn = mapped ?? frameOf(host, use);
      const message = `Xen let ${domainName(host, grantee)} ${verb} ${grantName(granter, ref)}, but ${fault}.`;
      report.finding({ cause: { name: verb }, domain: granter, message, frames: mfn === null ? undefined : [mfn, 1] });
    };
    const examine = (use: Use, mfn: Mfn | null, call: Call, ofRange: string | null = null): void => {
      // While a grant is mapped Xen uses its own copy of the entry, and looks again only to allow writing.
      const active = activeGrant(host.grants, use.granter, use.ref);
      const held = active?.grantee === use.grantee && (mfn ?? active.mfn) === active.mfn;
      const ofEntry = held ? (isWritable(active) ? null : faultOfAccess(use)) : (faultOfEntry(host, use) ?? ofRange);
      const fault = ofEntry ?? (held || mfn === null ? null : faultOfFrame(host, use, mfn, call));
      if (fault !== null && !host.complete) return;
      report.checked();
      if (fault !== null) reportFault(use, mfn, fault);
    };
    const examineCopy = (verb: Use['verb'], end: CopyEnd, length: number, call: Call): void => {
      const { domain, ref, frame, entry, transitive } = end;
      const [grantee, writes, ofRange] = [call.domain, verb === 'copy to', faultOfRange(end, length)];
      if (ref !== null && entry !== null)
        examine({ verb, grantee, granter: domain, ref, entry, writes }, null, call, transitive ? null : ofRange);
      // The grant that is passed on must be for the domain that passes it on.
      if (transitive?.entry != null && activeGrant(host.grants, domain, ref ?? 0) === null)
        examine(
          { verb, grantee: domain, ...transitive, entry: transitive.entry, writes, isPassedOn: true },
          null,
          call,
          ofRange,
        );
      if (frame === null) return;
      const isMachineFrame = host.domains.live.get(domain)?.translated === false;
      const owner = domain === grantee && isMachineFrame ? (ownerOf(host.frames, Number(frame)) ?? domain) : domain;
      if (owner === grantee) return;
      const message = `Xen let ${domainName(host, grantee)} ${verb} ${frameRange(frame)}, which is ${ownership(host, owner)}, with no grant.`;
      report.finding({
        cause: { name: verb },
        domain: typeof owner === 'number' ? owner : grantee,
        message,
        frames: [Number(frame), 1],
      });
    };
    /** A granter can change its own entry later. So in a crash dump, a handle is compared with Xen's copy of that. */
    const examineHandle = ({ grantee, granter, ref, mfn, handle }: EventOf<'start'>['mappings'][number]): void => {
      const [active, owner] = [host.grantRecords.entries.get(granter)?.get(ref), ownerOf(host.frames, mfn)];
      report.checked();
      const isStolen = typeof owner === 'number' && isGuestId(owner) && owner !== granter;
      if (active === undefined || (active.grantee === grantee && !isStolen)) return;
      const fault = isStolen
        ? `${frameRange(mfn)} is ${ownership(host, owner)}`
        : `the entry is for ${domainName(host, active.grantee)}`;
      const message = `In the crash dump, handle ${String(handle)} of ${domainName(host, grantee)} maps ${grantName(granter, ref)}, but ${fault}.`;
      report.finding({ cause: { name: 'map' }, domain: granter, message, frames: [mfn, 1] });
    };
    return {
      after: { start: ({ dump, mappings }) => dump !== null && mappings.forEach(examineHandle) },
      before: {
        'grant-map'({ ops }, call) {
          for (const { granter, ref, entry, flags, mfn } of ops.filter(succeeded)) {
            if (entry === null || mfn === null) continue;
            const use = {
              verb: 'map',
              grantee: call.domain,
              granter,
              ref,
              entry,
              writes: (flags & GNTMAP.readonly) === 0,
            } as const;
            examine(use, mfn, call);
            if (!use.writes && madeWritable(mfn, ops, call))
              reportFault(use, mfn, 'made the read-only mapping writable');
          }
        },
        'grant-copy'({ ops }, call) {
          for (const { source, destination, length } of ops.filter(succeeded)) {
            examineCopy('copy from', source, length, call);
            examineCopy('copy to', destination, length, call);
          }
        },
        'grant-swap'({ ops }, call) {
          if (isOverlapped(call) || !host.complete) return report.skipped();
          const swapped = ops.filter((op) => succeeded(op) && op.ref !== op.otherRef);
          for (const ref of swapped.flatMap((op) => [op.ref, op.otherRef])) {
            report.checked();
            const active = activeGrant(host.grants, call.domain, ref);
            if (active === null) continue;
            const message = `Xen let ${domainName(host, call.domain)} swap ${grantName(call.domain, ref)} with another entry, but ${domainName(host, active.grantee)} has it mapped.`;
            report.finding({
              cause: { name: 'swap' },
              domain: call.domain,
              message,
              evidence: [active.since],
              frames: [active.mfn, 1],
            });
          }
        },
      },
    };
  },
};
