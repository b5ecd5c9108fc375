/** Decides whether one line can matter to any format. In case of doubt, it can. */
import type { Signs, TextFormat } from '../format.js';
import { CONSOLE_PREFIX } from '../formats/console/prefix.js';
import { mayEndInErrno } from '../messages/trouble.js';
import { plain } from '../paragraphs.js';
import { commandIn } from '../pieces.js';
import { KNOWN_PROGRAMS, programOf } from '../prefix.js';
import { relaysXen } from '../relays.js';
import { KnownShapes } from './known-shapes.js';
import { Vocabulary } from './vocabulary.js';

/** A line matters not at all, by itself, or together with the lines around it. */
export const [IRRELEVANT, SINGLE, IN_BLOCK] = [0, 1, 2] as const;
export type Verdict = 0 | 1 | 2;

/** Who printed a line. The readers of Xen's console count the lines of the first two. */
export const [XEN, UNNAMED, OTHERS] = [0, 1, 2] as const;
export type Printer = 0 | 1 | 2;

const MAX_LINE_BYTES = 1 << 13;
const MAX_ORIGINS = 1 << 12;

/** These are the common prefixes among those of ../prefix.ts. Each shows that its line begins a record. */
const TIME = String.raw`\d\d:\d\d:\d\d(?:\.\d{1,9})?`;
const ISO_DATE = String.raw`\d{4}-\d\d-\d\d[T ]${TIME}(?:Z|[+-]\d\d:?\d\d)?`;
/** Its group is the month, if the date has no year. */
const SYSLOG_DATE = new RegExp(String.raw`^(?:<\d{1,3}>)?(?:([A-Z][a-z]{2}) [ \d]?\d ${TIME}|${ISO_DATE}) `);
/** Its groups are the host with the program, and the program. */
const TAG = /^([\w.-]+ (?:[a-z0-9]+\.[a-z]+ )?([\w./@\\()-]+))(?:\[\d+\])?: +/;
const RFC_5424_DATE = new RegExp(String.raw`^<\d{1,3}>1 ${ISO_DATE} `);
const RFC_5424_TAG = /^(\S+ (\S\S+)) \S+ \S+ (?:-|(?:\[[^\]\\]*\])+) +/;
/** A prefix of the journal that has lost its host. */
const BARE_TAG = new RegExp(String.raw`^(?!systemd)(?:${KNOWN_PROGRAMS}|\S+\[\d+\]): `);
const BEFORE_MARK = new RegExp(String.raw`^(?:\[${ISO_DATE}\] )?(?=\((?:XEN|d\d{1,4})\) |\[ *\d{1,9}\.\d{6}\] )`);

