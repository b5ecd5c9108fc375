/** Holds the bytes of an import's files until it ends: a few open files, and one temporary file for all the others. */
import { randomUUID } from 'node:crypto';
import { closeSync, fstatSync, openSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
import { attempt, fail } from '../../../domain/problem.js';
import { chunksOf, isZero, partOf, type Bytes } from './input.js';

/** Further files are copied, so that a folder of any size needs only this many descriptors. */
const MAX_OPEN_FILES = 32;
/** A larger file is never copied. It may be a crash dump, of which little is read. */
const MAX_COPIED_BYTES = 1 << 28;

export type Write = (chunk: Uint8Array) => void;

function inTemporaryFolder<A>(work: () => A): A {
  try {
    return work();
  } catch (thrown) {
    const cause = `cannot keep a temporary file (${(thrown as Error).message}); set TMPDIR to a folder with room`;
    return fail({ tag: 'storage', file: tmpdir(), cause });
  }
}

/** The file has no name, so it is never left behind. */
function openTemporary(): number {
  const path = join(tmpdir(), `xenledger-${randomUUID()}`);
  const fd = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return fd;
}

export class Spool {
  private readonly files: number[] = [];
  private fd: number | null = null;
  private size = 0;
  /** The file's length. What lies between `size` and this was dropped, and is written over. */
  private length = 0;

  /** A plain file. Whatever is appended to it later is left out. */
  async open(name: string, path: Buffer): Promise<Bytes> {
    const fd = openSync(path, 'r');
    this.files.push(fd);
    const bytes = { name, fd, size: fstatSync(fd).size, isCut: false };
    if (this.files.length <= MAX_OPEN_FILES || bytes.size > MAX_COPIED_BYTES) return bytes;
    try {
      return await this.add(name, (write) => {
        for (const chunk of chunksOf(bytes)) write(chunk);
      });
    } finally {
      this.files.pop();
      closeSync(fd);
    }
  }

  /** Keeps what `fill` writes. Zeros become holes, which take no room. Only one call may be under way at a time. */
  async add(name: string, fill: (write: Write) => Promise<void> | void): Promise<Bytes> {
    const fd = this.temporary();
    const start = this.size;
    await fill((chunk) => this.write(fd, chunk));
    return this.since(fd, name, start);
  }

  /** The same for bytes that the caller can do without. Null if there is no room for them. */
  tryToAdd(name: string, chunk: Uint8Array): Bytes | null {
    const start = this.size;
    const added = attempt(() => this.write(this.temporary(), chunk));
    return E.isLeft(added) ? null : this.since(this.temporary(), name, start);
  }

  /** Returns a function that drops whatever is opened or added from now on. */
  mark(): () => void {
    const [files, size] = [this.files.length, this.size];
    return () => {
      for (const fd of this.files.splice(files)) closeSync(fd);
      this.size = size;
    };
  }

  close(): void {
    for (const fd of this.files.splice(0)) closeSync(fd);
    if (this.fd !== null) closeSync(this.fd);
    this.fd = null;
  }

  private temporary(): number {
    return (this.fd ??= inTemporaryFolder(openTemporary));
  }

  private write(fd: number, chunk: Uint8Array): void {
    // The last byte is always written, so that the file has its full length.
    for (let done = this.size >= this.length && isZero(chunk) ? Math.max(0, chunk.length - 1) : 0; done < chunk.length;)
      done += inTemporaryFolder(() => writeSync(fd, chunk, done, chunk.length - done, this.size + done));
    this.size += chunk.length;
    this.length = Math.max(this.length, this.size);
  }

  private since(fd: number, name: string, start: number): Bytes {
    return partOf({ name, fd, size: this.size, isCut: false }, start, this.size - start);
  }
}
