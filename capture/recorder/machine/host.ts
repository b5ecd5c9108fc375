/** Runs programs and uses files on the user's own machine. */
import { spawn } from 'node:child_process';
import * as E from 'fp-ts/lib/Either.js';
import { identity, pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { attemptAsync, toProblem, type Problem } from '../../../domain/problem.js';

const ERROR_LINES = 15;

export interface ToolOptions {
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
  readonly input?: Buffer;
  readonly signal?: AbortSignal | undefined;
}

export function machineProblem(cause: string, console: readonly string[] = []): Problem {
  return { tag: 'machine', cause, console };
}

/** Runs a program and returns its standard output. The program has always ended when the task does. */
export function runTool(
  command: string,
  args: readonly string[],
  options: ToolOptions = {},
): TE.TaskEither<Problem, Buffer> {
  const { cwd, env, input, signal } = options;
  const run = async (): Promise<E.Either<Problem, Buffer>> => {
    const child = spawn(command, args, { cwd, signal, env: { ...process.env, LC_ALL: 'C', ...env } });
    const output: Buffer[] = [];
    let errors = '';
    child.stdout.on('data', (chunk: Buffer) => output.push(chunk));
    child.stderr.setEncoding('utf8').on('data', (text: string) => (errors += text));
    child.on('error', (error) => (errors += error.message));
    // A program may exit without reading all of its input. Its status says whether that is a failure.
    child.stdin.on('error', () => undefined).end(input);
    const status = await new Promise((resolve) => child.on('close', resolve));

    if (signal?.aborted) return E.left(machineProblem('Interrupted while preparing the machine.'));
    if (status === 0) return E.right(Buffer.concat(output));
    const lines = errors.trim().split('\n').slice(-ERROR_LINES);
    return E.left(machineProblem(`${command} failed while preparing the machine.`, lines));
  };
  return TE.flatMapEither(attemptAsync(run), identity);
}

/** The same as `runTool`, for a program that prints text. */
export function toolText(
  command: string,
  args: readonly string[],
  options: ToolOptions = {},
): TE.TaskEither<Problem, string> {
  return pipe(runTool(command, args, options), TE.map(String));
}

export function isSystemError(thrown: unknown): thrown is NodeJS.ErrnoException {
  return thrown instanceof Error && 'syscall' in thrown;
}

/** A full disk, a missing permission or another error of the system becomes a `storage` problem of `file`. */
export function storageProblem(file: string, thrown: unknown): Problem {
  return isSystemError(thrown) ? { tag: 'storage', file, cause: thrown.message } : toProblem(thrown);
}

/** A step that reads or writes files in `folder`. */
export function inFolder<A>(folder: string, work: () => A | Promise<A>): TE.TaskEither<Problem, A> {
  return TE.tryCatch(
    async () => work(),
    (thrown) => storageProblem(folder, thrown),
  );
}
