/** Writes witnesses as logs of their own. */
import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { isRight, type Either } from 'fp-ts/lib/Either.js';
import type { Seq } from '../../domain/ids.js';
import { attempt, type Problem } from '../../domain/problem.js';
import { isSqliteFile, refuse } from '../../events/log/file.js';
import { openLog, type Log } from '../../events/log/log.js';
import { sourceEvent, type Event } from '../../events/schema/event.js';
import type { Finding } from '../engine/findings.js';
import { witnessOf } from './witness.js';
import { stagedPath, tryWriting } from '../staged-files.js';

export interface WitnessFile {
  readonly path: string;
  readonly events: number;
  /** Whether auditing the file gives the finding again. */
  readonly reproduces: boolean;
}

/** A witness ends with a source of this format. If a user has appended events to it, it must not be replaced. */
const WITNESS = 'witness';
const MAX_SLUG_CHARACTERS = 80;

/** The hash separates keys that differ only in characters that are left out of the file name. */
function stemOf(key: string): string {
  const slug = key.toLowerCase().replace(/[^a-z0-9]+/g, '-');
  const hash = createHash('sha256').update(key).digest('hex');
  return `${slug.slice(0, MAX_SLUG_CHARACTERS).replace(/-$/, '')}-${hash.slice(0, 8)}`;
}

function endsAsWitness(path: string): boolean {
  const log = openLog(path, 'read');
  try {
    const last = log.get(log.length);
    return last?.kind === 'source' && last.format === WITNESS;
  } finally {
    log.close();
  }
}

function checkReplaceable(path: string): void {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (stats === undefined) return;
  const isWitness = attempt(() => stats.isFile() && isSqliteFile(path) && endsAsWitness(path));
  if (!(isRight(isWitness) && isWitness.right))
    refuse(path, 'this is not an earlier witness, so it was not replaced; move it or choose another folder');
}

function writeLog(path: string, events: readonly Event[]): void {
  const staged = stagedPath(path);
  const log = openLog(staged, 'create');
  try {
    for (const event of events) log.append(event);
    log.close();
    renameSync(staged, path);
  } finally {
    log.abandon();
    rmSync(staged, { force: true });
  }
}

/**
 * Writes one file for each error and warning. It writes nothing if one of the names belongs to a file that is not a
 * witness.
 */
export function writeWitnesses(
  log: Log,
  findings: readonly Finding[],
  folder: string,
  to: Seq,
): Either<Problem, Map<Finding, WitnessFile>> {
  const uses = new Map<string, number>();
  const planned = findings
    .filter(({ severity }) => severity !== 'note')
    .map((finding) => {
      const use = (uses.get(finding.key) ?? 0) + 1;
      uses.set(finding.key, use);
      return { finding, path: join(folder, `${stemOf(finding.key)}${use === 1 ? '' : `-${String(use)}`}.db`) };
    });
  return tryWriting(folder, () => {
    const written = new Map<Finding, WitnessFile>();
    mkdirSync(folder, { recursive: true });
    for (const { path } of planned) checkReplaceable(path);
    for (const { finding, path } of planned) {
      const { events, reproduces } = witnessOf(log, finding, to);
      const all = [...events, sourceEvent(finding.key, WITNESS, finding.message)];
      writeLog(path, all);
      written.set(finding, { path, events: all.length, reproduces });
    }
    return written;
  });
}
