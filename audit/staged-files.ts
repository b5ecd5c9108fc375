/** Helps to write baselines and witnesses without damaging the files that they replace. */
import * as E from 'fp-ts/lib/Either.js';
import { toProblem, type Problem } from '../domain/problem.js';

/** Runs `work`, and returns an error of the file system as a problem that names `file`. */
export function tryWriting<A>(file: string, work: () => A): E.Either<Problem, A> {
  return E.tryCatch(work, (thrown) =>
    thrown instanceof Error && 'syscall' in thrown
      ? { tag: 'storage', file, cause: `cannot be written (${thrown.message})` }
      : toProblem(thrown),
  );
}

/** A file is written here and then renamed to `path`, so that a failure leaves the old file unchanged. */
export const stagedPath = (path: string): string => `${path}.new-${String(process.pid)}`;
