/** Syslog over TCP (RFC 6587), which has the number of its octets before each message, and no newline after it. */
import type { Line } from '../../input/text.js';

const COUNT = /^([1-9]\d{1,5}) (?=<\d{1,3}>)/;
const MAX_COUNT_BYTES = 12;

export class Frames {
  readonly isIdle = true;

  /** Adds the messages in `line` to `out`. A count that does not lead to the next count is ignored. */
  add(line: Line, out: Line[]): void {
    if (!COUNT.test(line.text)) return void out.push(line);
    const encoding = line.isUtf8 ? 'utf8' : 'latin1';
    const bytes = Buffer.from(line.text, encoding);
    const countAt = (at: number): RegExpExecArray | null =>
      COUNT.exec(bytes.toString('latin1', at, at + MAX_COUNT_BYTES));
    for (let at = 0, count = countAt(0); count !== null;) {
      const start = at + count[0].length;
      at = start + Number(count[1]);
      count = countAt(at);
      const text = bytes.toString(encoding, start, count === null ? bytes.length : at);
      out.push({ ...line, text, unterminated: line.unterminated && count === null && at !== bytes.length });
    }
  }

  end(): void {
    // No message is held back.
  }
}
