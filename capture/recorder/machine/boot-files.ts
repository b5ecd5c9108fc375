/** The files that a machine boots from: the lab's, or the user's own. */
import { randomUUID } from 'node:crypto';
import { accessSync, closeSync, constants, openSync, readFileSync, statSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { fail } from '../../../domain/problem.js';
import { failOnSystemError, isSystemError } from './host.js';

const GZIP = '\x1f\x8b';
const ELF = '\x7fELF';
const BZIMAGE = { at: 0x202, magic: 'HdrS' };

export function refuseBootFile(file: string, cause: string): never {
  return fail({ tag: 'input', file, place: null, cause });
}

/** Fails unless the user's file is there, and is no folder. */
export function inspect(file: string): { readonly size: number; readonly mode: number } {
  try {
    const found = statSync(file);
    if (found.isDirectory()) refuseBootFile(file, 'this is a folder, not a file');
    accessSync(file, constants.R_OK);
    return found;
  } catch (thrown) {
    if (isSystemError(thrown)) refuseBootFile(file, thrown.code === 'ENOENT' ? 'no such file' : thrown.message);
    throw thrown;
  }
}

function hasMagic(bytes: Buffer, magic: string, at = 0): boolean {
  return bytes.toString('latin1', at, at + magic.length) === magic;
}

/** The contents of a file that may be gzipped. */
export function readUnzipped(file: string): Buffer {
  inspect(file);
  const bytes = readFileSync(file);
  try {
    return hasMagic(bytes, GZIP) ? gunzipSync(bytes) : bytes;
  } catch (thrown) {
    return refuseBootFile(file, `this gzip file is damaged (${String(thrown)})`);
  }
}

export function checkKernel(file: string): void {
  const bytes = readUnzipped(file);
  if (!hasMagic(bytes, ELF) && !hasMagic(bytes, BZIMAGE.magic, BZIMAGE.at))
    refuseBootFile(file, 'this kernel is neither a bzImage nor an ELF file');
}

/** A descriptor of a file with these contents. It has no name, so it cannot outlive its users. */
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
    return failOnSystemError(tmpdir(), thrown);
  }
}
