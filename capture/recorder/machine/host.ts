import { spawn } from 'node:child_process';
import { fail } from '../../../domain/problem.js';

const ERROR_LINES = 15;

export interface ToolOptions {
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
  readonly input?: Buffer;
  readonly signal?: AbortSignal | undefined;
}

/** Runs a program on the user's machine and gives its output. It has ended by the time this settles. */
export async function runTool(command: string, args: readonly string[], options: ToolOptions = {}): Promise<Buffer> {
  const { cwd, env, input, signal } = options;
  const child = spawn(command, args, { cwd, signal, env: { ...process.env, LC_ALL: 'C', ...env } });
  const output: Buffer[] = [];
  let errors = '';
  child.stdout.on('data', (chunk: Buffer) => output.push(chunk));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (errors += text));
  child.on('error', (error) => (errors += error.message));
  // A program may exit without reading all of its input. Its status says whether that is a failure.
  child.stdin.on('error', () => undefined).end(input);
  const status = await new Promise((resolve) => child.on('close', resolve));

  if (signal?.aborted) fail({ tag: 'machine', cause: 'Interrupted while preparing the machine.', console: [] });
  if (status === 0) return Buffer.concat(output);
  const lines = errors.trim().split('\n').slice(-ERROR_LINES);
  return fail({ tag: 'machine', cause: `${command} failed while preparing the machine.`, console: lines });
}

export function isSystemError(thrown: unknown): thrown is NodeJS.ErrnoException {
  return thrown instanceof Error && 'syscall' in thrown;
}

/** Rethrows, with a full disk, a lack of permission and the like as a problem of `file`. */
export function failOnSystemError(file: string, thrown: unknown): never {
  if (isSystemError(thrown)) fail({ tag: 'storage', file, cause: thrown.message });
  throw thrown;
}
