/** Reads the messages with which Xen crashes on x86 and Arm. The recorder and the importer both use this. */
import { DOMID_IDLE } from '../domain/ids.js';
import { ARCHITECTURES } from '../domain/page-info.js';
import { UNEXPLAINED_CRASH, type XenCrash } from '../events/schema/crashes.js';

/** Lines of a guest begin with "(d1)", and those of dom0 have no mark. A time stamp may follow the mark. */
const OWN_LINE = /^\(XEN\) ?(?:\[[\s\d.:a-f-]+\] )?(.*)$/;

const MAX_PANIC_LINES = 4;
const MAX_CALLERS = 4;

const PANIC = /^Panic on CPU ?\d+:\s*(?<message>.*)$/;
const BORDER = /^\*{20,}$/;
const PANIC_GOES_ON = /^(?:\[error_code=|Faulting linear address)/;
/** Only `panic` prints these. */
const RESTART = /^(?:Reboot in five seconds|Manual reset required \()/;

/** The allocator prints the frame in the line just before "Xen BUG at". Its `v` is the word that holds `type_info`. */
const ALLOCATOR = /^pg(?:\[\d+\])? MFN [\da-f]+ c=(?<count>\w+) o=\d+ v=(?<type>\w+) t=/;

const SOURCE = String.raw`(?<file>\S+):(?<line>\d{1,9})\b`;
/** The lines that Xen prints only when it is about to stop. */
const ANNOUNCEMENTS: readonly (readonly [NonNullable<XenCrash['cause']>, RegExp])[] = [
  ['bug', new RegExp(`^Xen BUG at ${SOURCE}`)],
  ['bug', /^Xen BUG at\b/],
  ['bug', ALLOCATOR],
  ['assertion', new RegExp(`^Assertion '(?<detail>.*)' failed at ${SOURCE}`)],
  ['watchdog', /^(?<detail>Watchdog timer detects that CPU\d+ is stuck)/],
  [
    'exception',
    /^(?<detail>(?:FATAL (?:RESERVED )?TRAP|(?:FATAL PAGE|(?:GENERAL|CONTROL-FLOW) PROTECTION|DOUBLE) FAULT)\b.*)/,
  ],
  ['exception', /^(?:\*{3} )(?<detail>DOUBLE FAULT)/],
  [
    'exception',
    /^(?<detail>(?:Early fatal page fault at|CPU\d+: Unexpected Trap:|Bad mode in \S+ handler detected\b).*)/,
  ],
  ['exception', /^(?<detail>(?:(?:Data|Instruction) Abort Trap\. Syndrome|Hypervisor Trap\. HSR)=.*)/],
];

const WORDS = /\bcaf=(?<count>\w+),? taf=(?<type>\w+)/;
const FRAME = /\bmfn[ =:]+(?:0x)?(?<mfn>[\da-f]{1,16})\b/i;

const DUMP_HEAD = /^-+\[ Xen-(?<version>\d+\.\d+\S*)(?:\s+(?<architecture>\w+))?/;
/** The register dump after one of these is not that of a crash of Xen. */
const OTHER_DUMP = /^(?:Xen WARN at|\*\*\* Dumping |Domain \d+ \(vcpu#\d+\) crashed)/;
/** A static function may have its file before it, as in "common/grant_table.c#unmap_common". An offset of 0 is not printed. */
const SYMBOL = String.raw`(?:(?<file>\S+)#)?(?![\da-f]{8,16}\b)(?<name>[\w.]+)(?:[+/ ]|$)`;
const INSTRUCTION = new RegExp(String.raw`^(?:RIP: +\w+:\[<\w+>\]|PC: +[\da-f]+) +${SYMBOL}`);
const TRACE_HEAD = /^Xen call trace:/;
const TRACE_ENTRY = new RegExp(String.raw`^\[<[\da-f]+>\] +(?:(?<kind>[RSF]) +)?(?:${SYMBOL})?`);
const CONTEXT = /CONTEXT: hypervisor(?: \(d(?<domain>\d{1,5})v(?<vcpu>\d{1,9})\))?/;

/** The other lines of a register dump, a stack, or a walk through the page tables. */
const DUMP_LINES = [
  /^(?:CPU: +\d+$|R(?:IP|FLAGS): |(?:r[a-ds][xip]|rbp|r\d+|cr\d|[fg]s[bs]|[c-gs]s): +[\da-f]{4,16}\b)/,
  /^(?:(?:USR|SVC|ABT|UND|IRQ|FIQ|HYP): +)?(?:PC|LR|SP|CPSR|[XR]\d+|\w+_EL\d|SCTLR|TCR|TTBR\d|H?[DI]FAR): ?\s*[\da-f]{8,16}\b/,
  /^(?:(?:Xen|Guest) stack (?:trace from|overflow)|Xen code around|Valid stack range|Stack empty|No stack trace)/,
  /^(?:[\da-f]{8,16}(?: +|$)){2,}$|^[\da-f]{16}$|^(?:<?[\da-f]{2}>?(?: +|$)){8,}$/,
  /^(?:Pagetable walk from|Walking Hypervisor VA|(?:L[1-4]|0TH|1ST|2ND|3RD)\[0x[\da-f]+\] = |CPU\d+\s+@ \w+:\w+ \()/,
  /^(?:Resetting with ACPI|Executing (?:kexec|crash) image|Shot down all CPUs)/,
];

const REPORT_LINES = [PANIC, PANIC_GOES_ON, RESTART, DUMP_HEAD, TRACE_HEAD, TRACE_ENTRY, ...DUMP_LINES];
/** Every line that changes what the parser does, apart from the message of a panic. */
export const CRASH_LINES = [...REPORT_LINES, BORDER, OTHER_DUMP, ...ANNOUNCEMENTS.map(([, pattern]) => pattern)];

type Groups = Readonly<Record<string, string | undefined>>;
type Dump = Partial<Pick<XenCrash, 'function' | 'file' | 'domain' | 'vcpu' | 'callers'>>;

const numberOf = (digits: string | undefined): number | null => (digits === undefined ? null : Number(digits));

function wordOf(text: string | undefined): bigint | null {
  const digits = /^(?:0x)?([\da-f]{1,16})$/i.exec(text ?? '')?.[1];
  return digits === undefined ? null : BigInt(`0x${digits}`);
}

function announcementIn(message: string): Pick<XenCrash, 'cause' | 'detail' | 'file' | 'line'> | null {
  for (const [cause, pattern] of ANNOUNCEMENTS) {
    const match = pattern.exec(message);
    if (match === null) continue;
    const { detail, file, line }: Groups = match.groups ?? {};
    return { cause, detail: detail ?? null, file: file ?? null, line: numberOf(line) };
  }
  return null;
}

/** A BUG or an exception may be announced in several lines, and a watchdog ends in an exception. */
function isSameCrash(open: XenCrash, said: Pick<XenCrash, 'cause' | 'file' | 'line'>): boolean {
  if (said.cause === 'exception') return open.cause === 'exception' || open.cause === 'watchdog';
  return open.cause === said.cause && (open.file === null || (open.file === said.file && open.line === said.line));
}

function frameIn(message: string): Partial<XenCrash> {
  const mfn = wordOf(FRAME.exec(message)?.groups?.mfn);
  const { count, type }: Groups = (ALLOCATOR.exec(message) ?? WORDS.exec(message))?.groups ?? {};
  return mfn === null ? {} : { mfn, countInfo: wordOf(count), typeInfo: wordOf(type) };
}

/** Whether the message is a line of a crash report or of a register dump, whatever comes before and after it. */
export function isCrashLine(message: string): boolean {
  return REPORT_LINES.some((pattern) => pattern.test(message)) || announcementIn(message) !== null;
}

/** One crash, as far as it has been read. */
export interface CrashReport {
  crash: XenCrash;
  /** The message of the panic, or else the line that announced the crash. */
  text: string;
  /** Xen announces most crashes, dumps its registers, and then prints the panic between two borders. */
  stage: 'announced' | 'panic' | 'ended';
}

/** Follows a console line by line. Any part of a report may be missing. */
export class CrashParser {
  /** The latest crash. Each crash has an object of its own, which later lines fill in. */
  report: CrashReport | null = null;
  /** What the latest boot or register dump showed. */
  build: Pick<XenCrash, 'version' | 'architecture'> = { version: null, architecture: null };
  private previous = '';
  /** The latest register dump, or null if it belongs to something else than a crash. */
  private dump: Dump | null = {};
  private panic: string[] = [];

  /** Takes a message without its prefix. Returns true if it was part of a crash report or of a register dump. */
  read(message: string, isFromXen = true): boolean {
    if (message === '') return false;
    const isTaken = this.readPanic(message, isFromXen) || this.readAnnouncement(message) || this.readDump(message);
    if (isTaken || isFromXen) this.previous = message;
    return isTaken;
  }

  /** Xen has started again. */
  boot(version: string): void {
    this.build = { version, architecture: null };
    this.forget();
  }

  /** What comes next does not belong to anything that was read before. */
  forget(): void {
    this.report = null;
    this.dump = {};
  }

  private begin(text: string, stage: CrashReport['stage']): CrashReport {
    this.report = { crash: { ...UNEXPLAINED_CRASH, ...this.build, cause: 'panic' }, text, stage };
    return this.report;
  }

  private readPanic(message: string, isFromXen: boolean): boolean {
    const { report } = this;
    const head = PANIC.exec(message)?.groups;
    if (head !== undefined) {
      (report?.stage === 'announced' ? report : this.begin(message, 'panic')).stage = 'panic';
      this.panic = [];
      return !head.message || this.readPanic(head.message, true);
    }
    if (RESTART.test(message)) (report ?? this.begin(message, 'ended')).stage = 'ended';
    if (report?.stage !== 'panic') return RESTART.test(message) || BORDER.test(message);
    const goesOn = isFromXen || PANIC_GOES_ON.test(message) || (this.panic.length === 0 && !/^\[ *\d/.test(message));
    if (BORDER.test(message) || (goesOn && this.panic.length === MAX_PANIC_LINES) || isDumpStart(message)) {
      report.stage = 'ended';
      return BORDER.test(message);
    }
    if (!goesOn) return false;
    this.panic.push(message);
    this.explain(report);
    return true;
  }

  /** The message of the panic repeats the announcement, if there was one. */
  private explain(report: CrashReport): void {
    if (report.crash.cause === 'watchdog') return;
    const [first = ''] = this.panic;
    const text = this.panic.join(' ');
    const said = announcementIn(first);
    const isAnnounced = report.crash.cause !== 'panic';
    if (said === null && isAnnounced) return;
    report.text = text;
    const cause = said?.cause ?? 'panic';
    const words = cause === 'bug' || cause === 'assertion' ? said : { cause, detail: text };
    report.crash = { ...report.crash, ...words, ...(cause === 'panic' ? frameIn(text) : {}) };
    // Xen dumps its registers for all causes but a plain panic.
    if (cause !== 'panic') this.addDump(report);
  }

  private readAnnouncement(message: string): boolean {
    const said = announcementIn(message);
    const open = this.report?.stage === 'announced' && !ALLOCATOR.test(message) ? this.report.crash : null;
    if (said === null) return PANIC_GOES_ON.test(message);
    const report =
      this.report !== null && open !== null && isSameCrash(open, said) ? this.report : this.begin(message, 'announced');
    if (said.cause === 'exception' && report.crash.cause !== 'panic') return true;
    const frame =
      said.cause === 'bug' || said.cause === 'assertion'
        ? frameIn(ALLOCATOR.test(message) ? message : this.previous)
        : {};
    report.crash = { ...report.crash, ...said, ...frame };
    report.text = message;
    // The words of a fatal exception on x86 come after its dump. All other announcements come before it.
    if (/^[A-Z-]{5,} /.test(message)) this.addDump(report);
    this.dump = {};
    return true;
  }

  private readDump(message: string): boolean {
    const head = DUMP_HEAD.exec(message)?.groups;
    if (head !== undefined) {
      const architecture = ARCHITECTURES.find((name) => name === head.architecture) ?? null;
      this.build = { version: head.version ?? null, architecture };
      this.dump = OTHER_DUMP.test(this.previous) ? null : {};
    } else if (OTHER_DUMP.test(message)) {
      this.dump = null;
      return false;
    } else if (!isCrashLine(message)) return false;
    else if (/CONTEXT: \w* ?guest|MODE:.*Guest/.test(message)) this.dump = null;
    else if (this.dump !== null) this.dump = withLine(this.dump, message, this.previous);
    if (this.report?.stage === 'announced') this.addDump(this.report);
    return true;
  }

  /** The first dump after the announcement is that of the CPU that crashed. */
  private addDump(report: CrashReport): void {
    const { crash } = report;
    const dump = crash.function === null || crash.function === this.dump?.function ? this.dump : null;
    report.crash = { ...crash, ...this.build, ...dump, file: crash.file ?? dump?.file ?? null };
  }
}

const isDumpStart = (message: string): boolean => DUMP_HEAD.test(message) || TRACE_HEAD.test(message);

function withLine(dump: Dump, message: string, previous: string): Dump {
  const context = CONTEXT.exec(message)?.groups;
  if (context !== undefined) {
    const domain = Math.min(numberOf(context.domain) ?? DOMID_IDLE, DOMID_IDLE);
    return { ...dump, domain, vcpu: numberOf(context.vcpu) };
  }
  const entry = TRACE_ENTRY.exec(message)?.groups;
  const isTop = entry?.kind === 'R' || message.endsWith('(PC)') || TRACE_HEAD.test(previous);
  const top = INSTRUCTION.exec(message)?.groups ?? (isTop ? entry : undefined);
  if (top?.name !== undefined) return { ...dump, function: top.name, file: top.file ?? null, callers: [] };
  const { callers = [] } = dump;
  const name = entry?.name;
  if (name === undefined || name === (callers.at(-1) ?? dump.function) || callers.length === MAX_CALLERS) return dump;
  return { ...dump, callers: [...callers, name] };
}

/**
 * Returns the last panic in the lines of a console, or null if they have none. dom0 can write any text to a serial
 * console, so there the text alone does not prove that Xen crashed.
 */
export function readXenCrash(console: readonly string[]): XenCrash | null {
  const parser = new CrashParser();
  for (const line of console) parser.read(OWN_LINE.exec(line.trimEnd())?.[1]?.trim() ?? '');
  return parser.report?.crash ?? null;
}
