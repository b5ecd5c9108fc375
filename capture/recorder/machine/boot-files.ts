/** Checks and opens the files that a machine boots from. */
import { randomUUID } from 'node:crypto';
import {
  accessSync,
  closeSync,
  constants,
  openSync,
  readFileSync,
  statSync,
  unlinkSync,
  writeFileSync,
  type Stats,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { fail, toProblem, type Problem } from '../../../domain/problem.js';
import { isSystemError, storageProblem } from './host.js';

const GZIP = '\x1f\x8b';
const ELF = '\x7fELF';
const BZIMAGE = { at: 0x202, magic: 'HdrS' };

export function badFile(file: string, cause: string): Problem {
  return { tag: 'input', file, place: null, cause };
}

/** A step that reads one of the user's files. */
export function readingFile<A>(file: string, work: () => A): E.Either<Problem, A> {
  return E.tryCatch(work, (thrown) =>
    isSystemError(thrown)
      ? badFile(file, thrown.code === 'ENOENT' ? 'no such file' : thrown.message)
      : toProblem(thrown),
  );
}

/** Fails unless the file exists, can be read and is not a folder. */
export function checkReadable(file: string): E.Either<Problem, Stats> {
  return pipe(
    readingFile(file, () => statSync(file)),
    E.filterOrElse(
      (stats) => !stats.isDirectory(),
      () => badFile(file, 'this is a folder, not a file'),
    ),
    E.tap(() => readingFile(file, () => accessSync(file, constants.R_OK))),
  );
}

function hasMagic(bytes: Buffer, magic: string, at = 0): boolean {
  return bytes.toString('latin1', at, at + magic.length) === magic;
}

/** Reads a file, and decompresses it if it is gzipped. */
export function readUnzipped(file: string): E.Either<Problem, Buffer> {
  return pipe(
    checkReadable(file),
    E.flatMap(() => readingFile(file, () => readFileSync(file))),
    E.flatMap((bytes) =>
      E.tryCatch(
        () => (hasMagic(bytes, GZIP) ? gunzipSync(bytes) : bytes),
        (thrown) => badFile(file, `this gzip file is damaged (${String(thrown)})`),
      ),
    ),
  );
}

export function checkKernel(file: string): E.Either<Problem, void> {
  return pipe(
    readUnzipped(file),
    E.filterOrElse(
      (bytes) => hasMagic(bytes, ELF) || hasMagic(bytes, BZIMAGE.magic, BZIMAGE.at),
      () => badFile(file, 'this kernel is neither a bzImage nor an ELF file'),
    ),
    E.asUnit,
  );
}

/** Opens a temporary file with these contents. It has no name, so it disappears when its last descriptor is closed. */
export function openUnnamed(parts: readonly Buffer[]): number {
  const path = join(tmpdir(), `xenledger-${randomUUID()}`);
  let descriptor: number | null = null;
  try {
    descriptor = openSync(path, 'wx', 0o600);
    unlinkSync(path);
    for (const part of parts) writeFileSync(descriptor, part);
    return descriptor;
  } catch (thrown) {
    if (descriptor !== null) closeSync(descriptor);
    return fail(storageProblem(tmpdir(), thrown));
  }
}
