/** Decodes the body of a mail whose headers say that it is base64 or format=flowed (RFC 3676). */
import { StringDecoder } from 'node:string_decoder';
import type { Line } from '../../input/text.js';

const HEADER = /^Content-(?:Type|Transfer-Encoding):/i;
const BASE64 = /^[A-Za-z\d+/]+={0,2}$/;
/** The boundary between two parts, or the start of the next mail in a mailbox. */
const END_OF_BODY = /^(?:--(?=\S*\w)\S{6,72}$|From \S+ +\w{3} \w{3} )/;
const MAX_HELD_CHARACTERS = 1 << 22;

export const hasMimeHeader = (head: string): boolean => new RegExp(HEADER, 'im').test(head);

interface Body {
  /** False if the body has ended before this line. */
  add(line: Line, out: Line[]): boolean;
  end(out: Line[]): void;
}

function base64(): Body {
  const decoder = new StringDecoder('utf8');
  let held: Line | null = null;
  let digits = '';
  return {
    add(line, out) {
      if (!BASE64.test(line.text)) return line.text === '' && held === null;
      digits += line.text;
      const whole = digits.length - (digits.length % 4);
      const [first = '', ...others] = decoder.write(Buffer.from(digits.slice(0, whole), 'base64')).split('\n');
      digits = digits.slice(whole);
      // An attachment that is not text, such as a picture, stays as it is.
      if (held === null && /[^\P{Cc}\t\r]/u.test(first.replaceAll('\x1b', ''))) return false;
      const before: Line = held ?? { ...line, text: '' };
      held = before.text.length > MAX_HELD_CHARACTERS ? before : { ...before, text: before.text + first };
      for (const text of others) {
        out.push({ ...held, text: held.text.replace(/\r$/, ''), unterminated: false });
        held = { ...line, text };
      }
      return true;
    },
    end(out) {
      if (held !== null) out.push(held);
    },
  };
}

/** A line that ends in a space goes on in the next. A space at the start of a line was added by the sender. */
function flowed(deletesSpace: boolean): Body {
  let held: { readonly line: Line; readonly marks: string } | null = null;
  const end = (out: Line[]): void => {
    if (held !== null) out.push({ ...held.line, text: (held.marks && `${held.marks} `) + held.line.text });
    held = null;
  };
  return {
    add(line, out) {
      if (END_OF_BODY.test(line.text)) return false;
      const [head = '', marks = ''] = /^(>*) ?/.exec(line.text) ?? [];
      const own = line.text.slice(head.length);
      // Some senders keep the space at the end of a pasted line. The next line of the log then begins alike.
      const isAnother = /^[[(].{4}/.test(own) && held?.line.text.startsWith(own.slice(0, 5)) === true;
      if (isAnother || held?.marks !== marks || held.line.text.length > MAX_HELD_CHARACTERS) end(out);
      const isSoft = own.endsWith(' ') && own !== '-- ';
      const text = (held?.line.text.slice(0, deletesSpace ? -1 : undefined) ?? '') + own;
      held = { line: { ...(held?.line ?? line), text, unterminated: line.unterminated }, marks };
      if (!isSoft) end(out);
      return true;
    },
    end,
  };
}

/** Quoted-printable is detected without headers, because a paste seldom has them. */
function bodyAfter(headers: string): Body | null {
  if (/Encoding:\s*base64/i.test(headers)) return base64();
  if (/Encoding:\s*quoted/i.test(headers) || !/format="?flowed/i.test(headers)) return null;
  return flowed(/delsp="?yes/i.test(headers));
}

export class MimeBodies {
  private headers = '';
  private body: Body | null = null;

  get isIdle(): boolean {
    return this.body === null && this.headers === '';
  }

  add(line: Line, out: Line[]): void {
    if (this.body?.add(line, out) === true) return;
    this.end(out);
    out.push(line);
    if (this.headers === '' && !HEADER.test(line.text)) return;
    if (line.text === '') this.body = bodyAfter(this.headers);
    const isHeader = /^(?:[\w-]+:|\s)/.test(line.text) && this.headers.length < MAX_HELD_CHARACTERS;
    this.headers = isHeader ? `${this.headers}${line.text}\n` : '';
  }

  end(out: Line[]): void {
    this.body?.end(out);
    this.body = null;
  }
}
