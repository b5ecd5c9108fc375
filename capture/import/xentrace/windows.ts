/** Finds the windows of a trace: the stretches that xentrace copied out of one CPU's buffer at a time. */
import { fail } from '../../../domain/problem.js';
import { readInto, type Bytes } from '../input/input.js';

/** TRC_TRACE_CPU_CHANGE with two words and no TSC. The words are the CPU and the size of its window. */
const HEADER_MARK = Buffer.from([0x03, 0xf0, 0x01, 0x20]);
const HEADER_BYTES = 12;
const MAX_CPUS = 16384;
const SCAN_BYTES = 4096;

export type TraceFile = Bytes;

export interface Window {
  /** Where its records lie. */
  readonly start: number;
  readonly end: number;
  /** What follows it, if not the next window or a clean end of the file. */
  readonly flaw: 'cut' | 'damaged' | null;
  /** How many damaged stretches come before it. Each of them may have hidden a window of any CPU. */
  readonly damageBefore: number;
}

/** Fills the start of `buffer` with `length` bytes from `offset`. */
export function readAt(file: TraceFile, buffer: Buffer, offset: number, length: number): void {
  readInto(buffer.subarray(0, length), file, offset);
}

export function isHeader(bytes: Buffer, at: number): boolean {
  if (at + HEADER_BYTES > bytes.length || bytes.readUInt32LE(at) !== HEADER_MARK.readUInt32LE(0)) return false;
  return bytes.readUInt32LE(at + 4) < MAX_CPUS && bytes.readUInt32LE(at + 8) % 4 === 0;
}

/** The offset of the first header from `from` on, or the size of the file. */
function findHeader(file: TraceFile, block: Buffer, from: number): number {
  for (let offset = from; offset + HEADER_BYTES <= file.size; offset += block.length - HEADER_BYTES) {
    const bytes = block.subarray(0, Math.min(block.length, file.size - offset));
    readAt(file, bytes, offset, bytes.length);
    for (let at = bytes.indexOf(HEADER_MARK); at >= 0; at = bytes.indexOf(HEADER_MARK, at + 1)) {
      if (isHeader(bytes, at)) return offset + at;
    }
  }
  return file.size;
}

/** The windows of each CPU, in the order of the file. After damage it goes on at the next header. */
export function findWindows(file: TraceFile): Map<number, Window[]> {
  const [header, block] = [Buffer.alloc(HEADER_BYTES), Buffer.alloc(SCAN_BYTES)];
  const loadHeader = (offset: number): boolean => {
    if (offset + HEADER_BYTES > file.size) return false;
    readAt(file, header, offset, HEADER_BYTES);
    return isHeader(header, 0);
  };
  if (!loadHeader(0)) {
    fail({ tag: 'input', file: file.name, place: 'offset 0', cause: 'expected the header of an xentrace buffer' });
  }
  const byCpu = new Map<number, Window[]>();
  for (let place = 0, damageBefore = 0; place < file.size;) {
    const cpu = header.readUInt32LE(4);
    const start = place + HEADER_BYTES;
    const declared = start + header.readUInt32LE(8);
    const sound = declared === file.size || loadHeader(declared);
    const next = sound ? declared : findHeader(file, block, start);
    const isCut = next === file.size && declared + HEADER_BYTES > file.size;
    const flaw = sound ? null : isCut ? 'cut' : 'damaged';
    const windows = byCpu.get(cpu) ?? [];
    windows.push({ start, end: Math.min(declared, next), flaw, damageBefore });
    byCpu.set(cpu, windows);
    if (!sound) {
      damageBefore++;
      loadHeader(next);
    }
    place = next;
  }
  return byCpu;
}
