/** The one place where bytes become lines of text. */
import { isAscii, isUtf8 } from 'node:buffer';
import { MAX_LINE_BYTES } from '../../../events/schema/limits.js';
import { badInput, bytesAt, CHUNK_BYTES, headOf, type Bytes } from './input.js';

const LF = 0x0a;
const CR = 0x0d;
/** A chooser keeps some lines at the end of every chunk, so the chunks after the first are larger. */
const LATER_CHUNK_BYTES = 4 * CHUNK_BYTES;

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

/** Each chunk, with the share of the file that has then been read. */
function* asUtf8(bytes: Bytes): Generator<readonly [Buffer, number]> {
  const encoding = encodingOf(bytes);
  const decoder = encoding === 'utf-8' ? null : new TextDecoder(encoding);
  for (let at = 0; at < bytes.size;) {
    const chunk = bytesAt(bytes, at, at === 0 ? CHUNK_BYTES : LATER_CHUNK_BYTES);
    at += chunk.length;
    yield [decoder === null ? chunk : Buffer.from(decoder.decode(chunk, { stream: true })), at / bytes.size];
  }
}

function toLine(
  number: number,
  bytes: Buffer,
  start: number,
  ending: number,
  unterminated: boolean,
  isAllAscii = false,
): Line {
  let end = ending;
  while (end > start && bytes[end - 1] === CR) end--;
  if (isAllAscii) return { number, text: bytes.toString('latin1', start, end), isUtf8: true, unterminated };
  const decoded = bytes.toString('utf8', start, end);
  const isValid = !decoded.includes('\ufffd') || isUtf8(bytes.subarray(start, end));
  const text = isValid ? decoded : bytes.toString('latin1', start, end);
  // Files that were joined together have a mark in the middle.
  return { number, text: text.startsWith('\ufeff') ? text.slice(1) : text, isUtf8: isValid, unterminated };
}

/** Where each line of some bytes begins, followed by their length, and whether that line is wanted. */
export interface Choice {
  readonly starts: readonly number[];
  readonly isKept: readonly boolean[];
}

export interface LineChooser {
  /** `bytes` are whole lines, each of which ends in LF. Nothing follows them if they are the last. Null keeps them all. */
  choose(bytes: Buffer, firstNumber: number, isLast: boolean): Choice | null;
}

export interface LineOptions {
  /** It is called regularly with the share read so far. */
  readonly onShare?: ((share: number) => void) | undefined;
  /** It is not asked about the first chunk, so a small file is read whole. */
  readonly chooser?: LineChooser | undefined;
  /** Of a longer line, only about this many bytes are kept. */
  readonly keptBytes?: number;
}

function everyLine(bytes: Buffer, ending: number): Choice {
  const starts = [0];
  for (let end = bytes.indexOf(ending); end >= 0; end = bytes.indexOf(ending, end + 1)) starts.push(end + 1);
  return { starts, isKept: starts.slice(1).map(() => true) };
}

/** Using `scratch` again for each chunk leaves less garbage. */
function joinedIn(scratch: Buffer, parts: readonly Buffer[]): Buffer {
  if (parts.reduce((sum, { length }) => sum + length, 0) > scratch.length) return Buffer.concat(parts);
  return scratch.subarray(
    0,
    parts.reduce((size, part) => size + part.copy(scratch, size), 0),
  );
}

/** A lone CR ends a line only in an input that has no LF. */
export function* readLines(
  bytes: Bytes,
  { onShare, chooser, keptBytes = Infinity }: LineOptions = {},
): Generator<Line> {
  const head = headText(bytes);
  const ending = !head.includes('\n') && /\r[^\r]/.test(head) ? CR : LF;
  let number = 1;
  /** The line that the latest chunk left unfinished, and its size. */
  let parts: Buffer[] = [];
  let size = 0;
  const scratch = Buffer.allocUnsafe(Math.min(bytes.size, 2 * LATER_CHUNK_BYTES));
  let chunks = 0;
  for (const [chunk, share] of asUtf8(bytes)) {
    chunks++;
    const end = chunk.lastIndexOf(ending) + 1;
    if (size + (end === 0 ? chunk.length : chunk.indexOf(ending)) > MAX_LINE_BYTES)
      badInput(bytes.name, placeOf(number), `longer than ${String(MAX_LINE_BYTES >> 20)} MiB`);
    if (end > 0) {
      const lines = joinedIn(scratch, [...parts, chunk.subarray(size < keptBytes ? 0 : chunk.indexOf(ending), end)]);
      const isLast = end === chunk.length && share === 1;
      const isChosen = chooser !== undefined && chunks > 1 && ending === LF;
      const { starts, isKept } = (isChosen ? chooser.choose(lines, number, isLast) : null) ?? everyLine(lines, ending);
      const isAllAscii = isAscii(lines);
      for (let at = isKept.indexOf(true); at >= 0; at = isKept.indexOf(true, at + 1))
        yield toLine(number + at, lines, starts[at] as number, (starts[at + 1] as number) - 1, false, isAllAscii);
      number += isKept.length;
      [parts, size] = [[], 0];
    }
    if (size < keptBytes) parts.push(chunk.subarray(end));
    size += chunk.length - end;
    if (share < 1) onShare?.(share);
  }
  const last = Buffer.concat(parts);
  if (size > 0) yield toLine(number, last, 0, last.length, true);
}
