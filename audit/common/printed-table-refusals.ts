/** Explains the lines that Xen and Linux print when a page table or an entry is refused. One refusal prints several. */
import { describeErrno } from '../../domain/errors.js';
import { describeFrameNumber, m2pMarker } from '../../domain/markers.js';
import { explainMessage, messageFields, type Explanation } from '../../domain/messages/explain.js';
import { describeCountInfo, describeTypeInfo } from '../../domain/page-info.js';
import { counted, frameRange } from '../../domain/words.js';
import type { EventOf } from '../../events/schema/event.js';
import type { NoticeOf } from '../../events/schema/notices.js';
import type { Host } from '../../projections/host.js';
import { roleOf } from '../../queries/describe/names.js';
import type { FindingDraft } from '../engine/rule.js';

type Line = EventOf<'notice'>;
type Refusal = NoticeOf<'table-refused'>;

/** The reasons of the lines, from the most informative to the least. */
const REASONS: readonly Refusal['reason'][] = [
  'bad-type',
  'not-owned',
  'already-pinned',
  'bad-entry',
  'base',
  'pin',
  'write',
  'other',
];
const DEBUG_CONSOLE = '`xl dmesg` of a debug build of Xen with `guest_loglvl=all`';

const explanationOf = ({ message, values }: Line, name: string): Explanation | null =>
  explainMessage(message, values, { domain: name, caller: name });

/** A cause comes before a consequence, and Xen's own line before the kernel's. */
function rankOf(line: Line): number {
  const reason = line.notice.type === 'table-refused' ? REASONS.indexOf(line.notice.reason) : REASONS.length;
  return reason + (explanationOf(line, '')?.role === 'consequence' ? REASONS.length + 1 : 0);
}

function describePfn(pfn: bigint | null): string {
  if (pfn === null) return '';
  const marker = m2pMarker(pfn);
  return marker === null
    ? `pseudo-physical ${frameRange(pfn)}`
    : `no pseudo-physical frame: its M2P entry is ${marker}`;
}

function typeHint({ saw, expected }: Refusal): string {
  if (saw === 'writable')
    return ' Look for a second mapping of the page: a kernel alias, a grant that a backend still maps, or a foreign mapping.';
  if (saw === 'descriptor') return ' A vCPU still has the page in its GDT or LDT.';
  if (saw === 'shared') return '';
  return ` The kernel reused the page before it had unpinned it${expected === 'writable' ? ', or mapped a live table writable' : ''}.`;
}

/** Null unless both types are known. */
function explainClash(name: string, refusal: Refusal): string | null {
  const { mfn, pfn, saw, expected, references } = refusal;
  if (mfn === null || saw === null || expected === null) return null;
  const frame = `frame ${describeFrameNumber(mfn)}${pfn === null ? '' : ` (${describePfn(pfn)})`}`;
  const noun = saw === 'writable' ? 'writable mapping' : 'reference';
  const held = references === null ? '' : `, with ${counted(references, noun)}`;
  return `Xen refused to let ${name} use ${frame} as ${roleOf(expected)}, because it was still ${roleOf(saw)}${held}.${typeHint(refusal)}`;
}

/** The words of `struct page_info` that a line has, as a sentence. Only x86 prints these lines. */
function describeWords(host: Host, { message, values, notice }: Line): string | null {
  const fields = messageFields(message, values);
  if (fields === null || notice.type !== 'table-refused' || notice.mfn === null) return null;
  const build = { version: host.machine.version, architecture: 'x86_64' } as const;
  const count = fields.word('countInfo');
  const type = fields.word('typeInfo') ?? (notice.saw === null || notice.expected === null ? fields.word('saw') : null);
  const words = [
    ...(count === null ? [] : [`count_info ${describeCountInfo(count, build)}`]),
    ...(type === null ? [] : [`type_info ${describeTypeInfo(type, build)}`]),
  ];
  return words.length === 0 ? null : `The ${frameRange(notice.mfn)} had ${words.join(', and ')}.`;
}

function errorOf({ message, values, notice }: Line): number | null {
  return notice.type === 'multicall-failed' ? notice.result : (messageFields(message, values)?.number('error') ?? null);
}

/** `lines` must not be empty. `name` is that of the domain. */
export function explainPrinted(
  host: Host,
  name: string,
  lines: readonly Line[],
): Pick<FindingDraft, 'message' | 'collect'> {
  const best = lines.reduce((a, b) => (rankOf(b) < rankOf(a) ? b : a));
  const refusal = best.notice.type === 'table-refused' ? best.notice : null;
  const explanation = explanationOf(best, name);
  const clash = refusal && explainClash(name, refusal);
  const frame = refusal?.mfn == null ? '' : ` on ${frameRange(refusal.mfn)}`;
  const meaning = clash ?? explanation?.meaning ?? `Xen refused a page-table operation of ${name}${frame}.`;
  const error = [best, ...lines].map(errorOf).find((number) => number !== null);
  const errno = error === undefined || meaning.includes(describeErrno(error)) ? null : describeErrno(error);
  // The other lines may be those of another refusal, so only those about the same frame add to this one.
  const same = [best, ...lines].filter(
    ({ notice }) => notice.type === 'table-refused' && (refusal?.mfn ?? notice.mfn) === notice.mfn,
  );
  const pfns = same.flatMap(({ notice }) => ('pfn' in notice ? (notice.pfn ?? []) : []));
  const pfn = clash === null && refusal?.mfn != null ? (pfns[0] ?? null) : null;
  const sentences = [
    meaning,
    pfn === null ? null : `The frame has ${describePfn(pfn)}.`,
    same.map((line) => describeWords(host, line)).find(Boolean),
    errno && `The call failed with ${errno}.`,
    explanation?.advice,
  ];
  const collect = refusal === null ? [DEBUG_CONSOLE] : explanation?.collect;
  return { message: sentences.filter(Boolean).join(' '), collect };
}
