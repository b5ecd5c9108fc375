/** The ways to come by a log. */
import type { TaskEither } from 'fp-ts/lib/TaskEither.js';
import { importInputs, type ImportOptions, type ImportSummary } from '../capture/import/import.js';
import type { AttachOptions } from '../capture/recorder/harness.js';
import type { Recording } from '../capture/recorder/logging.js';
import type { RecordOptions } from '../capture/recorder/record.js';
import { attempt, attemptAsync, fail, orThrow, type Problem } from '../domain/problem.js';
import type { ProgressOption } from '../domain/progress.js';
import { IN_MEMORY, isSqliteFile } from '../events/log/file.js';
import { openLog, type Log } from '../events/log/log.js';
import { updateCaches } from '../replay/cache/caches.js';
import { ledgerOf, type Ledger, type Result } from './ledger.js';

export type Task<A> = TaskEither<Problem, A>;

/** Opens a log for reading. */
export function openLedger(path: string, options: ProgressOption = {}): Result<Ledger> {
  return attempt(() => ledgerOf(openLog(path, 'read', options)));
}

async function importOrAbandon(log: Log, inputs: readonly string[], options: ImportOptions): Promise<ImportSummary> {
  try {
    const summary = await importInputs(log, inputs, options);
    updateCaches(log);
    return summary;
  } catch (thrown) {
    log.abandon();
    throw thrown;
  }
}

/** Opens one log, or reads evidence into a log that lasts only until it is closed. */
export function loadLedger(inputs: readonly string[], options: ImportOptions = {}): Task<Ledger> {
  return attemptAsync(async () => {
    const stored = inputs.find(isSqliteFile);
    if (stored !== undefined) {
      if (inputs.length > 1)
        fail({ tag: 'usage', cause: `${stored} is a log, and goes alone. To add evidence to it, import that first.` });
      return ledgerOf(openLog(stored, 'read', options));
    }
    const log = openLog(IN_MEMORY, 'create', options);
    await importOrAbandon(log, inputs, options);
    return ledgerOf(log);
  });
}

/** Appends evidence to the log at `path`, which is created if need be. */
export function importEvidence(
  path: string,
  inputs: readonly string[],
  options: ImportOptions = {},
): Task<ImportSummary> {
  return attemptAsync(async () => {
    const log = openLog(path, 'append', options);
    const summary = await importOrAbandon(log, inputs, options);
    log.close();
    return summary;
  });
}

function cacheRecording(path: string, options: ProgressOption): void {
  const log = openLog(path, 'append', options);
  try {
    updateCaches(log);
  } finally {
    log.close();
  }
}

function withCaches(path: string, options: ProgressOption, run: () => Promise<Recording>): Task<Recording> {
  return attemptAsync(async () => {
    const wasLog = isSqliteFile(path);
    const recording = await run().catch((thrown: unknown) => {
      // The run's own failure is the one to tell, and a log answers without its caches.
      if (!wasLog && isSqliteFile(path)) attempt(() => cacheRecording(path, options));
      throw thrown;
    });
    cacheRecording(path, options);
    return recording;
  });
}

/** Boots Xen and records a scenario into a new log. If the run fails, the log is kept, and readable up to that point. */
export function record(path: string, options: RecordOptions): Task<Recording> {
  return withCaches(path, options, async () =>
    (await import('../capture/recorder/record.js')).recordScenario(path, options)().then(orThrow),
  );
}

/** The same for a machine that the caller's own command starts. */
export function attach(path: string, options: AttachOptions): Task<Recording> {
  return withCaches(path, options, async () =>
    (await import('../capture/recorder/harness.js')).recordHarness(path, options)().then(orThrow),
  );
}
