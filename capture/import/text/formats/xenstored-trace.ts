/** The trace of C xenstored, as `xenstored -T FILE` writes it. */
import type { LineOutcome } from '../../../evidence.js';
import {
  splitTraceMessage,
  splitRemark,
  startsRecord,
  TRACE_LINES,
  type Message,
} from '../../../xenstore/trace-record.js';
import { TraceParser } from '../../../xenstore/xenstored.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../format.js';

/** The protocol's limit. A payload that seems longer has lost its end. */
const MAX_PAYLOAD_BYTES = 4096;
/**
 * A value that ends at such a column was probably wrapped by a terminal or a mail program, and has no newline there.
 */
const WRAP_COLUMNS = { from: 70, to: 80 };

function endsInValue({ direction, type, payload }: Message): boolean {
  return direction === 'IN' ? type === 'WRITE' && payload.includes(' ') : type === 'READ' || type === 'CONTROL';
}

function fit(text: string): 'whole' | 'start' | null {
  const message = splitTraceMessage(text);
  if (message === null) return splitRemark(text) !== null ? 'whole' : startsRecord(text) ? 'start' : null;
  const wrapped = text.length >= WRAP_COLUMNS.from && text.length <= WRAP_COLUMNS.to;
  return message.closed || (endsInValue(message) && !wrapped) ? 'whole' : 'start';
}

class TraceReader implements LineReader {
  private readonly parser: TraceParser;
  /** A message whose payload has a newline, until its closing bracket. */
  private open: { message: Message; readonly place: number } | null = null;
  private place = 0;

  constructor(context: ReaderContext) {
    this.parser = new TraceParser((evidence) => context.emit(evidence));
  }

  read({ text, number }: TextLine): LineOutcome | null {
    const message = splitTraceMessage(text);
    const remark = message === null ? splitRemark(text) : null;
    if (message === null && remark === null) return this.continuePayload(text, number);
    this.flush();
    this.place = number;
    if (message === null) return remark && this.parser.remark(remark, number);
    if (message.closed) return this.parser.message(message, number);
    this.open = { message, place: number };
    return 'understood';
  }

  finish(cut: boolean): void {
    const broken = this.open !== null;
    this.flush();
    this.parser.finish(this.place, cut || broken);
  }

  private continuePayload(text: string, number: number): LineOutcome | null {
    if (this.open === null) return null;
    const { message } = this.open;
    const closed = text.endsWith(')');
    // Blank lines are not offered, but the line numbers show them.
    const newlines = endsInValue(message) ? '\n'.repeat(Math.max(1, number - this.place)) : '';
    this.place = number;
    const payload = `${message.payload}${newlines}${closed ? text.slice(0, -1) : text}`;
    this.open.message = { ...message, payload, closed };
    if (closed || payload.length > MAX_PAYLOAD_BYTES) this.flush();
    return 'understood';
  }

  private flush(): void {
    if (this.open !== null) this.parser.message(this.open.message, this.open.place);
    this.open = null;
  }
}

export const xenstoredTrace: TextFormat = {
  name: 'xenstored-trace',
  expected: 'the trace of C xenstored: "IN 0x55d0c0 20240110 12:15:19 WRITE (/local/domain/1/name web)"',
  fit,
  signs: { blockLines: TRACE_LINES },
  open: (context) => new TraceReader(context),
};
