/**
 * An event that exceeds the limits of a line is written in parts. Each part is the event with a share of every list, and
 * all but the last have `"more":true`.
 */
import { excessOfText } from '../json.js';
import type { Event, Logged } from '../schema/event.js';
import { MAX_LINE_BYTES } from '../schema/limits.js';
import { Printer } from './printer.js';
import { MAX_SCANNED_CHARACTERS } from './scanner.js';
import { writeEvent } from './write.js';

const MORE = ',"more":true}';
const CHUNK_BYTES = 1 << 17;
const NEWLINE = 0x0a;

const isStruct = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function mapFields(struct: object, change: (value: unknown, key: string) => unknown): unknown {
  return Object.fromEntries(Object.entries(struct).map(([key, value]) => [key, change(value, key)]));
}

function longestList(value: unknown): number {
  if (Array.isArray(value)) return value.length;
  return isStruct(value) ? Math.max(0, ...Object.values(value).map(longestList)) : 0;
}

/** The value with only the items `from` to `to` of each list. The items themselves stay whole. */
function share(value: unknown, from: number, to: number): unknown {
  if (Array.isArray(value)) return value.slice(from, to) as unknown;
  return isStruct(value) ? mapFields(value, (field) => share(field, from, to)) : value;
}

function fitsLine(bytes: Buffer, start: number, end: number): boolean {
  if (end - start <= MAX_SCANNED_CHARACTERS) return true;
  if (end - start > MAX_LINE_BYTES) return false;
  const line = bytes.toString('utf8', start, end);
  // The command escapes the characters that could control a terminal, which then take six bytes each.
  return line.length + 5 * line.replace(/[ -~]+/g, '').length <= MAX_LINE_BYTES && excessOfText(line) === null;
}

/** Returns false, and writes nothing, if the event needs to be split. `more` is set for a part that others follow. */
function writeLine(printer: Printer, logged: Logged, more: boolean): boolean {
  const start = printer.at;
  writeEvent(printer, logged);
  if (more) printer.at += printer.bytes.write(MORE, printer.at - 1) - 1;
  const isDone = fitsLine(printer.bytes, start, printer.at) || longestList(logged) <= 1;
  if (isDone) printer.bytes[printer.at++] = NEWLINE;
  else printer.at = start;
  return isDone;
}

function take(printer: Printer): Buffer {
  const chunk = Buffer.from(printer.bytes.subarray(0, printer.at));
  printer.at = 0;
  return chunk;
}

function* halves(printer: Printer, logged: Logged, more: boolean): Generator<Buffer, void> {
  const items = longestList(logged);
  const middle = items >>> 1;
  for (const [from, to] of [
    [0, middle],
    [middle, items],
  ] as const) {
    const [part, isFollowed] = [share(logged, from, to) as Logged, more || to < items];
    if (writeLine(printer, part, isFollowed)) yield take(printer);
    else yield* halves(printer, part, isFollowed);
  }
}

/** The events as JSON Lines in UTF-8. Each chunk is one or more whole lines. */
export function* chunksOf(events: Iterable<Logged>): Generator<Buffer, void> {
  const printer = new Printer();
  for (const logged of events) {
    if (!writeLine(printer, logged, false)) yield* halves(printer, logged, false);
    if (printer.at >= CHUNK_BYTES) yield take(printer);
  }
  if (printer.at > 0) yield take(printer);
}

/** Whether two parts are equal in everything but their lists. */
export function isSameEvent(a: unknown, b: unknown): boolean {
  if (isStruct(a) && isStruct(b)) return Object.keys(a).every((key) => isSameEvent(a[key], b[key]));
  return a === b || (Array.isArray(a) && Array.isArray(b));
}

function joined(parts: readonly unknown[]): unknown {
  const [first] = parts;
  if (Array.isArray(first)) return parts.flat();
  if (!isStruct(first)) return first;
  return mapFields(first, (_, key) => joined(parts.map((part) => (part as typeof first)[key])));
}

export const joinParts = (parts: readonly Event[]): Event => joined(parts) as Event;
