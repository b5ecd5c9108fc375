/** Checks a log's events against their hash chain, and its caches against its events. */
import { isRight } from 'fp-ts/lib/Either.js';
import { attempt, describeProblem, ProblemError } from '../domain/problem.js';
import { IN_MEMORY } from '../events/log/file.js';
import { openLog, type Log } from '../events/log/log.js';
import { verifyChain, type Damage } from '../events/log/verify.js';
import { checkCaches, rebuildCaches, type CacheCheck } from './cache/caches.js';

export interface VerifyOptions {
  /** The head that the log should have. Without it, a cut tail cannot be noticed. */
  readonly head?: string | undefined;
  /** Builds the caches again, in the file, unless they are current. */
  readonly mend?: boolean | undefined;
}

export interface Verification {
  /** This is about the events alone. */
  readonly intact: boolean;
  readonly events: number;
  readonly head: string;
  readonly damage: readonly Damage[];
  /** As they were found. Null if the events are damaged, which leaves nothing to hold them against. */
  readonly caches: CacheReport | null;
}

export interface CacheReport extends CacheCheck, Mending {}

interface Mending {
  readonly mended: boolean;
  /** Why mending failed. */
  readonly obstacle: string | null;
}

function rebuildFile({ path, onProgress }: Log): void {
  const writer = openLog(path, 'append', { onProgress });
  try {
    rebuildCaches(writer);
    writer.close();
  } finally {
    writer.abandon();
  }
}

function mendCaches(log: Log): Mending {
  const result = attempt(() => (log.path === IN_MEMORY ? rebuildCaches(log) : rebuildFile(log)));
  if (isRight(result)) return { mended: true, obstacle: null };
  if (result.left.tag !== 'storage') throw new ProblemError(result.left);
  return { mended: false, obstacle: describeProblem(result.left) };
}

export function verifyLog(log: Log, { head, mend = false }: VerifyOptions): Verification {
  const damage = verifyChain(log, head);
  const chain = { intact: damage.length === 0, events: log.length, head: log.head(), damage };
  if (!chain.intact) return { ...chain, caches: null };
  const found = checkCaches(log);
  const mending = mend && found.status !== 'current' ? mendCaches(log) : { mended: false, obstacle: null };
  return { ...chain, caches: { ...found, ...mending } };
}
