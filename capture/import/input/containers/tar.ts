/** Lists the files of a tar archive: ustar, GNU or pax. Of a sparse file, only the stored parts are read. */
import { bytesAt, isZero, offsetOf, type Bytes } from '../input.js';
import { memberName, nameFrom } from '../names.js';
import { CUT_OFF, type Flaw } from '../unread.js';
import { NOT_PLAIN, type Listing, type Member } from './archive.js';

const BLOCK_BYTES = 512;
const MAX_EXTENSION_BYTES = 1 << 16;
const CHECKSUM = { from: 148, to: 156 };
const MAGIC = { text: 'ustar', at: 257 };
/** Where GNU's header of a sparse file, and each further block of its map, says that another block follows. */
const MAP_GOES_ON = { inHeader: 482, inBlock: 504 };
const FILE_TYPES = ['', '0', '7', 'S'];
/** Hard and symbolic links, devices and pipes. */
const SPECIAL_TYPES = ['1', '2', '3', '4', '6'];

function field(bytes: Buffer, from: number, to: number): string {
  const end = bytes.indexOf(0, from);
  return nameFrom(bytes.subarray(from, end < 0 ? to : Math.min(to, end)));
}

export function isTarHeader(header: Buffer): boolean {
  if (header.length < BLOCK_BYTES || header.toString('latin1', MAGIC.at, MAGIC.at + 5) !== MAGIC.text) return false;
  let sum = 0;
  for (let at = 0; at < BLOCK_BYTES; at++) sum += at >= CHECKSUM.from && at < CHECKSUM.to ? 0x20 : (header[at] ?? 0);
  return parseInt(field(header, CHECKSUM.from, CHECKSUM.to), 8) === sum;
}

/** Octal, or from 8 GiB on, big-endian binary with the top bit set. */
const sizeOf = (header: Buffer): number =>
  header[124] === 0x80 ? Number(header.readBigUInt64BE(128)) : parseInt(field(header, 124, 136), 8);

const inBlocks = (bytes: number): number => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;

function nameOf(header: Buffer): string {
  const prefix = header[262] === 0 ? field(header, 345, 500) : '';
  return `${prefix === '' ? '' : `${prefix}/`}${field(header, 0, 100)}`;
}

/** The records of a pax header. GNU's long name counts as `path`. */
function extensionOf(type: string, bytes: Buffer): [string, string][] {
  if (type === 'L') return [['path', field(bytes, 0, bytes.length)]];
  return [...nameFrom(bytes).matchAll(/^\d+ ([\w.]+)=(.*)$/gm)].map(([, key = '', value = '']) => [key, value]);
}

/** In pax, a sparse file begins with its map: a line with the number of parts, and two lines for each. */
function paxMapBytes(archive: Bytes, offset: number): number {
  const lines = bytesAt(archive, offset, MAX_EXTENSION_BYTES).toString('latin1').split('\n');
  return inBlocks(lines.slice(0, 1 + 2 * Number(lines[0])).join('\n').length + 1);
}

/** Where the next header after `at` may be. */
function nextHeader(archive: Bytes, at: number): number {
  const found = offsetOf(archive, MAGIC.text, at + BLOCK_BYTES + MAGIC.at);
  return found === null ? archive.size : inBlocks(found - MAGIC.at);
}

export function listTar(archive: Bytes, count: () => void): Listing {
  const members: Member[] = [];
  let damage: Flaw | null = null;
  let extension = new Map<string, string>();
  let hasEnd = false;
  for (let at = 0; at + BLOCK_BYTES <= archive.size;) {
    count();
    const header = bytesAt(archive, at, BLOCK_BYTES);
    const size = Number(extension.get('size') ?? sizeOf(header));
    if (!isTarHeader(header) || !(Number.isInteger(size) && size >= 0)) {
      // Two blocks of zeros end an archive, but another archive may have been appended.
      hasEnd ||= isZero(bytesAt(archive, at, 2 * BLOCK_BYTES));
      if (!hasEnd) damage ??= { loss: 'damaged', reason: `offset ${String(at)}: the archive is damaged` };
      at = nextHeader(archive, at);
      extension = new Map();
      continue;
    }
    hasEnd = false;
    const type = field(header, 156, 157);
    let offset = at + BLOCK_BYTES;
    for (let more = type === 'S' && header[MAP_GOES_ON.inHeader] === 1; more; offset += BLOCK_BYTES)
      more = bytesAt(archive, offset, BLOCK_BYTES)[MAP_GOES_ON.inBlock] === 1;
    const end = Math.min(offset + size, archive.size);
    at = offset + inBlocks(size);
    if (type === 'L' || type === 'x') {
      extension = new Map(extensionOf(type, bytesAt(archive, offset, Math.min(size, MAX_EXTENSION_BYTES))));
    } else if (type !== 'K') {
      const name = memberName(extension.get('GNU.sparse.name') ?? extension.get('path') ?? nameOf(header));
      if (extension.get('GNU.sparse.major') === '1') offset += paxMapBytes(archive, offset);
      const member = { name, offset, size: Math.max(0, end - offset), isCut: at + BLOCK_BYTES > archive.size };
      if (FILE_TYPES.includes(type)) members.push(member);
      else if (SPECIAL_TYPES.includes(type)) members.push({ ...member, refusal: NOT_PLAIN });
      extension = new Map();
    }
  }
  return { members, flaw: damage ?? (hasEnd ? null : CUT_OFF) };
}
