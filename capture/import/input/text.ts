/** The one place where bytes become lines of text. */
import { isUtf8 } from 'node:buffer';
import { MAX_LINE_BYTES } from '../../../events/schema/limits.js';
import { badInput, bytesAt, CHUNK_BYTES, chunksOf, headOf, type Bytes } from './input.js';

const LF = 0x0a;
const CR = 0x0d;

export interface Line {
  /** The first line is number 1. */
  readonly number: number;
  /** Without its line ending or a byte-order mark. A line that is not UTF-8 has one character for each byte. */
  readonly text: string;
  readonly isUtf8: boolean;
  /** This is the last line, and it has no line ending. */
  readonly unterminated: boolean;
}

export const placeOf = (line: number): string => `line ${String(line)}`;

/** UTF-16 is detected by its byte-order mark, or else by the zero bytes of two ASCII characters. */
function encodingOf(bytes: Bytes): string {
  const [a, b, c, d] = bytesAt(bytes, 0, 4);
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0 && c !== 0 && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0 && c === 0 && d !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** The start of an input as text, for detecting its format. */
export const headText = (bytes: Bytes): string => new TextDecoder(encodingOf(bytes)).decode(headOf(bytes));

function* asUtf8(bytes: Bytes): Generator<Buffer> {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-8') return yield* chunksOf(bytes);
  const decoder = new TextDecoder(encoding);
  for (const chunk of chunksOf(bytes)) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

function toLine(number: number, bytes: Buffer, unterminated: boolean): Line {
  let end = bytes.length;
  while (bytes[end - 1] === CR) end--;
  const decoded = bytes.toString('utf8', 0, end);
  const isValid = !decoded.includes('\ufffd') || isUtf8(bytes);
  const text = isValid ? decoded : bytes.toString('latin1', 0, end);
  // Files that were joined together have a mark in the middle.
  return { number, text: text.startsWith('\ufeff') ? text.slice(1) : text, isUtf8: isValid, unterminated };
}

/** A lone CR ends a line only in an input that has no LF. `onShare` is called regularly with the share read so far. */
export function* readLines(bytes: Bytes, onShare?: (share: number) => void): Generator<Line> {
  const head = headText(bytes);
  const ending = !head.includes('\n') && /\r[^\r]/.test(head) ? CR : LF;
  let number = 1;
  let parts: Buffer[] = [];
  let size = 0;
  const keep = (part: Buffer): void => {
    size += part.length;
    if (size > MAX_LINE_BYTES) badInput(bytes.name, placeOf(number), `longer than ${String(MAX_LINE_BYTES >> 20)} MiB`);
    parts.push(part);
  };
  const finish = (unterminated: boolean): Line => {
    const line = toLine(number++, parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts), unterminated);
    parts = [];
    size = 0;
    return line;
  };
  let chunks = 0;
  for (const chunk of asUtf8(bytes)) {
    if (chunks > 0) onShare?.((chunks * CHUNK_BYTES) / bytes.size);
    chunks++;
    let start = 0;
    for (let end = chunk.indexOf(ending); end >= 0; end = chunk.indexOf(ending, start)) {
      keep(chunk.subarray(start, end));
      yield finish(false);
      start = end + 1;
    }
    if (start < chunk.length) keep(chunk.subarray(start));
  }
  if (size > 0) yield finish(true);
}
