/** Lists the plain files of a tar archive: ustar, GNU or pax. A member's name is never used as a path. */
import { number } from '../../../domain/words.js';
import { badInput, bytesAt, type Bytes } from './input.js';
import { MAX_MEMBERS, type Budget } from './spool.js';

const BLOCK_BYTES = 512;
const MAX_EXTENSION_BYTES = 1 << 16;
const MAX_NAME_CHARACTERS = 1024;
const CHECKSUM = { from: 148, to: 156 };

export interface TarMember {
  readonly name: string;
  readonly offset: number;
  /** The size of the part that is in the archive. */
  readonly size: number;
  /** The archive is cut off inside this member, or right after it. */
  readonly isCut: boolean;
}

const field = (header: Buffer, from: number, to: number): string =>
  header.toString('utf8', from, to).split('\0', 1)[0] ?? '';

export function isTarHeader(header: Buffer): boolean {
  if (header.length < BLOCK_BYTES) return false;
  const sum = header
    .subarray(0, BLOCK_BYTES)
    .reduce((total, byte, at) => total + (at >= CHECKSUM.from && at < CHECKSUM.to ? 0x20 : byte), 0);
  return (
    header.toString('latin1', 257, 262) === 'ustar' && parseInt(field(header, CHECKSUM.from, CHECKSUM.to), 8) === sum
  );
}

/** Octal, or from 8 GiB on, big-endian binary with the top bit set. */
const sizeOf = (header: Buffer): number =>
  header[124] === 0x80 ? Number(header.readBigUInt64BE(128)) : parseInt(field(header, 124, 136), 8);

function nameOf(header: Buffer): string {
  const prefix = header[262] === 0 ? field(header, 345, 500) : '';
  return `${prefix === '' ? '' : `${prefix}/`}${field(header, 0, 100)}`;
}

export function* membersOf(archive: Bytes, budget: Budget): Generator<TarMember> {
  let longName: string | undefined;
  for (let at = 0; at + BLOCK_BYTES <= archive.size;) {
    const header = bytesAt(archive, at, BLOCK_BYTES);
    if (header.every((byte) => byte === 0)) return;
    const refuse = (cause: string): never => badInput(archive.name, `offset ${String(at)}`, cause);
    const size = sizeOf(header);
    if (!isTarHeader(header) || !(size >= 0)) refuse('the archive is damaged');
    const type = field(header, 156, 157);
    const isFile = type === '0' || type === '';
    if (isFile && --budget.members < 0) refuse(`more than ${number(MAX_MEMBERS)} files; pack only the evidence`);
    const offset = at + BLOCK_BYTES;
    at = offset + Math.ceil(size / BLOCK_BYTES) * BLOCK_BYTES;
    if (type === 'L' || type === 'x') {
      const text = bytesAt(archive, offset, Math.min(size, MAX_EXTENSION_BYTES)).toString();
      longName = type === 'L' ? text.split('\0', 1)[0] : /^\d+ path=(.*)$/m.exec(text)?.[1];
      continue;
    }
    if (isFile) {
      // This makes a copy. A plain slice would keep the whole of a long name in memory.
      const name = Buffer.from((longName ?? nameOf(header)).slice(-MAX_NAME_CHARACTERS))
        .toString()
        .replace(/^(\.?\/)+/, '');
      yield { name, offset, size: Math.min(size, archive.size - offset), isCut: at + BLOCK_BYTES > archive.size };
    }
    longName = undefined;
  }
}
