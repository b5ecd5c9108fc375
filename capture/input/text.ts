/** The one place where bytes become lines of text. */
import { isUtf8 } from 'node:buffer';
import { badInput, type Chunks, type Input } from './input.js';

export const MAX_LINE_BYTES = 64 << 20;
const LF = 0x0a;
const CR = 0x0d;

export interface Line {
  /** From 1, counting blank lines. */
  readonly number: number;
  /** Without its line ending or a byte-order mark. */
  readonly text: string;
  /** False if the line was not valid UTF-8, so that `text` has U+FFFD in place of some bytes. */
  readonly isIntact: boolean;
}

export const placeOf = (line: number): string => `line ${String(line)}`;

/** UTF-16 shows by its byte-order mark, or else by the zero halves of two ASCII characters. */
function encodingOf([a, b, c, d]: Buffer): string {
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0 && c !== 0 && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0 && c === 0 && d !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** The start of an input as text, for telling its format. */
export function headText({ head }: Input): string {
  return new TextDecoder(encodingOf(head)).decode(head);
}

async function* asUtf8(input: Input): Chunks {
  const encoding = encodingOf(input.head);
  if (encoding === 'utf-8') return yield* input.chunks;
  const decoder = new TextDecoder(encoding, { fatal: true });
  let offset = 0;
  const convert = (chunk?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      return badInput(input.name, `from offset ${String(offset)}`, 'it starts as UTF-16, but is cut off or damaged');
    }
  };
  for await (const chunk of input.chunks) {
    yield convert(chunk);
    offset += chunk.length;
  }
  yield convert();
}

function toLine(number: number, bytes: Buffer): Line | null {
  let end = bytes.length;
  while (bytes[end - 1] === CR) end--;
  const decoded = bytes.toString('utf8', 0, end);
  // Files that were joined together have a mark in the middle.
  const text = decoded.startsWith('\ufeff') ? decoded.slice(1) : decoded;
  return text.trim() === '' ? null : { number, text, isIntact: !text.includes('\ufffd') || isUtf8(bytes) };
}

/** The lines that are not blank, in batches. A lone CR ends a line only in an input that uses no LF. */
export async function* readLines(input: Input): AsyncGenerator<readonly Line[]> {
  const head = headText(input);
  const ending = !head.includes('\n') && /\r[^\r]/.test(head) ? CR : LF;
  let number = 1;
  let parts: Buffer[] = [];
  let size = 0;
  const keep = (part: Buffer): void => {
    size += part.length;
    if (size > MAX_LINE_BYTES) badInput(input.name, placeOf(number), `longer than ${String(MAX_LINE_BYTES >> 20)} MiB`);
    parts.push(part);
  };
  const finish = (lines: Line[]): Line[] => {
    const line = toLine(number++, parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts));
    if (line !== null) lines.push(line);
    parts = [];
    size = 0;
    return lines;
  };
  for await (const chunk of asUtf8(input)) {
    const lines: Line[] = [];
    let start = 0;
    for (let end = chunk.indexOf(ending); end >= 0; end = chunk.indexOf(ending, start)) {
      keep(chunk.subarray(start, end));
      finish(lines);
      start = end + 1;
    }
    if (start < chunk.length) keep(chunk.subarray(start));
    yield lines;
  }
  yield finish([]);
}
