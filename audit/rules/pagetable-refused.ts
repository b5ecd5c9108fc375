import { isM2pUpdate } from '../../domain/commands.js';
import { describeErrno } from '../../domain/errors.js';
import { PTE_PRESENT, PTE_WRITABLE, pteFlags, pteFrame } from '../../domain/frames.js';
import type { DomId, Mfn, Seq } from '../../domain/ids.js';
import { frameRange, listed } from '../../domain/words.js';
import type { EventOf, Logged } from '../../events/schema/event.js';
import { ownerOf, useOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { explainPrinted } from '../common/printed-table-refusals.js';
import { Cases, caseDomainName } from '../engine/cases.js';
import type { Call, Rule } from '../engine/rule.js';
import { evidenceOf, referrersOf } from '../../queries/holders.js';
import { domainName, ownership, roleOf } from '../../queries/describe/names.js';

const PAGE_TABLE_CALLS = /^(mmu_update|mmuext_op|update_va_mapping)/;

/** Each of these messages is a whole refusal, and has nothing to do with the lines around it. */
const STANDALONE = ['xen.implicit-grant-unmap', 'xen.already-pinned', 'xen.not-pinned'];

/** Why Xen refused to pin or unpin a table, if the pin itself is the reason. */
function pinFault(host: Host, command: string, mfn: Mfn, frameOwner: DomId): 'pinned already' | 'not pinned' | null {
  const use = ownerOf(host.frames, mfn) === frameOwner ? useOf(host.frames, mfn) : null;
  if (use === null) return null;
  if (command === 'unpin_table') return use.pinned ? null : 'not pinned';
  return use.pinned && command === `pin_${use.type}_table` ? 'pinned already' : null;
}

/** Describes what prevented the use of `mfn` as a table, or a mapping of it, according to the replayed state. */
function obstacle(host: Host, mfn: Mfn, frameOwner: DomId, asTable: boolean): { text: string; evidence: Seq[] } {
  if (host.domains.live.get(frameOwner)?.translated === true) {
    return { text: `That is a guest frame of ${domainName(host, frameOwner)}.`, evidence: [] };
  }
  const owner = ownerOf(host.frames, mfn);
  if (owner === null) return { text: host.complete ? 'That frame is not RAM.' : '', evidence: [] };
  if (owner !== frameOwner) return { text: `The frame is ${ownership(host, owner)}.`, evidence: [] };
  const use = useOf(host.frames, mfn);
  if (use === null || use.type === 'none' || (use.type === 'writable' && !asTable))
    return { text: 'Nothing else holds the frame.', evidence: [] };
  const referrers = referrersOf(host, mfn).filter(({ writable, holdsType }) =>
    use.type === 'writable' ? writable : holdsType,
  );
  const by = referrers.length === 0 ? '' : `, held by ${listed(referrers.map(({ what }) => what))}`;
  return { text: `The frame is ${roleOf(use.type)}${by}.`, evidence: evidenceOf(referrers) };
}

export const pagetableRefused: Rule = {
  id: 'pagetable.refused',
  severity: 'warning',
  statement: 'Xen should not have to refuse a page table or a page-table entry.',
  topic: 'hypervisor',
  needs: 'the console of a debug build of Xen with `guest_loglvl=all`, or a recording',
  watch(host, report) {
    /** The first line of each message. A log of format 1 does not name the messages. */
    const printed = new Cases(host, () => ({ lines: new Map<string, EventOf<'notice'>>() }));
    const addLine = (domain: DomId | null, event: Logged<EventOf<'notice'>>): void => {
      report.checked();
      const { lines } = printed.add(
        { name: 'printed', kind: STANDALONE.find((id) => id === event.message) },
        domain,
        event,
      );
      const id = event.message ?? ('reason' in event.notice ? event.notice.reason : event.notice.type);
      if (!lines.has(id)) lines.set(id, event);
    };
    const refusal = (call: Call, what: string): string =>
      `Xen refused to let ${domainName(host, call.domain)} ${what}, with ${describeErrno(Number(call.result))}.`;
    const refused = (call: Call, frameOwner: DomId, what: string, mfn: Mfn, asTable: boolean): void => {
      const { text, evidence } = obstacle(host, mfn, frameOwner, asTable);
      // A toolstack tries a guest's frames without knowing which exist, and Linux probes for firmware as it boots.
      const routine =
        !asTable &&
        (frameOwner !== call.domain || (call.domain === 0 && typeof ownerOf(host.frames, mfn) !== 'number'));
      const message = `${refusal(call, what)} ${text}`.trim();
      report.finding({ cause: { name: asTable ? 'table' : 'entry' }, domain: call.domain, message, evidence, routine });
    };
    const refusedEntry = (call: Call, frameOwner: DomId, pte: bigint): void => {
      const flags = pteFlags(pte);
      const access =
        (flags & PTE_PRESENT) === 0 ? 'write a not-present entry for' : flags & PTE_WRITABLE ? 'map writable' : 'map';
      refused(call, frameOwner, `${access} ${frameRange(pteFrame(pte))}`, pteFrame(pte), false);
    };
    const failed = ({ result }: Call): boolean => result !== null && result < 0;
    return {
      after: {
        'table-refused': ({ domain }, event) => addLine(domain ?? event.domain, event),
        'multicall-failed'({ domain, name }, event) {
          if (name === null || PAGE_TABLE_CALLS.test(name)) addLine(domain, event);
        },
        'mmu-update'({ ops, done, frameOwner }, call) {
          report.checked(ops.length);
          const op = failed(call) ? ops[done] : undefined;
          if (op !== undefined && !isM2pUpdate(op)) refusedEntry(call, frameOwner, op.value);
        },
        'va-mapping'({ pte, frameOwner }, call) {
          report.checked();
          if (failed(call)) refusedEntry(call, frameOwner, pte);
        },
        'mmu-ext'({ ops, done, frameOwner }, call) {
          report.checked(ops.length);
          const op = failed(call) ? ops[done] : undefined;
          if (op === undefined || !/_table$|_baseptr$/.test(op.command)) return;
          const what = `run ${op.command} on ${frameRange(op.arg1)}`;
          const kind = pinFault(host, op.command, Number(op.arg1), frameOwner);
          if (kind === null) return refused(call, frameOwner, what, Number(op.arg1), true);
          const message = `${refusal(call, what)} The frame is ${kind}.`;
          report.finding({ cause: { name: 'table', kind }, domain: call.domain, message });
        },
      },
      finish: () =>
        printed.close(report, (found) =>
          explainPrinted(host, caseDomainName(host, found), [...found.facts.lines.values()]),
        ),
    };
  },
};
