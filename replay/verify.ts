/** Checks a log's events against their hash chain, and its caches against its events. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { attempt, describeProblem, type Result } from '../domain/problem.js';
import { IN_MEMORY } from '../events/log/file.js';
import { withWriter, type Log } from '../events/log/log.js';
import { verifyChain, type Damage } from '../events/log/verify.js';
import { checkCaches, rebuildCaches, type CacheCheck } from './cache/caches.js';

export interface VerifyOptions {
  /** The head that the log should have. Without it, the removal of the last events cannot be detected. */
  readonly head?: string | undefined;
  /** Rebuilds the caches in the file, unless they are current. */
  readonly repair?: boolean | undefined;
  /** Another name for `repair`. */
  readonly mend?: boolean | undefined;
}

export interface Verification {
  /** Whether the events are undamaged. It says nothing of the caches. */
  readonly intact: boolean;
  readonly events: number;
  readonly head: string;
  readonly damage: readonly Damage[];
  /** The caches before any repair. Null if the events are damaged, since the caches cannot be checked then. */
  readonly caches: CacheReport | null;
}

export interface CacheReport extends CacheCheck, RepairOutcome {}

interface RepairOutcome {
  readonly repaired: boolean;
  /** Another name for `repaired`. */
  readonly mended: boolean;
  /** Why the repair failed. */
  readonly obstacle: string | null;
}

const repairOutcome = (repaired: boolean, obstacle: string | null = null): RepairOutcome => ({
  repaired,
  mended: repaired,
  obstacle,
});

/** If the file cannot be written, that is part of the report, and the verification still succeeds. */
function repairCaches(log: Log): Result<RepairOutcome> {
  const rebuild = (writer: Log): Result<void> => attempt(() => rebuildCaches(writer));
  return pipe(
    log.path === IN_MEMORY ? rebuild(log) : withWriter(log.path, { onProgress: log.onProgress }, rebuild),
    E.map(() => repairOutcome(true)),
    E.orElse((problem) =>
      problem.tag === 'storage' ? E.right(repairOutcome(false, describeProblem(problem))) : E.left(problem),
    ),
  );
}

function verifyCaches(log: Log, repair: boolean): Result<CacheReport> {
  return pipe(
    attempt(() => checkCaches(log)),
    E.bindTo('found'),
    E.bind('outcome', ({ found }) =>
      repair && found.status !== 'current' ? repairCaches(log) : E.right(repairOutcome(false)),
    ),
    E.map(({ found, outcome }) => ({ ...found, ...outcome })),
  );
}

export function verifyLog(log: Log, { head, mend = false, repair = mend }: VerifyOptions): Result<Verification> {
  return pipe(
    attempt(() => {
      const damage = verifyChain(log, head);
      return { intact: damage.length === 0, events: log.length, head: log.head(), damage };
    }),
    E.bind('caches', ({ intact }): Result<CacheReport | null> => (intact ? verifyCaches(log, repair) : E.right(null))),
  );
}
