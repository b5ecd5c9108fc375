/** The probe's stream into a new log, whoever started the machine. */
import { PAGE_BYTES } from '../../domain/frames.js';
import { fail } from '../../domain/problem.js';
import type { ProgressOption } from '../../domain/progress.js';
import { number } from '../../domain/words.js';
import { openLog } from '../../events/log/log.js';
import { sourceEvent, type EventOf } from '../../events/schema/event.js';
import { Decoder, type DecoderOptions } from './decode/decoder.js';

/** Readers see the run so far, and a kill loses little. */
const COMMIT_INTERVAL_MS = 1000;

export interface RunOptions extends ProgressOption {
  /** Stops the machine, and keeps the log up to that point. */
  readonly signal?: AbortSignal | undefined;
  /** Told of the slow steps that prepare a first run. */
  readonly onStep?: (message: string) => void;
}

export interface Recording {
  readonly events: number;
  readonly durationNs: number;
}

/** How a run ended. The message is null only if all went well. */
export type Verdict = Pick<EventOf<'end'>, 'ending' | 'message'> & { readonly console?: readonly string[] };

export const COMPLETED: Verdict = { ending: 'completed', message: null };
export const INTERRUPTED: Verdict = { ending: 'interrupted', message: 'The recording was interrupted.' };

interface Subject extends Pick<DecoderOptions, 'build' | 'onMark'>, ProgressOption {
  readonly name: string;
  readonly description: string;
  readonly ramMib: number;
}

export interface Sink {
  readonly feed: (chunk: Buffer) => void;
  /** Whether dom0 has made its first hypercall. */
  readonly hasBegun: () => boolean;
}

/** Any verdict with a message is a `machine` problem, and leaves the log complete up to that point. */
export async function logRun(
  path: string,
  subject: Subject,
  run: (sink: Sink) => Promise<Verdict>,
): Promise<Recording> {
  const { build, onMark, onProgress } = subject;
  const log = openLog(path, 'create');
  try {
    const source = log.append(sourceEvent(subject.name, 'recording', subject.description));
    const ramFrames = (subject.ramMib * 2 ** 20) / PAGE_BYTES;
    const decoder = new Decoder({ build, source, ramFrames, onEvent: (event) => log.append(event), onMark });
    let committedMs = performance.now();
    const feed = (chunk: Buffer): void => {
      decoder.feed(chunk);
      if (performance.now() - committedMs < COMMIT_INTERVAL_MS) return;
      log.flush();
      committedMs = performance.now();
      onProgress?.({ work: 'recording', events: log.length, share: null });
    };
    const { ending, message, console = [] } = await run({ feed, hasBegun: () => log.length > source });
    decoder.finish();
    const events = log.append({ kind: 'end', time: decoder.timeNs, source, place: null, ending, message });
    if (message === null) return { events, durationNs: decoder.timeNs };
    const cause = `${message} ${path} holds the ${number(events)} events up to then.`;
    return fail({ tag: 'machine', cause, console });
  } finally {
    log.close();
  }
}
