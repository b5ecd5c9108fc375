import { isM2pUpdate } from '../../domain/commands.js';
import { PTE_PRESENT, PTE_WRITABLE, pteFlags, pteFrame } from '../../domain/frames.js';
import type { DomId, Mfn, Seq } from '../../domain/ids.js';
import { counted, frameRange, listed } from '../../domain/words.js';
import type { NoticeOf } from '../../events/schema/notices.js';
import { ownerOf, useOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { Cases, caseDomainName } from '../engine/cases.js';
import type { Call, Rule } from '../engine/rule.js';
import { evidenceOf, referrersOf } from '../../queries/holders.js';
import { domainName, ownership, roleOf } from '../../queries/describe/names.js';

type Refusal = NoticeOf<'table-refused'>;

/** Xen prints several lines for one refusal. These are their reasons, from the most informative to the least. */
const REASON_PRIORITY: readonly Refusal['reason'][] = [
  'bad-type',
  'not-owned',
  'already-pinned',
  'bad-entry',
  'base',
  'pin',
  'write',
  'other',
];
const PAGE_TABLE_CALLS = /^(mmu_update|mmuext_op|update_va_mapping)/;

interface Printed {
  best: Refusal | null;
  result: number | null;
}

function explainPrinted(name: string, { best, result }: Printed): string {
  if (best === null) {
    const error = result === null ? '' : ` with error ${String(result)}`;
    return `Xen refused a page-table operation of ${name}${error}. Its console says why, if it is a debug build with \`guest_loglvl=all\`.`;
  }
  const { reason, mfn, pfn, saw, expected, references } = best;
  const frame = `${mfn === null ? 'a frame' : frameRange(mfn)}${pfn === null || pfn >> 52n !== 0n ? '' : ` (pseudo-physical ${frameRange(pfn)})`}`;
  if (reason === 'bad-type') {
    const held =
      references === null ? '' : `, with ${counted(references, saw === 'writable' ? 'writable mapping' : 'reference')}`;
    const hint =
      saw === 'writable'
        ? 'Look for a second mapping of the page: a kernel alias, a grant that a backend still maps, or a foreign mapping.'
        : 'The kernel reused the page before it had unpinned it, or mapped a live table writable.';
    return `Xen refused to let ${name} use ${frame} as ${roleOf(expected)}, because it was still ${roleOf(saw)}${held}. ${hint}`;
  }
  if (reason === 'already-pinned')
    return `Xen refused to let ${name} pin ${frame}, which was pinned already. Its kernel has lost track of a page table.`;
  const what =
    reason === 'base' ? 'switch its page-table base to' : reason === 'pin' ? 'pin' : 'write a page-table entry for';
  const why =
    reason === 'not-owned'
      ? 'The frame has another owner.'
      : 'The console does not say what else held the frame. A recording would show that.';
  return `Xen refused to let ${name} ${what} ${frame}. ${why} A stale pseudo-physical mapping, after ballooning or migration, is a common cause.`;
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
    const printed = new Cases<Printed>(host, () => ({ best: null, result: null }));
    const refused = (call: Call, frameOwner: DomId, what: string, mfn: Mfn, asTable: boolean): void => {
      const { text, evidence } = obstacle(host, mfn, frameOwner, asTable);
      // A toolstack tries a guest's frames without knowing which exist, and Linux probes for firmware as it boots.
      const routine =
        !asTable &&
        (frameOwner !== call.domain || (call.domain === 0 && typeof ownerOf(host.frames, mfn) !== 'number'));
      const message =
        `Xen refused to let ${domainName(host, call.domain)} ${what} (error ${String(call.result)}). ${text}`.trim();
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
        'table-refused'(notice, event) {
          report.checked();
          const facts = printed.add({ name: 'printed' }, notice.domain ?? event.domain, event);
          if (
            facts.best === null ||
            REASON_PRIORITY.indexOf(notice.reason) < REASON_PRIORITY.indexOf(facts.best.reason)
          )
            facts.best = notice;
        },
        'multicall-failed'({ domain, name, result }, event) {
          if (name !== null && !PAGE_TABLE_CALLS.test(name)) return;
          report.checked();
          printed.add({ name: 'printed' }, domain, event).result ??= result;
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
          refused(call, frameOwner, `run ${op.command} on ${frameRange(op.arg1)}`, Number(op.arg1), true);
        },
      },
      finish: () =>
        printed.close(report, (found) => ({ message: explainPrinted(caseDomainName(host, found), found.facts) })),
    };
  },
};
