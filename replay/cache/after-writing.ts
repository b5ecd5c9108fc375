/** Runs an import or a recording, and then brings the caches of its log up to date. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { attempt, attemptAsync, type Result, type Task } from '../../domain/problem.js';
import type { ProgressOption } from '../../domain/progress.js';
import { IN_MEMORY, isSqliteFile } from '../../events/log/file.js';
import { finishWriting, tryOpenLog, withWriter, type Log } from '../../events/log/log.js';
import { updateCaches } from './caches.js';

type Append<A> = (log: Log) => Promise<A>;

const cache = (log: Log): Result<void> => attempt(() => updateCaches(log));

const appendThenCache = <A>(log: Log, append: Append<A>): Task<A> =>
  pipe(
    attemptAsync(() => append(log)),
    TE.tapEither(() => cache(log)),
  );

/** Appends to the log at `path`, which is created if it is missing. */
export function appendToLog<A>(path: string, options: ProgressOption, append: Append<A>): Task<A> {
  return TE.bracket(
    TE.fromIOEither(() => tryOpenLog(path, 'append', options)),
    (log) => appendThenCache(log, append),
    (log, result) => TE.fromIOEither(() => attempt(() => finishWriting(log, result))),
  );
}

/** A log in memory, which lasts until it is closed. */
export function temporaryLog(
  options: ProgressOption & { readonly index?: boolean },
  append: Append<unknown>,
): Task<Log> {
  return TE.bracket(
    TE.fromIOEither(() => tryOpenLog(IN_MEMORY, 'create', options)),
    (log) => pipe(options.index === false ? attemptAsync(() => append(log)) : appendThenCache(log, append), TE.as(log)),
    (log, result) => TE.fromIOEither(() => attempt(() => (E.isLeft(result) ? log.abandon() : undefined))),
  );
}

/** `run` creates the log at `path` and closes it. If it fails, the events that it wrote are still cached. */
export function recordIntoLog<A>(path: string, options: ProgressOption, run: Task<A>): Task<A> {
  const cacheFile = (): Result<void> => withWriter(path, options, cache);
  return pipe(
    TE.fromIO(() => isSqliteFile(path)),
    TE.flatMap((wasLog) =>
      pipe(
        run,
        // The failure of the run is the one to report. A log can be read without its caches.
        TE.orElseFirstIOK(() => () => (!wasLog && isSqliteFile(path) ? cacheFile() : null)),
      ),
    ),
    TE.tapEither(cacheFile),
  );
}
