/** The ELF core that a crash kernel offers as /proc/vmcore: its notes, and the physical memory of the host. */
import { createHash } from 'node:crypto';
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { Mfn } from '../../../domain/ids.js';
import { lastUpTo } from '../../../domain/sorted.js';
import type { PhysicalMemory } from '../../xen-memory/address-space.js';
import { bytesAt, type Bytes } from '../input/input.js';
import { unread } from '../input/unread.js';

export interface Note {
  readonly name: string;
  readonly type: number;
  readonly data: Buffer;
}

interface Segment {
  readonly type: number;
  readonly offset: number;
  readonly address: number;
  /** A filter such as makedumpfile leaves out the end of a segment by making this less than `length`. */
  readonly stored: number;
  readonly length: number;
}

const HEADER_BYTES = 64;
const SEGMENT_BYTES = 56;
const [ET_CORE, PT_LOAD, PT_NOTE, PN_XNUM] = [4, 1, 4, 0xffff];
const MAX_SEGMENTS = 1 << 22;
/** A CPU's notes take less than 1 KiB. */
const MAX_NOTE_BYTES = 1 << 24;
const KEPT_FRAMES = 1 << 11;

export const isElfCore = (head: Buffer): boolean =>
  head.length >= HEADER_BYTES && head.toString('latin1', 0, 4) === '\x7fELF' && head.readUInt16LE(16) === ET_CORE;

const numberAt = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at));

/** The number of a file with very many segments is in its first section header. */
function segmentCount(file: Bytes, header: Buffer): number {
  if (header.readUInt16LE(56) !== PN_XNUM) return header.readUInt16LE(56);
  const section = bytesAt(file, numberAt(header, 40), HEADER_BYTES);
  return section.length < HEADER_BYTES ? 0 : Math.min(section.readUInt32LE(44), MAX_SEGMENTS);
}

function readSegments(file: Bytes): Segment[] {
  const header = bytesAt(file, 0, HEADER_BYTES);
  if (header[4] !== 2) return [];
  const length = segmentCount(file, header) * SEGMENT_BYTES;
  const table = bytesAt(file, numberAt(header, 32), length);
  if (table.length < length) unread(file.name, 'cut-off', 'it is a core file that is cut off in its headers');
  return Array.from({ length: length / SEGMENT_BYTES }, (_, index) => {
    const field = (at: number): number => numberAt(table, index * SEGMENT_BYTES + at);
    const type = table.readUInt32LE(index * SEGMENT_BYTES);
    return { type, offset: field(8), address: field(24), stored: field(32), length: field(40) };
  });
}

function notesIn(bytes: Buffer): Note[] {
  const padded = (length: number): number => Math.ceil(length / 4) * 4;
  const notes: Note[] = [];
  for (let at = 0; at + 12 <= bytes.length && bytes.readUInt32LE(at) !== 0;) {
    const start = at + 12 + padded(bytes.readUInt32LE(at));
    const end = start + bytes.readUInt32LE(at + 4);
    if (end > bytes.length) break;
    const [name = ''] = bytes.toString('latin1', at + 12, start).split('\0', 1);
    notes.push({ name, type: bytes.readUInt32LE(at + 8), data: bytes.subarray(start, end) });
    at = padded(end);
  }
  return notes;
}

/** It reads only the frames that it is asked for. */
export class CoreFile implements PhysicalMemory {
  readonly notes: Note[] = [];
  /** ELF's number for the architecture. */
  readonly machine: number;
  /** The end of the highest segment. */
  readonly ramFrames: number;
  /** The size that the headers give the file. */
  readonly wholeSize: number;
  private readonly loads: readonly Segment[];
  private readonly kept = new Map<Mfn, Buffer>();
  private readonly hash = createHash('sha256');

  constructor(private readonly file: Bytes) {
    const segments = readSegments(file);
    let room = MAX_NOTE_BYTES;
    for (const { offset, stored } of segments.filter(({ type }) => type === PT_NOTE)) {
      const bytes = bytesAt(file, offset, Math.min(stored, room));
      room -= bytes.length;
      this.hash.update(bytes);
      for (const note of notesIn(bytes)) this.notes.push(note);
    }
    // The segment of the kernel's code repeats a part of another one.
    let end = 0;
    this.loads = segments
      .filter(({ type }) => type === PT_LOAD)
      .sort((a, b) => a.address - b.address || b.stored - a.stored)
      .filter(({ address, stored }) => address + stored > end && (end = address + stored) > 0);
    const most = (of: (segment: Segment) => number): number => segments.reduce((a, each) => Math.max(a, of(each)), 0);
    this.ramFrames = Math.ceil(most(({ address, length }) => address + length) / PAGE_BYTES);
    this.wholeSize = most(({ offset, stored }) => offset + stored);
    this.machine = bytesAt(file, 0, HEADER_BYTES).readUInt16LE(18);
  }

  frame(mfn: Mfn): Buffer | null {
    const known = this.kept.get(mfn);
    if (known !== undefined) return known;
    const start = mfn * PAGE_BYTES;
    const segment = lastUpTo(this.loads, ({ address }) => address <= start);
    if (segment === undefined || start + PAGE_BYTES > segment.address + segment.stored) return null;
    const bytes = bytesAt(this.file, segment.offset + start - segment.address, PAGE_BYTES);
    if (bytes.length < PAGE_BYTES) return null;
    if (this.kept.size === KEPT_FRAMES) this.kept.clear();
    this.kept.set(mfn, bytes);
    this.hash.update(bytes);
    return bytes;
  }

  /** The SHA-256 of all that has been read, which identifies the dump as that of the whole file would. */
  digest(): string {
    return this.hash.copy().digest('hex');
  }
}
