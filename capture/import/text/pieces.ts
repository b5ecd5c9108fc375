/** Cuts lines into pieces that each belong to one record, and classifies each piece. */
import type { Line } from '../input/text.js';
import { isBeforeStoredValue, printingGuest } from './messages/wrappers.js';
import { Prefixes, type Prefixed } from './prefix.js';
import { relaysXen } from './relays.js';
import type { Shapes } from './shapes.js';

export interface Piece extends Prefixed {
  /** The text of a `prompt` is its command. A `loose` piece is a record's start, its continuation, or prose. */
  readonly role: 'prompt' | 'omission' | 'record' | 'loose';
  readonly number: number;
  readonly unterminated: boolean;
  /** The line that it ends, as wide as it was when it was wrapped. Empty if another piece follows in that line. */
  readonly line: string;
  /** It is one of many whole records of a format, which match its `plainLine`. */
  readonly isPlain?: boolean;
}

const XEN = '(XEN)';
const BEFORE_XEN = /(?=\[\d{4}-[\d :.-]+(?:UTC)?\] \(XEN\))|(?<!\[\d{4}-[\d :.-]{14,24}(?:UTC)?\] )(?=\(XEN\))/;
/**
 * The programs that write to the same serial line as Xen. Elsewhere, "(XEN)" may be part of a value that a guest chose.
 */
export const CONSOLE_MARK = /^\s*(?:\(XEN\)|\[ *\d+\.\d+\])/;
const UNDATED_TAG = /^(?:[\w.-]+ )?([\w.-]+)\[\d+\]: (.*)/;
const OMISSION = /^(?:[[(<] ?(?:\.{3,}|…|snip(?:ped)?|cut) ?[\])>]|\.{3,4}|…|-+ ?(?:snip|8<) ?-+)$/i;
const PROMPT =
  /^(?:\([\w.-]+\) )?(?:\[[^\]]{0,40}@[^\]]{1,200}\] ?|[\w.-]+@[\w.-]+(?:[: ] ?[^\s#$]*)? ?|[\w.-]+:[~/][^\s#$]* ?|[~/][^\s#$]* ?|[a-z][\w.-]*|)[#$%](?: +(?:sudo +)?|$)/;

export function commandIn(line: string): string | null {
  const prompt = PROMPT.exec(line);
  return prompt && line.slice(prompt[0].length).trim();
}

export class Pieces {
  private readonly prefixes = new Prefixes();
  /** The indentation of the pasted block. */
  private margin = 0;
  /** The prefix of the latest message. journalctl indents the other lines of a message by its width. */
  private message: { readonly prefixed: Prefixed; readonly columns: number } | null = null;

  constructor(private readonly shapes: Shapes) {}

  of({ number, text: line, unterminated }: Line): Piece[] {
    const body = line.trimStart();
    const first = this.continued(line, body) ?? this.begun(line, body);
    const inner = first?.text ?? body;
    const at = inner.indexOf(XEN, 1);
    // conserver dates the lines of a console as `dmesg -T` dates the kernel's.
    const program = body.startsWith('[') && first?.stamp?.clock === 'local' ? null : (first?.program ?? null);
    if (at < 0 || !this.isBrokenAt(inner, at, program)) return [this.piece(line, first, number, unterminated, line)];
    const [head = '', ...others] = inner.split(BEFORE_XEN);
    const texts = [head, ...others];
    return texts.map((text, index) => {
      const isLast = index === others.length;
      const prefixed = index === 0 ? first && { ...first, text } : this.prefixes.split(text);
      const own = prefixed ?? (first !== null && index > 0 ? { ...first, text } : null);
      return this.piece(text, own, number, isLast ? unterminated : !text.endsWith(' '), isLast ? line : '');
    });
  }

  /** For a line that is known to be a whole record with no prefix. */
  ofPlain({ number, text, unterminated }: Line): Piece {
    this.message = null;
    this.margin = 0;
    return {
      role: 'record',
      text,
      stamp: null,
      program: null,
      host: null,
      number,
      unterminated,
      line: text,
      isPlain: true,
    };
  }

  private continued(line: string, body: string): Prefixed | null {
    if (this.message === null || line.length - body.length < this.message.columns) return null;
    return { ...this.message.prefixed, text: line.slice(this.message.columns) };
  }

  private begun(line: string, body: string): Prefixed | null {
    const prefixed = this.prefixOf(body);
    const isMessage = prefixed !== null && prefixed.program !== null && prefixed.stamp !== null;
    this.message = isMessage ? { prefixed, columns: line.length - prefixed.text.length } : null;
    return prefixed;
  }

  /** A time of day may also be the continuation of a wrapped line. */
  private prefixOf(line: string): Prefixed | null {
    const prefixed = this.prefixes.split(line);
    if (prefixed === null || prefixed.stamp !== null || prefixed.program !== null) return prefixed;
    return line.startsWith('[') || line.includes(XEN) || this.shapes.fit(prefixed.text) !== null ? prefixed : null;
  }

  /** Whether Xen broke into the line. It cannot break into a guest's text or another program's message in syslog. */
  private isBrokenAt(text: string, at: number, program: string | null): boolean {
    const before = text.slice(0, at);
    const [, writer = program, message = before] = UNDATED_TAG.exec(before) ?? [];
    const isOwnText = !text.startsWith(XEN) && /\p{L}/u.test(message.replace(/UTC/, ''));
    if (writer !== null && !relaysXen(writer) && isOwnText) return false;
    if (CONSOLE_MARK.test(text)) return true;
    if (printingGuest(before) !== null || isBeforeStoredValue(before) || before.includes(' = "')) return false;
    return this.shapes.fit(text) !== 'whole';
  }

  private piece(raw: string, prefixed: Prefixed | null, number: number, unterminated: boolean, line: string): Piece {
    const body = raw.trimStart();
    const indent = raw.length - body.length;
    const made = (role: Piece['role'], text: string): Piece => {
      const { stamp, program, host } = prefixed ?? { stamp: null, program: null, host: null };
      return { role, text, stamp, program, host, number, unterminated, line };
    };
    if (prefixed !== null) {
      const command = prefixed.program === null ? commandIn(prefixed.text) : null;
      return command === null ? made('record', prefixed.text) : made('prompt', command);
    }
    if (body.startsWith(XEN)) return made('record', body);
    if (OMISSION.test(body.trimEnd())) return made('omission', '');
    const text = raw.slice(Math.min(indent, this.margin));
    if (this.shapes.fit(text) === 'whole') {
      this.margin = Math.min(indent, this.margin);
      return made('record', text);
    }
    const command = commandIn(body);
    if (command === null && (indent === 0 || this.shapes.fit(body) !== 'whole')) return made('loose', text);
    this.margin = indent;
    return command === null ? made('record', body) : made('prompt', command);
  }
}
