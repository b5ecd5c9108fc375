/** One file's bytes, uncompressed and readable any number of times. */
import { createHash } from 'node:crypto';
import { readSync } from 'node:fs';
import { fail, ProblemError } from '../../../domain/problem.js';

export interface Bytes {
  /** The name that messages use for the file. */
  readonly name: string;
  readonly fd: number;
  /** The size when the file was opened. Whatever is appended later is left for the next import. */
  readonly size: number;
  /** The compressed data or the archive was cut off here. */
  readonly isCut: boolean;
  /** Fills `buffer` from `offset`, for bytes that are not those of `fd` alone, such as a log and its rotations. */
  readonly fill?: (buffer: Buffer, offset: number) => void;
}

export interface Input extends Bytes {
  /** The index of the user's path that led to this file. */
  readonly argument: number;
  /** The user named this file itself, not a folder or an archive that holds it. */
  readonly isExplicit: boolean;
}

const HEAD_BYTES = 1 << 16;
export const CHUNK_BYTES = 1 << 18;

const READ_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  EACCES: 'no permission to read it',
  EMFILE: 'too many files are open; import fewer at a time',
};

export const badInput = (file: string, place: string | null, cause: string): never =>
  fail({ tag: 'input', file, place, cause });

export function cannot(doing: string, name: string, thrown: unknown): never {
  if (thrown instanceof ProblemError) throw thrown;
  const { code, message } = thrown as NodeJS.ErrnoException;
  return badInput(name, null, READ_CAUSES[code ?? ''] ?? `cannot ${doing} it: ${message}`);
}

/** Returns fewer than `length` bytes only at the end of the file. */
export const bytesAt = (bytes: Bytes, offset: number, length: number): Buffer =>
  readInto(Buffer.allocUnsafe(Math.max(0, Math.min(length, bytes.size - offset))), bytes, offset);

export function readInto(buffer: Buffer, { name, fd, fill }: Bytes, offset: number): Buffer {
  if (fill !== undefined) {
    fill(buffer, offset);
    return buffer;
  }
  try {
    for (let done = 0; done < buffer.length;) {
      const count = readSync(fd, buffer, done, buffer.length - done, offset + done);
      if (count === 0) badInput(name, null, 'it shrank while it was being read; copy it first');
      done += count;
    }
  } catch (thrown) {
    cannot('read', name, thrown);
  }
  return buffer;
}

/** The first bytes of a file, from which its format is detected. */
export const headOf = (bytes: Bytes): Buffer => bytesAt(bytes, 0, HEAD_BYTES);

export function* chunksOf(bytes: Bytes, from = 0, to = bytes.size): Generator<Buffer> {
  for (let at = from; at < to; at += CHUNK_BYTES) yield bytesAt(bytes, at, Math.min(CHUNK_BYTES, to - at));
}

/** For each of `lengths`, the SHA-256 in hex of that many bytes from the start of the file. */
export function digestsOf(bytes: Bytes, lengths: readonly number[]): Map<number, string> {
  const hash = createHash('sha256');
  const digests = new Map<number, string>();
  const chunk = Buffer.allocUnsafe(HEAD_BYTES);
  let done = 0;
  for (const length of [...new Set(lengths)].sort((a, b) => a - b)) {
    for (; done < length; done += chunk.length) hash.update(readInto(chunk.subarray(0, length - done), bytes, done));
    digests.set(length, hash.copy().digest('hex'));
    done = length;
  }
  return digests;
}

/** A stretch of a file, which is read in place. */
export function partOf(bytes: Bytes, start: number, size: number): Bytes {
  return { ...bytes, size, fill: (buffer, offset) => void readInto(buffer, bytes, start + offset) };
}

/** Where `text` is first found at or after `from`, or null. */
export function offsetOf(bytes: Bytes, text: string, from: number): number | null {
  for (let at = from, step = 512; at < bytes.size; at += step, step = Math.min(2 * step, CHUNK_BYTES)) {
    const found = bytesAt(bytes, at, step + text.length).indexOf(text, 0, 'latin1');
    if (found >= 0) return at + found;
  }
  return null;
}

export const isZero = (bytes: Uint8Array): boolean =>
  bytes.length === 0 || (bytes[0] === 0 && Buffer.compare(bytes.subarray(1), bytes.subarray(0, -1)) === 0);
