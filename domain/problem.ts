import * as E from 'fp-ts/lib/Either.js';
import type { TaskEither } from 'fp-ts/lib/TaskEither.js';

/** Every expected failure. The public API returns these in an `Either`, and `describeProblem` makes the message. */
export type Problem =
  /** The caller asked for something that makes no sense. */
  | { readonly tag: 'usage'; readonly cause: string }
  /** A file is missing, malformed or not what it should be. `place` reads like "line 12" or "offset 4096". */
  | {
      readonly tag: 'input';
      readonly file: string;
      readonly place: string | null;
      readonly cause: string;
      /** Set if the file is a log whose end is missing. `expectedBytes` is null if the cut is in its header. */
      readonly cutOff?: { readonly bytes: number; readonly expectedBytes: number | null };
    }
  /** A log could not be read or written: a full disk, a second writer, no permission. */
  | { readonly tag: 'storage'; readonly file: string; readonly cause: string }
  /** Something has to be installed first. `remedy` is the command that does it. */
  | { readonly tag: 'missing'; readonly what: string; readonly remedy: string }
  /** The emulated machine, or the scenario in it, failed. `console` holds its last lines. */
  | { readonly tag: 'machine'; readonly cause: string; readonly console: readonly string[] }
  /** A fault in xenledger itself. */
  | { readonly tag: 'internal'; readonly cause: string };

export type Result<A> = E.Either<Problem, A>;
/** Asynchronous work that may fail. It starts when it is called. */
export type Task<A> = TaskEither<Problem, A>;

export const usageError = (cause: string): Result<never> => E.left({ tag: 'usage', cause });

export function describeProblem(problem: Problem): string {
  switch (problem.tag) {
    case 'usage':
      return problem.cause;
    case 'input':
      return `${problem.file}${problem.place === null ? '' : `, ${problem.place}`}: ${problem.cause}`;
    case 'storage':
      return `${problem.file}: ${problem.cause}`;
    case 'missing':
      return `${problem.what} is missing. To get it: ${problem.remedy}`;
    case 'machine':
      return [problem.cause, ...problem.console.map((line) => `  | ${line}`)].join('\n');
    case 'internal':
      return `internal error: ${problem.cause}`;
  }
}

/** Carries a problem out of streaming code, where an `Either` per record would cost too much. */
export class ProblemError extends Error {
  constructor(readonly problem: Problem) {
    super(describeProblem(problem));
  }
}

export function fail(problem: Problem): never {
  throw new ProblemError(problem);
}

const DISK_CAUSES: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file has reached the largest size that is allowed',
  EROFS: 'the file system is read-only',
  EIO: 'the disk failed to read or write',
};

/** Null unless this is a system error that is the fault of the disk. `file` is for an error that names no file. */
export function diskProblem(thrown: unknown, file: string): Problem | null {
  const { code = '', path = file } = thrown instanceof Error ? (thrown as { code?: string; path?: string }) : {};
  const cause = DISK_CAUSES[code];
  return cause === undefined ? null : { tag: 'storage', file: path, cause };
}

export function toProblem(thrown: unknown): Problem {
  if (thrown instanceof ProblemError) return thrown.problem;
  const ofDisk = diskProblem(thrown, 'a working file');
  if (ofDisk !== null) return ofDisk;
  return { tag: 'internal', cause: thrown instanceof Error ? (thrown.stack ?? thrown.message) : String(thrown) };
}

/** Calls streaming code, and returns what it throws as a value. */
export function attempt<A>(work: () => A): Result<A> {
  return E.tryCatch(work, toProblem);
}

/** The same for work that returns some failures and throws others. */
export const attemptResult = <A>(work: () => Result<A>): Result<A> => E.flatten(attempt(work));

/** A step of a `pipe` that calls streaming code. */
export const thenAttempt = <A, B>(work: (value: A) => B): ((result: Result<A>) => Result<B>) =>
  E.flatMap((value: A) => attempt(() => work(value)));

/** Releases the resource whether or not `use` succeeds. fp-ts has this for `TaskEither`, but not for `Either`. */
export function bracket<Resource, A>(
  acquired: Result<Resource>,
  use: (resource: Resource) => Result<A>,
  release: (resource: Resource, result: Result<A>) => void,
): Result<A> {
  return E.flatMap(acquired, (resource) => {
    const result = attemptResult(() => use(resource));
    return E.flatMap(
      attempt(() => release(resource, result)),
      () => result,
    );
  });
}

export function attemptAsync<A>(work: () => Promise<A>): Task<A> {
  return async () => {
    try {
      return E.right(await work());
    } catch (thrown) {
      return E.left(toProblem(thrown));
    }
  };
}

/** The value of a result, for callers who prefer exceptions. Throws a `ProblemError`. */
export function orThrow<A>(result: Result<A>): A {
  return E.isRight(result) ? result.right : fail(result.left);
}
