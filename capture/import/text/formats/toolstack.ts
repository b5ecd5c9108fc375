/** What the toolstacks and their helpers print: xl, libxl, libxc, QEMU, libvirt, XAPI and Qubes OS. */
import type { DomId } from '../../../../domain/ids.js';
import { SPEAKERS, type Speaker } from '../../../../domain/messages/speakers.js';
import type { LineOutcome } from '../../../evidence.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../format.js';
import { beginsMessage } from '../messages/fit.js';
import { matcher } from '../messages/matcher.js';
import { noticeOf, ROUTINE } from '../messages/notices.js';
import type { Match } from '../messages/pattern.js';
import { looksLikeTrouble, UnexplainedLines } from '../messages/trouble.js';
import { isBeforeStoredValue, printingGuest, toolstackDomain, unescapedLines } from '../messages/wrappers.js';
import { GUEST_SPEAKERS } from './linux/notices.js';

const TOOLSTACK_SPEAKERS = SPEAKERS.filter((speaker) => speaker !== 'xen' && !GUEST_SPEAKERS.includes(speaker));

/** The names that each program puts before its messages, or has in syslog. Libraries come before their users. */
const NAMES = {
  libxl: 'libxl|xl',
  libxc: 'xc|domainbuilder|xencall|xenforeignmemory|xendevicemodel|xenevtchn|gntshr|gnttab(?=: error)',
  qemu: String.raw`qemu-system-\w+|qemu-dm(?:-\d+)?|xen be(?: core)?`,
  xenstored: 'o?xenstored',
  libvirt: String.raw`virtxend|libxl[A-Z]\w+`,
  xapi: String.raw`xapi|xenopsd(?:-xc)?|squeezed|xenguest(?:-\d+[\w-]*)?|emu-manager(?:-\d+)?`,
  qubes: String.raw`qmemman[\w.]{0,40}|qubesd`,
} satisfies Partial<Record<Speaker, string>>;
const NAMED = Object.entries(NAMES).map(([speaker, names]) => `(?<${speaker}>${names})`);
const PROGRAM = new RegExp(String.raw`(?<![\w./-])(?:${NAMED.join('|')})(?:\[\d+\])?:(?: |\d|$)`);

/** A line with one of these levels is no trouble, whatever its words are. XAPI logs at `debug` by default. */
const CALM_LEVEL = /\[ ?(?:debug|info)\||\b(?:libxl|xc|domainbuilder): (?:debug|detail|verbose|progress|info):/;
const ERROR_LEVEL = /\[error\||: critical:/;
/** libxl's prefix, with or without its level and domain. */
const LIBXL_PREFIX = /^.{0,80}?\blibxl: (?:\w+: ?)?(?:[\w.]+:\d+:\w+: ?)?(?:Domain(?: \d+:|$))?/;
/** Mail and web forms run lines together. */
const NEXT_LINE = /(?<=\S) +(?=(?:libxl|xc): error: )/;

function programIn(text: string): Speaker | null {
  const groups: Record<string, string | undefined> = PROGRAM.exec(text)?.groups ?? {};
  return TOOLSTACK_SPEAKERS.find((speaker) => groups[speaker] !== undefined) ?? null;
}

/** The longest message in the line that is not Xen's. It may be a kernel's. */
const matchIn = (text: string): Match | null =>
  matcher()
    .matches(text)
    .find(({ pattern }) => pattern.speaker !== 'xen') ?? null;

const isTrouble = (text: string): boolean =>
  ERROR_LEVEL.test(text) || (!CALM_LEVEL.test(text) && looksLikeTrouble(text));

const isGuestText = (prefix: string): boolean => printingGuest(prefix) !== null || isBeforeStoredValue(prefix);

class ToolstackReader implements LineReader {
  private readonly unexplained: UnexplainedLines;

  constructor(private readonly context: ReaderContext) {
    this.unexplained = new UnexplainedLines(context);
  }

  read(line: TextLine): LineOutcome | null {
    const lines = unescapedLines(line.text);
    if (lines.length === 1 && lines[0] === line.text && !line.text.includes(': error: '))
      return this.readOne(line, null);
    // The rest of a guest's text is the guest's too, whatever escapes and prefixes it has.
    const guestsFrom = lines.findIndex((text, index) => index < lines.length - 1 && isGuestText(text));
    const texts = (guestsFrom < 0 ? lines : lines.slice(0, guestsFrom + 1)).flatMap((text) =>
      text.includes(': error: ') && !isGuestText(text) ? text.split(NEXT_LINE) : text,
    );
    const about = texts.length > 1 ? toolstackDomain(texts[0]?.replace(/libxl: .*/, '') ?? '') : null;
    const outcomes = texts.map((text, index) =>
      this.readOne({ ...line, text, unterminated: line.unterminated && index === texts.length - 1 }, about),
    );
    return outcomes.includes('understood') ? 'understood' : (outcomes.findLast((outcome) => outcome !== null) ?? null);
  }

  finish(): void {
    // Each line stands alone.
  }

  private readOne(
    { text: padded, number, stamp, program, unterminated }: TextLine,
    outer: DomId | null,
  ): LineOutcome | null {
    const text = padded.trim();
    const match = matchIn(text);
    const tag = program === null ? '' : `${program}: `;
    const speaker = match?.pattern.speaker ?? programIn(text) ?? programIn(tag);
    if (speaker === null || GUEST_SPEAKERS.includes(speaker) || isGuestText(text.slice(0, match?.start))) return null;
    const about = toolstackDomain(text) ?? toolstackDomain(tag) ?? outer;
    const line = { text, place: number, cut: unterminated, caller: null, about };
    if (match === null) {
      return isTrouble(text) ? this.unexplained.add(speaker, line, stamp) : { skipped: 'not relevant' };
    }
    const event = noticeOf(match, line);
    if (typeof event === 'string') return event === 'routine' ? ROUTINE : { skipped: event };
    this.context.emit({ event, settled: true, stamp });
    return 'understood';
  }
}

export const toolstackLog: TextFormat = {
  name: 'toolstack',
  expected: 'the errors or the log of xl, libvirt, QEMU, XAPI or Qubes OS: lines like "libxl: error: …"',
  fit(text) {
    const line = text.trim();
    const match = matchIn(line);
    if (match !== null) return GUEST_SPEAKERS.includes(match.pattern.speaker) ? null : 'whole';
    const message = line.replace(LIBXL_PREFIX, '');
    if (message === '' || beginsMessage(message, TOOLSTACK_SPEAKERS)) return line === '' ? null : 'start';
    return PROGRAM.exec(line)?.index === 0 ? 'whole' : null;
  },
  signs: {
    isTrouble: (text, _, program) =>
      // A line that holds several may have a calm one first.
      (PROGRAM.test(text) || PROGRAM.test(`${program ?? ''}: `)) && (isTrouble(text) || text.includes(': error: ')),
  },
  open: (context) => new ToolstackReader(context),
};
