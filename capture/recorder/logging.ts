/** Decodes the probe's stream into a new log. Both `record` and `attach` use this. */
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { attemptAsync, type Problem } from '../../domain/problem.js';
import type { ProgressOption } from '../../domain/progress.js';
import { number } from '../../domain/words.js';
import { openLog } from '../../events/log/log.js';
import { sourceEvent, type Event, type EventOf, type Logged } from '../../events/schema/event.js';
import { Decoder, type DecoderOptions } from './decode/decoder.js';
import { machineProblem } from './machine/host.js';
import { framesSpanned } from './machine/memory-size.js';
import { unfinishedCallOf } from './unfinished-call.js';

/** Frequent commits let readers see the run so far, and little is lost if the recorder is killed. */
const COMMIT_INTERVAL_MS = 1000;

export interface RunOptions extends ProgressOption {
  /** Stops the machine, and keeps the log up to that point. */
  readonly signal?: AbortSignal | undefined;
  /** Called before each of the slow steps that prepare a first run, and before an unknown release of Xen is tried. */
  readonly onStep?: (message: string) => void;
}

export interface Recording {
  readonly events: number;
  readonly durationNs: number;
}

/** How a run ended. The message is null only if all went well. */
export type RunResult = Pick<EventOf<'end'>, 'ending' | 'message'> &
  Partial<Pick<EventOf<'end'>, 'crash' | 'dom0' | 'console'>>;

export const COMPLETED: RunResult = { ending: 'completed', message: null };
export const INTERRUPTED: RunResult = { ending: 'interrupted', message: 'The recording was interrupted.' };

interface RunSetup extends Pick<DecoderOptions, 'build' | 'onMark'>, ProgressOption {
  readonly onStep: RunOptions['onStep'];
  readonly name: string;
  readonly description: string;
  readonly ramMib: number;
}

export interface ProbeSink {
  readonly feed: (chunk: Buffer) => void;
  /** Whether dom0 has made its first hypercall. */
  readonly hasBegun: () => boolean;
}

async function writeLog(
  path: string,
  setup: RunSetup,
  run: (sink: ProbeSink) => Promise<RunResult>,
): Promise<Recording & RunResult> {
  const { build, onMark, onProgress, onStep } = setup;
  const tried = build.triedAs === null ? null : `tried with the layout of Xen ${build.triedAs}`;
  if (tried !== null)
    onStep?.(
      `This Xen is newer than every release that the recorder knows. It is ${tried}, which is checked at dom0's first hypercall.`,
    );
  const description = tried === null ? setup.description : `${setup.description}, ${tried}`;
  const log = openLog(path, 'create');
  try {
    const source = log.append(sourceEvent(setup.name, 'recording', description));
    const ramFrames = framesSpanned(setup.ramMib);
    let heldBack: Logged[] | null = null;
    const onEvent = (event: Event): void => {
      const seq = log.append(event);
      heldBack?.push({ ...event, seq });
    };
    const decoder = new Decoder({ build, source, ramFrames, onEvent, onMark });
    let committedMs = performance.now();
    const feed = (chunk: Buffer): void => {
      decoder.feed(chunk);
      if (performance.now() - committedMs < COMMIT_INTERVAL_MS) return;
      log.flush();
      committedMs = performance.now();
      onProgress?.({ work: 'recording', events: log.length, share: null });
    };
    const result = await run({ feed, hasBegun: () => log.length > source });
    const { ending, message, crash = null, dom0 = null, console = [] } = result;
    heldBack = [];
    decoder.finish();
    const open = crash && unfinishedCallOf(crash, heldBack);
    const call = open && { domain: open.domain, name: open.name, op: open.op };
    const during = open?.seq ?? null;
    const envelope = { time: decoder.timeNs, source, place: null };
    const events = log.append({ kind: 'end', ...envelope, ending, message, crash, call, during, dom0, console });
    return { ...result, events, durationNs: decoder.timeNs };
  } finally {
    log.close();
  }
}

/** A run that did not complete is a `machine` problem. Its log is kept, with every event up to that point. */
export function logRun(
  path: string,
  setup: RunSetup,
  run: (sink: ProbeSink) => Promise<RunResult>,
): TE.TaskEither<Problem, Recording> {
  return pipe(
    attemptAsync(() => writeLog(path, setup, run)),
    TE.flatMap(({ events, durationNs, message, console }) =>
      message === null
        ? TE.right({ events, durationNs })
        : TE.left(machineProblem(`${message} ${path} holds the ${number(events)} events up to then.`, console)),
    ),
  );
}
