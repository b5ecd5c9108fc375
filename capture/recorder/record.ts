/** Boots Xen, runs a scenario in its dom0, and writes all that happens into a new log. */
import { basename } from 'node:path';
import { PAGE_BYTES } from '../../domain/frames.js';
import { fail } from '../../domain/problem.js';
import { openLog, type Log } from '../../events/log/log.js';
import { sourceEvent, type EventOf } from '../../events/schema/event.js';
import { Decoder, type DecoderOptions } from './decode/decoder.js';
import { scenarioEntries } from './machine/initrd.js';
import { prepareLab } from './machine/lab.js';
import { RAM_MIB, runMachine, type Ending } from './machine/run.js';
import { probeArguments } from './probe/arguments.js';
import { buildOf } from './probe/build.js';

export const DEFAULT_TIMEOUT_MS = 15 * 60_000;
const MAX_CPUS = 8;
const COMMIT_INTERVAL_MS = 1000;

export interface RecordOptions {
  /** A POSIX shell script to run in dom0. */
  readonly scenario: string;
  /** Each appears in dom0 under /files/. */
  readonly files?: readonly string[];
  /** A folder to receive what the scenario leaves in /out. */
  readonly saveTo?: string | undefined;
  /** 1 to 8. They take turns on one thread of the host, which gives the events one true order. */
  readonly cpus?: number | undefined;
  /** For the whole run, from power-on. */
  readonly timeoutMs?: number | undefined;
  /** Stops the machine, and keeps the log up to that point. */
  readonly signal?: AbortSignal | undefined;
  readonly onOutput?: (chunk: Buffer) => void;
  readonly onErrorOutput?: (chunk: Buffer) => void;
  /** Told of the slow steps that prepare a first run. */
  readonly onStep?: (message: string) => void;
  /** Told the length of the log each time that it is committed. */
  readonly onProgress?: (events: number) => void;
}

export interface Recording {
  readonly events: number;
  readonly durationNs: number;
}

type Verdict = Pick<EventOf<'end'>, 'ending' | 'message'>;

function verdictOn(ending: Ending, timeoutMs: number): Verdict {
  switch (ending.tag) {
    case 'exited':
      if (ending.status === 0) return { ending: 'completed', message: null };
      return { ending: 'failed', message: `The scenario exited with status ${String(ending.status)}.` };
    case 'aborted':
      return { ending: 'interrupted', message: 'The recording was interrupted.' };
    case 'timed-out':
      return { ending: 'timed-out', message: `The scenario had not finished after ${String(timeoutMs / 1000)} s.` };
    case 'crashed':
      return { ending: 'crashed', message: 'Xen or dom0 crashed, or stopped, before the scenario had finished.' };
    case 'qemu-failed':
      return { ending: 'crashed', message: `${ending.cause}.` };
  }
}

/** Commits now and then, so that readers see the run so far and a kill loses little. */
function committer(log: Log, onProgress: RecordOptions['onProgress']): () => void {
  let committedMs = performance.now();
  return () => {
    if (performance.now() - committedMs < COMMIT_INTERVAL_MS) return;
    log.flush();
    committedMs = performance.now();
    onProgress?.(log.length);
  };
}

/** Any ending but the scenario's success is a `machine` problem, and leaves the log complete up to that point. */
export async function record(
  path: string,
  options: RecordOptions & Pick<DecoderOptions, 'onMark'>,
): Promise<Recording> {
  const { scenario, signal, cpus = 1, timeoutMs = DEFAULT_TIMEOUT_MS, onMark } = options;
  if (!Number.isInteger(cpus) || cpus < 1 || cpus > MAX_CPUS)
    fail({ tag: 'usage', cause: `A machine has 1 to ${String(MAX_CPUS)} CPUs, not ${String(cpus)}.` });
  const ignore = (): void => undefined;
  const inputs = { scenario, files: options.files ?? [], saveTo: options.saveTo ?? null };
  // Mistakes in the inputs come to light before anything is downloaded or written.
  scenarioEntries(inputs);
  const lab = await prepareLab(options.onStep ?? ignore, signal);
  const build = buildOf(lab.xenSyms);
  const probe = probeArguments(build);
  const log = openLog(path, 'create');
  try {
    const description = `Xen ${lab.xenVersion} under QEMU`;
    const source = log.append(sourceEvent(basename(scenario), 'recording', description));
    const ramFrames = (RAM_MIB * 2 ** 20) / PAGE_BYTES;
    const decoder = new Decoder({ build, source, ramFrames, onEvent: (event) => log.append(event), onMark });
    const commit = committer(log, options.onProgress);
    const ending = await runMachine(lab, {
      ...inputs,
      cpus,
      timeoutMs,
      signal,
      probeArguments: probe,
      onProbeData: (chunk) => {
        decoder.feed(chunk);
        commit();
      },
      onOutput: options.onOutput ?? ignore,
      onErrorOutput: options.onErrorOutput ?? ignore,
    });
    decoder.finish();
    const verdict = verdictOn(ending, timeoutMs);
    const events = log.append({ kind: 'end', time: decoder.timeNs, source, place: null, ...verdict });
    if (verdict.message === null) return { events, durationNs: decoder.timeNs };
    const cause = `${verdict.message} ${path} holds the ${events.toLocaleString('en')} events up to then.`;
    return fail({ tag: 'machine', cause, console: 'console' in ending ? ending.console : [] });
  } finally {
    log.close();
  }
}
