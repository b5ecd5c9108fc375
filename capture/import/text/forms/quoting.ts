/** Removes the marks that a reply puts before each line. */
import { hasMessageAcross } from '../messages/fit.js';
import { isLogLine } from './markup.js';

export const QUOTING = /^(?:[ \t]{0,8}>)+ ?/;
/** Initials, as in "JB> ", and bars. A log may begin a line like that too. */
const RARE_QUOTING = /^(?:[ \t]{0,8}(?:>|\p{L}{1,12}>|\|))+(?: |$)/u;
const MAY_BE_QUOTED = /^[ \t]{0,8}(?:\||[^\s>]{0,12}>)/;
/** The first half of an arrow, or of an address such as "<ffff82d040200000>". */
const AWAITS_BRACKET = /(?:\s-|===|<[\da-f]{8,16})$/;

/** Whether the last ">" before `rest` belongs to a wrapped line that began in `before`. */
function endsInText(before: string, rest: string): boolean {
  if (before === '' || rest === '' || /^\s*(?:\(XEN\)|\[)/.test(rest)) return false;
  const head = before.trimEnd();
  if (AWAITS_BRACKET.test(before) && !isLogLine(rest)) return true;
  return /\d$/.test(head) && hasMessageAcross(`${head} > ${rest}`, head.length);
}

export class Quoting {
  private before = '';
  private marks = '';
  private paragraph: readonly { readonly text: string }[] = [];

  /** Takes the lines of a text in order. */
  strip(text: string): string {
    const marks = MAY_BE_QUOTED.test(text) ? this.marksOf(text) : '';
    const rest = text.slice(marks.length);
    const keepsLast = marks.includes('>') && marks !== this.marks && endsInText(this.before, rest);
    if (!keepsLast) this.marks = marks;
    this.before = keepsLast
      ? text.slice(marks.lastIndexOf('>'))
      : marks.includes('|')
        ? rest.replace(/ \|$/, '')
        : rest;
    return this.before;
  }

  /** `paragraph` shows whether a rare mark is quoting: it is if it begins two lines, or a line of a log. */
  begin(paragraph: readonly { readonly text: string }[]): void {
    this.paragraph = paragraph;
  }

  private marksOf(text: string): string {
    const usual = QUOTING.exec(text)?.[0] ?? '';
    const rare = RARE_QUOTING.exec(text)?.[0] ?? '';
    if (rare.length <= usual.length) return usual;
    const isRepeated = (): boolean =>
      rare === this.marks || this.paragraph.filter((line) => line.text.startsWith(rare.trimEnd())).length > 1;
    return isRepeated() || isLogLine(text.slice(rare.length)) ? rare : usual;
  }
}
