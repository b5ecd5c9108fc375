/** Reads the messages with which Xen crashes. */
import { DOMID_IDLE } from '../domain/ids.js';
import { UNEXPLAINED_CRASH, type XenCrash } from '../events/schema/crashes.js';

/** Lines of a guest begin with "(d1)", and those of dom0 have no mark. A time stamp may follow the mark. */
const OWN_LINE = /^\(XEN\) ?(?:\[[\s\d.:a-f-]+\] )?(.*)$/;

const PANIC = /^Panic on CPU \d+:$/;
const BORDER = /^\*{20,}$/;
const BUG = /^Xen BUG at (?<file>\S+):(?<line>\d{1,9})$/;
const ASSERTION = /^Assertion '(?<detail>.*)' failed at (?<file>\S+):(?<line>\d{1,9})$/;
const EXCEPTION =
  /^(?:FATAL TRAP|FATAL PAGE FAULT|GENERAL PROTECTION FAULT|CONTROL-FLOW PROTECTION FAULT|DOUBLE FAULT)/;

const DUMP_HEAD = /^----\[ Xen-/;
/** A static function may have its file before it, as in "common/grant_table.c#unmap_common". An offset of 0 is not printed. */
const INSTRUCTION = /^RIP: +\w+:\[<\w+>\] (?:(?<file>\S+)#)?(?![\da-f]{16})(?<name>[\w.]+)(?:\+|$)/;
const CONTEXT = /CONTEXT: hypervisor(?: \(d(?<domain>\d{1,5})v(?<vcpu>\d{1,9})\))?/;
const FRAME = /\bmfn[ =:]+(?:0x)?(?<mfn>[\da-f]{1,16})\b/i;

type Groups = Readonly<Record<string, string | undefined>>;

const groupsIn = (lines: readonly string[], pattern: RegExp): Groups | undefined =>
  lines.map((line) => pattern.exec(line)?.groups).find((groups) => groups !== undefined);

const numberOf = (digits: string | undefined): number | null => (digits === undefined ? null : Number(digits));

function causeOf(message: readonly string[]): Pick<XenCrash, 'cause' | 'detail' | 'file' | 'line'> {
  const [bug, assertion] = [groupsIn(message, BUG), groupsIn(message, ASSERTION)];
  const source = bug ?? assertion;
  if (source !== undefined) {
    const { detail = null, file = null, line } = source;
    return { cause: bug === undefined ? 'assertion' : 'bug', detail, file, line: numberOf(line) };
  }
  const detail = message.join(' ');
  return { cause: EXCEPTION.test(detail) ? 'exception' : 'panic', detail: detail || null, file: null, line: null };
}

/** `before` has the lines up to the panic. Xen dumps its registers there for all causes but a plain panic. */
function withRegisters(crash: XenCrash, before: readonly string[]): XenCrash {
  const head = before.findLastIndex((line) => DUMP_HEAD.test(line));
  if (head < 0) return crash;
  const dump = before.slice(head);
  const [instruction, context] = [groupsIn(dump, INSTRUCTION), groupsIn(dump, CONTEXT)];
  // The allocator prints the frame in the line just before "Xen BUG at", which is the line just before the dump.
  const mfn = crash.cause === 'exception' ? undefined : FRAME.exec(before[head - 2] ?? '')?.groups?.mfn;
  return {
    ...crash,
    function: instruction?.name ?? null,
    file: crash.file ?? instruction?.file ?? null,
    mfn: mfn === undefined ? crash.mfn : BigInt(`0x${mfn}`),
    domain: context === undefined ? null : Math.min(numberOf(context.domain) ?? DOMID_IDLE, DOMID_IDLE),
    vcpu: numberOf(context?.vcpu),
  };
}

/**
 * Returns the last panic in the lines of a console, or null if they have none. dom0 can write any text to a serial
 * console, so there the text alone does not prove that Xen crashed.
 */
export function readXenCrash(console: readonly string[]): XenCrash | null {
  const lines = console.flatMap((line) => OWN_LINE.exec(line.trimEnd())?.[1] ?? []);
  const panic = lines.findLastIndex((line) => PANIC.test(line));
  if (panic < 0) return null;
  const after = lines.slice(panic + 1);
  const border = after.findIndex((line) => BORDER.test(line));
  const message = (border < 0 ? after : after.slice(0, border)).filter((line) => line !== '');
  const mfn = groupsIn(message, FRAME)?.mfn;
  const crash = { ...UNEXPLAINED_CRASH, ...causeOf(message), mfn: mfn === undefined ? null : BigInt(`0x${mfn}`) };
  return crash.cause === 'panic' ? crash : withRegisters(crash, lines.slice(0, panic));
}
