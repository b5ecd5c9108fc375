import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readFileSync, statSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fail } from '../../../domain/problem.js';
import { type CpioEntry, fileEntry, packCpio } from './cpio.js';
import { failOnSystemError, isSystemError } from './host.js';
import type { Lab } from './lab.js';

/** dom0 holds its files twice while it unpacks them. */
const MAX_INPUT_MIB = 128;

export interface ScenarioInputs {
  /** A shell script. */
  readonly scenario: string;
  /** Each appears under /files/ with its mode. */
  readonly files: readonly string[];
  /** Where the folders and regular files that the scenario leaves in /out go, once it has exited. */
  readonly saveTo: string | null;
}

function refuse(file: string, cause: string): never {
  return fail({ tag: 'input', file, place: null, cause });
}

function readInput(file: string, path: string, roomBytes: number): CpioEntry {
  try {
    const found = statSync(file);
    if (found.isDirectory()) refuse(file, 'this is a folder, not a file');
    if (found.size > roomBytes) refuse(file, `a scenario and its files may hold ${MAX_INPUT_MIB} MiB in all`);
    return fileEntry(path, readFileSync(file), found.mode & 0o777);
  } catch (thrown) {
    if (isSystemError(thrown)) refuse(file, thrown.code === 'ENOENT' ? 'no such file' : thrown.message);
    throw thrown;
  }
}

/** What one run adds to dom0's image. assets/supervisor.c looks for these paths. */
export function scenarioEntries({ scenario, files, saveTo }: ScenarioInputs): CpioEntry[] {
  const entries = saveTo === null ? [] : [fileEntry('etc/save-out', '')];
  let roomBytes = MAX_INPUT_MIB * 2 ** 20;
  for (const [index, file] of [scenario, ...files].entries()) {
    const path = index === 0 ? 'scenario' : `files/${basename(file)}`;
    if (entries.some((entry) => entry.path === path)) refuse(file, `another file would be /${path} too`);
    const entry = readInput(file, path, roomBytes);
    roomBytes -= entry.data.length;
    entries.push(entry);
  }
  return entries;
}

/** A descriptor of dom0's whole initramfs. The file has no name, so it cannot outlive its users. */
export function openInitrd(lab: Lab, entries: readonly CpioEntry[]): number {
  const path = join(tmpdir(), `xenledger-${randomUUID()}`);
  let descriptor: number | null = null;
  try {
    descriptor = openSync(path, 'wx', 0o600);
    unlinkSync(path);
    writeFileSync(descriptor, readFileSync(lab.dom0Image));
    writeFileSync(descriptor, packCpio([fileEntry('guest/kernel', readFileSync(lab.kernel), 0o644), ...entries]));
    return descriptor;
  } catch (thrown) {
    if (descriptor !== null) closeSync(descriptor);
    return failOnSystemError(tmpdir(), thrown);
  }
}
