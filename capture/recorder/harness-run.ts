/** Runs the user's command, and reads the probe's records from a FIFO. */
import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, constants, openSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { isSystemError } from './machine/host.js';

/** How long the command and QEMU may go on after SIGTERM. */
const GRACE_MS = 10_000;

interface Harness {
  readonly program: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly fifo: string;
  readonly signal: AbortSignal | undefined;
  /** If this throws, the run stops and rethrows. */
  readonly onProbeData: (chunk: Buffer) => void;
}

export interface HarnessEnding {
  readonly aborted: boolean;
  /** Whether a probe wrote anything. */
  readonly connected: boolean;
  /** What went wrong with the command, such as "exited with status 1". */
  readonly failure: string | null;
}

function failureOf(child: ChildProcess): Promise<string | null> {
  return new Promise((resolve) => {
    child.on('error', (error) => resolve(`could not be started (${error.message})`));
    child.on('exit', (status, signal) => {
      if (signal !== null) resolve(`was killed by ${signal}`);
      else resolve(status === 0 ? null : `exited with status ${String(status)}`);
    });
  });
}

function signalGroup({ pid }: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (pid !== undefined) process.kill(-pid, signal);
  } catch (thrown) {
    // The group is empty by now, or is another user's.
    if (!isSystemError(thrown)) throw thrown;
  }
}

/** A FIFO ends when its last writer closes it. This holds it open until `seal`, after which nobody else can open it. */
function openFifo(path: string): { readonly stream: Socket; readonly seal: () => void } {
  const stream = new Socket({ fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), writable: false });
  let writer: number | null = openSync(path, constants.O_WRONLY);
  const seal = (): void => {
    if (writer === null) return;
    rmSync(path, { force: true });
    closeSync(writer);
    writer = null;
  };
  return { stream, seal };
}

/** Resolves when both the command and QEMU have exited, even if the command left QEMU in the background. */
export async function runHarness({ program, args, env, fifo, signal, onProbeData }: Harness): Promise<HarnessEnding> {
  if (signal?.aborted) return { aborted: true, connected: false, failure: null };
  // The command gets its own process group, so that it can be stopped together with every process that it started.
  const child = spawn(program, args, { detached: true, stdio: 'inherit', env: { ...process.env, ...env } });
  const { stream, seal } = openFifo(fifo);
  const errors: unknown[] = [];
  let connected = false;
  let grace: NodeJS.Timeout | undefined;
  const stop = (): void => {
    if (grace !== undefined) return;
    signalGroup(child, 'SIGTERM');
    grace = setTimeout(() => {
      signalGroup(child, 'SIGKILL');
      stream.destroy();
    }, GRACE_MS);
  };
  const abandon = (thrown: unknown): void => {
    errors.push(thrown);
    stop();
  };
  signal?.addEventListener('abort', stop);
  stream.on('error', abandon).on('data', (chunk: Buffer) => {
    connected = true;
    try {
      seal();
      if (errors.length === 0) onProbeData(chunk);
    } catch (thrown) {
      abandon(thrown);
    }
  });
  const drained = new Promise((resolve) => stream.on('close', resolve));
  const failure = await failureOf(child);
  seal();
  await drained;
  signal?.removeEventListener('abort', stop);
  clearTimeout(grace);
  if (errors.length > 0) throw errors[0];
  return { aborted: signal?.aborted ?? false, connected, failure };
}
