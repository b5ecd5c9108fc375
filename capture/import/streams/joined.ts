/** A log and its rotations as one text, so that a transaction, a dump or a line may span the cut between two files. */
import { basename } from 'node:path';
import type { Evidence } from '../../evidence.js';
import { bytesAt, chunksOf, readInto, type Bytes, type Input } from '../input/input.js';
import type { Flaw } from '../input/unread.js';
import type { Rotated } from './rotations.js';

/** Where a file is in the joined text. */
export interface Part {
  readonly input: Input;
  /** The number of the first line that the text takes from it. */
  readonly firstLine: number;
  /** What to add to the number of a line in the file, and to the offset of a byte, to get those in the text. */
  readonly linesBefore: number;
  readonly bytesBefore: number;
  /** What is missing just before it. */
  readonly gap: Flaw | null;
}

const LF = 0x0a;
const SAMPLE_BYTES = 1 << 12;
const MAX_OVERLAP_BYTES = 1 << 20;
/** The formats end what they have begun at such a line, as they do in a paste. */
const OMISSION = '[...]\n';
const STAMP = /\d\d:\d\d:\d\d(?:\.\d+)?|\[ *\d+\.\d+\]/;

/** Binary files and UTF-16 cannot be joined. */
export function isJoinable(bytes: Bytes): boolean {
  const head = bytesAt(bytes, 0, SAMPLE_BYTES).toString('latin1');
  return head.split('\0').length - 1 <= head.length / 20;
}

function linesIn(bytes: Bytes, from: number, to: number): number {
  let lines = 0;
  for (const chunk of chunksOf(bytes, from, to))
    for (let at = chunk.indexOf(LF); at >= 0; at = chunk.indexOf(LF, at + 1)) lines++;
  return lines;
}

const tailOf = (bytes: Bytes, length: number): Buffer => bytesAt(bytes, Math.max(0, bytes.size - length), length);

/** Whether the older file lacks only its last newline, which is so if the newer one begins as its lines do. */
function beginsLine(newer: Bytes, older: Bytes): boolean {
  const shapeOf = (bytes: Buffer): string => bytes.toString('latin1').replace(/\d/g, '0');
  return `\n${shapeOf(tailOf(older, SAMPLE_BYTES))}`.includes(`\n${shapeOf(bytesAt(newer, 0, 5))}`);
}

/**
 * How many bytes at the start of the newer file repeat the end of the older one. Equal lines may be true repeats,
 * unless time passes within them.
 */
function overlapOf(older: Bytes, newer: Bytes): number {
  const [head, tail] = [bytesAt(newer, 0, SAMPLE_BYTES), tailOf(older, MAX_OVERLAP_BYTES)];
  const first = head.subarray(0, head.indexOf(LF) + 1);
  const stamp = STAMP.exec(first.toString('latin1'))?.[0];
  const lastLine = tail.subarray(tail.lastIndexOf(LF, -2) + 1).toString('latin1');
  if (stamp === undefined || (STAMP.exec(lastLine)?.[0] ?? stamp) === stamp) return 0;
  const repeats = (length: number): boolean => {
    const shared = tail.subarray(-length);
    return length <= newer.size && shared.equals(bytesAt(newer, length - shared.length, shared.length));
  };
  if (bytesAt(older, 0, first.length).equals(first) && repeats(older.size)) return older.size;
  // A line may be repeated within its second, and the overlap may begin at any of those repeats.
  for (let at = tail.indexOf(first), tries = 0; at >= 0 && tries < 64; at = tail.indexOf(first, at + 1), tries++)
    if (repeats(tail.length - at)) return tail.length - at;
  return 0;
}

/** The last of the items, which are in order, that `hasBegun`. Otherwise the first. */
function lastBegun<A>(items: readonly A[], hasBegun: (item: A) => boolean): number {
  let [low, high] = [0, items.length];
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if (hasBegun(items[middle] as A)) low = middle;
    else high = middle;
  }
  return low;
}

export const partAt = (parts: readonly Part[], line: number | null): Part =>
  parts[lastBegun(parts, ({ firstLine }) => firstLine <= (line ?? Infinity))] as Part;

export const wholeFile = (input: Input): Part => ({ input, firstLine: 1, linesBefore: 0, bytesBefore: 0, gap: null });

interface Stretch {
  readonly start: number;
  readonly end: number;
  readonly copy: (buffer: Buffer, offset: number) => void;
}

function gapBetween(older: Input, newer: Input, isMissing: boolean): Flaw | null {
  if (older.isCut) return { loss: 'cut-off', reason: `${basename(older.name)} is cut off` };
  const reason = `a rotation is missing between ${basename(older.name)} and ${basename(newer.name)}`;
  return isMissing ? { loss: 'lost-events', reason } : null;
}

/** `files` are oldest first, and none is empty. */
export function joined(name: string, files: readonly Rotated[]): { readonly bytes: Bytes; readonly parts: Part[] } {
  const stretches: Stretch[] = [];
  const parts: Part[] = [];
  let [size, lines] = [0, 0];
  const add = (length: number, copy: Stretch['copy']): void =>
    void stretches.push({ start: size, end: (size += length), copy });
  for (const [index, { input, followsGap }] of files.entries()) {
    const older = files[index - 1]?.input;
    const gap = older === undefined ? null : gapBetween(older, input, followsGap);
    const repeated = older === undefined || gap !== null ? 0 : overlapOf(older, input);
    const isUnended = older !== undefined && repeated === 0 && tailOf(older, 1)[0] !== LF;
    const between =
      (isUnended && (gap !== null || beginsLine(input, older)) ? '\n' : '') + (gap === null ? '' : OMISSION);
    add(between.length, (buffer, offset) => buffer.write(between.slice(offset)));
    lines += between.split('\n').length - 1;
    // A line that spans the cut is cited where it begins.
    const firstLine = lines + (isUnended && between === '' ? 2 : 1);
    parts.push({
      input,
      firstLine,
      linesBefore: lines - linesIn(input, 0, repeated),
      bytesBefore: size - repeated,
      gap,
    });
    add(input.size - repeated, (buffer, offset) => readInto(buffer, input, repeated + offset));
    if (index + 1 < files.length) lines += linesIn(input, repeated, input.size);
  }
  const fill = (buffer: Buffer, offset: number): void => {
    let done = 0;
    for (let index = lastBegun(stretches, ({ start }) => start <= offset); done < buffer.length; index++) {
      const { start, end, copy } = stretches[index] as Stretch;
      const piece = buffer.subarray(done, end - offset);
      copy(piece, offset + done - start);
      done += piece.length;
    }
  };
  return { bytes: { ...(parts.at(-1) as Part).input, name, size, fill }, parts };
}

/** Adds a gap before the evidence of each part that follows one. */
export function* withGaps(all: Iterable<Evidence>, parts: readonly Part[]): Generator<Evidence> {
  const waiting = parts.filter(({ gap }) => gap !== null).reverse();
  function* gapsUpTo(line: number): Generator<Evidence> {
    while (waiting.length > 0 && (waiting.at(-1) as Part).firstLine <= line) {
      const { firstLine: place, gap } = waiting.pop() as Part;
      const event = { kind: 'gap', time: null, source: null, place, topic: 'excerpt', ...(gap as Flaw) } as const;
      yield { event, settled: true, stamp: null };
    }
  }
  for (const evidence of all) {
    if (waiting.length > 0) yield* gapsUpTo(evidence.event.place ?? 0);
    yield evidence;
  }
  yield* gapsUpTo(Infinity);
}
