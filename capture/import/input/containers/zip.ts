/** Lists the files of a zip archive, with or without zip64. */
import { ProblemError } from '../../../../domain/problem.js';
import { bytesAt, offsetOf, readInto, type Bytes } from '../input.js';
import { memberName, nameFrom } from '../names.js';
import type { Flaw } from '../unread.js';
import { NOT_PLAIN, type Listing, type Member } from './archive.js';
import { bzip2, deflate, xz, zstd, type Decoder } from './decoders.js';

const LOCAL_HEADER = 'PK\x03\x04';
const LOCAL_HEADER_BYTES = 30;
const DESCRIPTOR = 'PK\x07\x08';
const ENCRYPTED = 1 << 0;
/** The sizes and the checksum are in a descriptor after the data. */
const HAS_DESCRIPTOR = 1 << 3;
const ZIP64 = { field: 1, marker: 0xffffffff };
const SYMBOLIC_LINK = 0o12;
const STORED = 0;
const DECODERS: Readonly<Record<number, Decoder>> = { 8: deflate, 12: bzip2, 93: zstd, 95: xz };
const OTHER_METHODS: Readonly<Record<number, string>> = {
  1: 'Shrink',
  6: 'Implode',
  9: 'Deflate64',
  14: 'LZMA',
  98: 'PPMd',
};

type Library = typeof import('yauzl');

interface Entry {
  readonly name: Buffer;
  readonly flags: number;
  readonly method: number;
  readonly crc: number | undefined;
  readonly offset: number;
  readonly size: number;
}

function refusalOf({ flags, method }: Entry): Flaw | undefined {
  if ((flags & ENCRYPTED) !== 0)
    return { loss: 'unreadable', reason: 'it is encrypted; unpack it with its password first' };
  if (method === STORED || method in DECODERS) return undefined;
  const name = OTHER_METHODS[method] ?? `method ${String(method)}`;
  return {
    loss: 'unreadable',
    reason: `it is compressed with ${name}, which is not supported; unpack it with 7z first`,
  };
}

/** Empty for a folder. */
function memberOf(archive: Bytes, entry: Entry, refusal = refusalOf(entry)): Member[] {
  const { offset, crc, method } = entry;
  const name = memberName(nameFrom(entry.name).replaceAll('\\', '/'));
  const size = Math.max(0, Math.min(entry.size, archive.size - offset));
  if (name === '' || name.endsWith('/')) return [];
  return [{ name, offset, size, isCut: size < entry.size, decoder: DECODERS[method], crc, refusal }];
}

const dataOffset = (header: Buffer, at: number): number =>
  at + LOCAL_HEADER_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28);

async function fromDirectory(library: Library, archive: Bytes, count: () => void): Promise<Member[]> {
  class Reader extends library.RandomAccessReader {
    override read(buffer: Buffer, at: number, length: number, from: number, done: (error: Error | null) => void): void {
      const isInside = from + length <= archive.size;
      if (isInside) readInto(buffer.subarray(at, at + length), archive, from);
      queueMicrotask(() => done(isInside ? null : new Error('the directory is outside the archive')));
    }
  }
  const options = { decodeStrings: false, validateEntrySizes: false };
  const zip = await library.fromRandomAccessReaderPromise(new Reader(), archive.size, options);
  const members: Member[] = [];
  for await (const listed of zip.eachEntry()) {
    count();
    const { fileNameRaw: name, generalPurposeBitFlag: flags, compressionMethod: method, crc32: crc } = listed;
    const at = listed.relativeOffsetOfLocalHeader;
    const offset = dataOffset(bytesAt(archive, at, LOCAL_HEADER_BYTES), at);
    const refusal = listed.externalFileAttributes >>> 28 === SYMBOLIC_LINK ? NOT_PLAIN : undefined;
    members.push(...memberOf(archive, { name, flags, method, crc, offset, size: listed.compressedSize }, refusal));
  }
  return members;
}

/** The size of the data at `offset`, if a descriptor follows it. Infinity if the archive ends first. */
function sizeByDescriptor(archive: Bytes, offset: number, count: () => void): number {
  for (let at = offsetOf(archive, DESCRIPTOR, offset); at !== null; at = offsetOf(archive, DESCRIPTOR, at + 1)) {
    const size = bytesAt(archive, at + 8, 4);
    if (size.length === 4 && size.readUInt32LE() === (at - offset) % 2 ** 32) return at - offset;
    count();
  }
  return Infinity;
}

/** The directory is at the end, so an archive that is cut off has only the header before each member. */
function fromLocalHeaders(archive: Bytes, count: () => void): Member[] {
  const members: Member[] = [];
  for (let at: number | null = 0; at !== null && at + LOCAL_HEADER_BYTES <= archive.size;) {
    count();
    const header = bytesAt(archive, at, LOCAL_HEADER_BYTES);
    const [flags, method, offset] = [header.readUInt16LE(6), header.readUInt16LE(8), dataOffset(header, at)];
    if (offset > archive.size) break;
    const name = bytesAt(archive, at + LOCAL_HEADER_BYTES, header.readUInt16LE(26));
    const extra = bytesAt(archive, offset - header.readUInt16LE(28), header.readUInt16LE(28));
    const hasDescriptor = (flags & HAS_DESCRIPTOR) !== 0;
    const declared = header.readUInt32LE(18) === ZIP64.marker ? zip64Size(extra) : header.readUInt32LE(18);
    const size = hasDescriptor ? sizeByDescriptor(archive, offset, count) : declared;
    const crc = hasDescriptor ? undefined : header.readUInt32LE(14);
    members.push(...memberOf(archive, { name, flags, method, crc, offset, size }));
    at = offsetOf(archive, LOCAL_HEADER, offset + size);
  }
  return members;
}

/** Each extra field has an id and a length. That of zip64 has the plain size, and then the compressed one. */
function zip64Size(extra: Buffer): number {
  for (let at = 0; at + 20 <= extra.length; at += 4 + extra.readUInt16LE(at + 2))
    if (extra.readUInt16LE(at) === ZIP64.field) return Number(extra.readBigUInt64LE(at + 12));
  return Infinity;
}

export async function listZip(archive: Bytes, count: () => void): Promise<Listing> {
  const library = (await import('yauzl')).default;
  try {
    return { members: await fromDirectory(library, archive, count), flaw: null };
  } catch (thrown) {
    if (thrown instanceof ProblemError) throw thrown;
    const flaw: Flaw = { loss: 'cut-off', reason: 'it is cut off, or its list of files is damaged' };
    return { members: fromLocalHeaders(archive, count), flaw };
  }
}
