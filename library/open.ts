/** Opens, imports and records logs. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { importInputs, type ImportOptions, type ImportSummary } from '../capture/import/import.js';
import { STANDARD_INPUT } from '../capture/import/input/walk.js';
import { checkLogHost, hostOfLog } from '../capture/import/streams/hosts.js';
import type { AttachOptions } from '../capture/recorder/harness.js';
import type { Recording } from '../capture/recorder/logging.js';
import type { RecordOptions } from '../capture/recorder/record.js';
import { attempt, attemptAsync, attemptResult, type Result, type Task } from '../domain/problem.js';
import type { ProgressOption } from '../domain/progress.js';
import { isLogFile, storedLogAmong } from '../events/log/file.js';
import { tryOpenLog } from '../events/log/log.js';
import { temporaryFile, type LogFile } from '../events/log/temporary-file.js';
import { appendToLog, recordIntoLog, temporaryLog } from '../replay/cache/after-writing.js';
import { ledgerOf, type Ledger } from './ledger.js';

/** Opens a log for reading. */
export function openLedger(path: string, options: ProgressOption = {}): Result<Ledger> {
  return pipe(tryOpenLog(path, 'read', options), E.map(ledgerOf));
}

/** A stored log has one host, so the option `host` can only confirm it. */
function checkHost(path: string, { host }: ImportOptions): Result<void> {
  if (host === undefined) return E.right(undefined);
  return E.flatMap(tryOpenLog(path, 'read'), (log) =>
    attempt(() => {
      try {
        checkLogHost(hostOfLog(log), host);
      } finally {
        log.close();
      }
    }),
  );
}

export interface LoadOptions extends ImportOptions {
  /** False saves the time of indexing evidence. Then each seek and history reads all of it, but an audit is as fast. */
  readonly index?: boolean;
}

/** Opens one log, or reads evidence into a log that lasts only until it is closed. */
export function loadLedger(inputs: readonly string[], options: LoadOptions = {}): Task<Ledger> {
  return pipe(
    TE.fromIOEither(() => attemptResult(() => storedLogAmong(inputs))),
    TE.flatMap((stored) =>
      stored === null
        ? temporaryLog(options, (log) => importInputs(log, inputs, options, true))
        : TE.fromEither(
            pipe(
              checkHost(stored, options),
              E.flatMap(() => tryOpenLog(stored, 'read', options)),
            ),
          ),
    ),
    TE.map(ledgerOf),
  );
}

/** A log in a file, for a reader that opens it from several threads. Evidence is read into a temporary file. */
export function logFileOf(input: string, options: ImportOptions = {}): Task<LogFile> {
  if (isLogFile(input))
    return TE.fromIOEither(() => E.map(() => ({ path: input, release: () => undefined }))(checkHost(input, options)));
  return TE.bracket(
    temporaryLog(options, (log) => importInputs(log, [input], options, true)),
    (log) => TE.fromEither(attempt(() => temporaryFile(log, input === '-' ? STANDARD_INPUT : input))),
    (log) => TE.fromEither(attempt(() => log.close())),
  );
}

/** Appends evidence to the log at `path`, which is created if it is missing. */
export function importEvidence(
  path: string,
  inputs: readonly string[],
  options: ImportOptions = {},
): Task<ImportSummary> {
  return appendToLog(path, options, (log) => importInputs(log, inputs, options));
}

/** Boots Xen and records a scenario into a new log. If the run fails, the log is kept, and readable up to that point. */
export function record(path: string, options: RecordOptions): Task<Recording> {
  const recorder = attemptAsync(() => import('../capture/recorder/record.js'));
  return TE.flatMap(recorder, ({ recordScenario }) => recordIntoLog(path, options, recordScenario(path, options)));
}

/** The same for a machine that the caller's own command starts. */
export function attach(path: string, options: AttachOptions): Task<Recording> {
  const recorder = attemptAsync(() => import('../capture/recorder/harness.js'));
  return TE.flatMap(recorder, ({ recordHarness }) => recordIntoLog(path, options, recordHarness(path, options)));
}