/* eslint-disable no-control-regex -- these patterns are about control characters */
/** A line with one of these has other words once it is decoded. */
const ENCODED = /[\0-\x08\x0b-\x1f\x7f-\xff]|\\[nrtu]|#\d{3}|\^\[|&#?\w+;|=(?:\dD|C2|20$|$)/;
/* eslint-enable no-control-regex */
/** So has a line with markup, which is not looked for in the message of a process. */
const MARKUP = /`|<[a-z/!]|\{\{|\*\*|\\[^\w"'\\]|\\_|[[{]\/?(?:code|quote|noformat|panel|spoiler)/i;

/** The same pattern without its anchors at the start and without its captures, both of which slow a long pattern down. */
const bare = ({ source }: RegExp): string =>
  source.replace(/\\.|\[(?:\\.|[^\]])*\]|\^|\((?:\?<\w+>|(?!\?))/g, (part) =>
    part === '^' ? '' : part.startsWith('(') ? '(?:' : part,
  );

const anyOf = (patterns: readonly RegExp[]): RegExp => new RegExp(`^(?:${patterns.map(bare).join('|') || '(?!)'})`);

const INNER_PREFIX = anyOf([CONSOLE_PREFIX]);

class Openings {
  private readonly any: RegExp;
  private readonly inBlock: RegExp;

  constructor(signs: readonly Signs[]) {
    const inBlock = signs.flatMap(({ blockLines = [] }) => blockLines);
    this.inBlock = anyOf(inBlock);
    this.any = anyOf([...inBlock, ...signs.flatMap(({ singleLines = [] }) => singleLines)]);
  }

  verdict(message: string): Verdict {
    return !this.any.test(message) ? IRRELEVANT : this.inBlock.test(message) ? IN_BLOCK : SINGLE;
  }
}

export class LineJudge {
  /** Of the latest line: the offset of its newline, and who printed it. */
  newline = 0;
  printer: Printer = OTHERS;
  /** How often the month in the dates has changed. */
  months = 0;
  private month = '';
  /** Where the latest line names its host and its program. */
  private origin = { from: 0, to: 0 };
  /** With other numbers, the latest line might matter. */
  private dependsOnNumbers = false;
  private readonly signs: readonly Signs[];
  private readonly vocabulary: Vocabulary;
  private readonly shapes = new KnownShapes();
  private readonly onConsole: Openings;
  private readonly elsewhere: Openings;
  private readonly origins = new Set<string>();

  constructor(formats: readonly TextFormat[]) {
    this.signs = formats.map(({ signs }) => signs);
    this.vocabulary = new Vocabulary(this.signs.flatMap(({ phrases = [] }) => phrases));
    this.onConsole = new Openings(this.signs);
    this.elsewhere = new Openings(this.signs.filter(({ needsConsole }) => needsConsole !== true));
  }

  /** Judges the line that begins at `start`. A shape is known only within its month, so that each change is seen. */
  verdict(bytes: Buffer, start: number): Verdict {
    const printer = this.shapes.get(bytes, start, this.months);
    this.newline = this.shapes.newline;
    if (printer < 0) return this.ofNewShape(bytes, start);
    this.printer = printer as Printer;
    return IRRELEVANT;
  }

  private ofNewShape(bytes: Buffer, start: number): Verdict {
    if (this.newline - start > MAX_LINE_BYTES) return IN_BLOCK;
    const { vocabulary } = this;
    vocabulary.scanner.scan(bytes, start);
    vocabulary.take();
    const line = bytes.toString('latin1', start, this.newline).trimEnd();
    if ((vocabulary.scanner.hasRare && ENCODED.test(line)) || (MARKUP.test(line) && !line.includes(']: ')))
      return this.ofLine(plain(bytes.toString('utf8', start, this.newline)).trimEnd()) === IN_BLOCK ? IN_BLOCK : SINGLE;
    this.dependsOnNumbers = false;
    const verdict = this.ofLine(line);
    if (verdict === IRRELEVANT && !(this.dependsOnNumbers as boolean))
      this.shapes.set(start, this.origin.from, this.origin.to, this.printer);
    return verdict;
  }

  /** A line without a prefix may be part of a wrapped record, or of a dump. */
  private ofLine(line: string): Verdict {
    this.origin = { from: 0, to: 0 };
    const date = SYSLOG_DATE.exec(line);
    if (date === null) {
      const header = RFC_5424_DATE.exec(line);
      if (header !== null) return this.ofTagged(line, line.slice(header[0].length), RFC_5424_TAG) ?? IN_BLOCK;
      const before = BEFORE_MARK.exec(line);
      return before === null ? IN_BLOCK : this.ofRecord(line, line.slice(before[0].length), null, null);
    }
    if (date[1] !== undefined && date[1] !== this.month) [this.month, this.months] = [date[1], this.months + 1];
    return this.ofTagged(line, line.slice(date[0].length)) ?? IN_BLOCK;
  }

  /** `rest` is the end of `line`. Null if it does not begin with a host and a program. */
  private ofTagged(line: string, rest: string, form = TAG): Verdict | null {
    const tag = form.exec(rest);
    if (tag === null) return BARE_TAG.test(rest) ? IN_BLOCK : null;
    const [origin = '', program = '', from] = [tag[1], tag[2], line.length - rest.length];
    const verdict = this.ofRecord(line, rest.slice(tag[0].length).trimStart(), origin, programOf(program));
    this.origin = { from, to: from + origin.length };
    return verdict;
  }

  /** `text` is the end of `line`, after the outer prefix. */
  private ofRecord(line: string, text: string, origin: string | null, program: string | null): Verdict {
    const { vocabulary } = this;
    const isMarked = text.startsWith('(XEN)') || text.startsWith('(d');
    const isOnConsole = isMarked || program === null || relaysXen(program);
    const message = isOnConsole ? text.replace(INNER_PREFIX, '') : text;
    // After a kernel's stamp, the journal may name a host and a program.
    const ofJournal = program === null && !isMarked ? this.ofTagged(line, message) : null;
    this.printer = isMarked ? (text[1] === 'X' ? XEN : OTHERS) : isOnConsole ? UNNAMED : OTHERS;
    const opening = (isOnConsole ? this.onConsole : this.elsewhere).verdict(message);
    if (opening === IN_BLOCK || ofJournal === IN_BLOCK || message === '' || text.includes('(XEN)', 1)) return IN_BLOCK;
    if (vocabulary.scanner.hasRare && this.isRowOrPrompt(text, program)) return IN_BLOCK;
    const mayBeTrouble = vocabulary.hasTroubleWord || mayEndInErrno(text);
    const matters =
      this.isNew(origin ?? String(this.printer)) ||
      opening === SINGLE ||
      ofJournal === SINGLE ||
      vocabulary.hasMessage(text) ||
      (isOnConsole && vocabulary.isUnfinished(message)) ||
      (mayBeTrouble && this.isTrouble(text, message, program, isOnConsole));
    this.dependsOnNumbers ||= mayBeTrouble || vocabulary.hasWordsOfMessage;
    return matters ? SINGLE : IRRELEVANT;
  }

  /** The first line of each host and program is read, so that the hosts and the formats of a file are known. */
  private isNew(origin: string): boolean {
    if (this.origins.has(origin)) return false;
    if (this.origins.size === MAX_ORIGINS) this.origins.clear();
    this.origins.add(origin);
    return true;
  }

  private isRowOrPrompt(text: string, program: string | null): boolean {
    if (text.includes('--') && this.signs.some(({ dashedRow }) => dashedRow?.test(text))) return true;
    return program === null && commandIn(text) !== null;
  }

  private isTrouble(text: string, message: string, program: string | null, isOnConsole: boolean): boolean {
    return this.signs.some(
      ({ isTrouble, needsConsole }) => (isOnConsole || needsConsole !== true) && isTrouble?.(text, message, program),
    );
  }
}
