/**
 * Removes the markup of trackers and forums: Markdown, HTML, BBCode and Jira's. A plain log may have the same
 * characters, so markup counts only if it begins before any text that a guest or another program chose.
 */
import type { Line } from '../../input/text.js';
import { matcher } from '../messages/matcher.js';
import { Html, HTML_SIGN, withoutEntities } from './html.js';

/** The start of a request or a value of XenStore. */
const STORED = /(?:^|\s)[AD]\d[\d.]* +[a-z]| = "|\b(?:IN|OUT) 0x[\da-f]+ /;
/** The start of a guest's line or of a message in syslog. */
const RELAYED = /\(d\d+\) |\w\[\d+\]: |^<\d+>1 /;
const MAY_HAVE_MARKUP = /[`&\\]|<[a-z/!]|\{[cnqp{]|\[\/?[cqsp]|^\s*(?:[-*+~]|\d{1,3}[.)] )/i;

const FENCE =
  /`{3,}(?:[\w+-]{1,20}\s*$)?|^\s*~{3,}[\w+-]{0,20}\s*$|\[\/?(?:code|pre)(?:=[^\]]{0,40})?\]|\{(?:code|noformat)(?::[^}]{0,200})?\}/i;
const QUOTE = /\[\/?(?:quote|spoiler)(?:[= ][^\]]{0,200})?\]|\{(?:quote|panel)(?::[^}]{0,200})?\}/i;
const BLOCK_MARK = new RegExp(`${FENCE.source}|${QUOTE.source}`, 'gi');
const BULLET = /^\s*(?:[-*+]|\d{1,3}[.)]) +(?:\[[ x]\] )?/;
/** libxl quotes a name as `name', which begins no span. */
const SPAN = /(`{1,2})(?![^\s`']*')([^`]+)\1|\{\{((?:(?!\{\{).)+?)\}\}|\*\*([^*]+)\*\*/;
const ESCAPE = /\\([_*[\]()<>#.|~`!+={}-])/g;
const ENTITY = /&(?:[a-z]{2,8}|#\d{1,7}|#x[\da-f]{1,6});/i;
const LAST_BREAK = /<br ?\/?>\s*$/i;
const RECORD_START =
  /^\s*(?:\(XEN\)|\(d\d+\)|\\?\[ *\d|<\d+>|\d{4}-\d\d-|\p{L}{3} +\d\d? \d\d:|\/[\w/@-]+ = "|(?:IN|OUT) 0x)/u;

/** Whether `text` looks like a line of a log. */
export const isLogLine = (text: string): boolean => RECORD_START.test(text) || matcher().matches(text).length > 0;

/** Whether `text` has `markup`, with none of `guards` before it. */
function hasFirst(text: string, markup: RegExp, ...guards: RegExp[]): boolean {
  const at = text.search(markup);
  return at >= 0 && !guards.some((guard) => guard.test(text.slice(0, at)));
}

/** Only the last of the parts can be cut short. */
const partsOf = (line: Line, texts: readonly string[]): Line[] =>
  texts.map((text, index) => ({ ...line, text, unterminated: line.unterminated && index === texts.length - 1 }));

export class Markup {
  private readonly html = new Html();
  private isFenced = false;
  /** A backtick began an earlier line of this paragraph, and is not closed yet. */
  private isInSpan = false;
  private hasBreaks = false;

  get isInHtml(): boolean {
    return this.html.isOpen;
  }

  /** If its lines end in <br>, then that is markup even after a value of XenStore. */
  begin(paragraph: readonly Line[]): void {
    const breaks = paragraph.filter(({ text }) => LAST_BREAK.test(text)).length;
    this.hasBreaks = breaks >= Math.max(this.hasBreaks ? 1 : 2, paragraph.length - 1);
  }

  endParagraph(): void {
    this.html.endParagraph();
    this.isInSpan = false;
  }

  /** The lines of text in `line`, or null if it has no markup. A blank one marks the start or the end of a block. */
  read(line: Line): Line[] | null {
    const { text } = line;
    if (!this.html.isOpen && !MAY_HAVE_MARKUP.test(text)) return null;
    const isHtml = this.html.isOpen || this.hasBreaks || hasFirst(text, HTML_SIGN, STORED, RELAYED);
    const lines = (isHtml ? this.html.read(line) : [line]).flatMap((one) => this.blocks(one, isHtml));
    return !isHtml && lines.length === 1 && lines[0]?.text === text ? null : lines;
  }

  private blocks(line: Line, wasHtml: boolean): Line[] {
    const { text } = line;
    const marks = [...text.matchAll(BLOCK_MARK)].map(([mark]) => mark);
    const closes = this.isFenced && marks.length === 1 && text.trimEnd().endsWith(marks[0] ?? '');
    if (!closes && !hasFirst(text, BLOCK_MARK, STORED, RELAYED)) return this.inline(line, wasHtml);
    return partsOf(line, text.split(BLOCK_MARK)).flatMap((part, index) => {
      const mark = marks[index];
      const lines = this.inline(part, wasHtml);
      if (mark === undefined) return lines;
      if (FENCE.test(mark)) this.isFenced = !this.isFenced;
      return [...lines, { ...part, text: '' }];
    });
  }

  private inline(line: Line, wasHtml: boolean): Line[] {
    const parts = this.isFenced ? [line] : partsOf(line, this.spans(line.text));
    return wasHtml ? parts : parts.map(unescaped);
  }

  private spans(whole: string): string[] {
    const rest = whole.replace(BULLET, '');
    const text = rest !== whole && (SPAN.exec(rest)?.index === 0 || isLogLine(rest)) ? rest : whole;
    if (this.isInSpan && /^[^`]*`\s*$/.test(text)) {
      this.isInSpan = false;
      return text.split('`');
    }
    if (/^\s*`[^`]*$/.test(text) && !/^\s*`[^\s']*'/.test(text)) {
      this.isInSpan = true;
      return [text.replace('`', '')];
    }
    if (!hasFirst(text, SPAN, STORED, RELAYED)) return [text];
    const texts: string[] = [];
    let end = 0;
    for (const span of text.matchAll(new RegExp(SPAN, 'g'))) {
      const inner = span[2] ?? span[3] ?? span[4] ?? '';
      // A program may put a name between backticks, and Xen frames its warnings with stars.
      if (span[0] !== text.trim() && !isLogLine(inner)) continue;
      if (span.index > end) texts.push(text.slice(end, span.index));
      texts.push(inner);
      end = span.index + span[0].length;
    }
    return [...texts, text.slice(end)];
  }
}

function unescaped(line: Line): Line {
  let { text } = line;
  if (hasFirst(text, LAST_BREAK, STORED)) text = text.replace(LAST_BREAK, '');
  if (hasFirst(text, ESCAPE, STORED) && !/\\["n]/.test(text)) text = text.replace(ESCAPE, '$1');
  if (hasFirst(text, ENTITY, STORED)) text = withoutEntities(text);
  return { ...line, text };
}
