/** A range of a log as the lines of a file. */
import { pipe } from 'fp-ts/lib/function.js';
import { thenAttempt, type Result } from '../domain/problem.js';
import { toJson } from '../events/json.js';
import type { Log } from '../events/log/log.js';
import type { Logged } from '../events/schema/event.js';
import { isMemoryOnly, readRange, type MemoryOnlyOption, type RangeOptions } from '../replay/range.js';
import { sliceOf } from '../replay/slice/slice.js';
import { perfettoLines } from './perfetto/trace.js';

export interface TraceOptions extends RangeOptions, MemoryOnlyOption {
  /** Is called with a message about anything that had to be left out. */
  readonly onNote?: ((note: string) => void) | undefined;
}

function* jsonLines(events: Iterable<Logged>): Generator<string> {
  for (const event of events) yield JSON.stringify(toJson(event));
}

export function exportJsonLines(log: Log, options: RangeOptions & MemoryOnlyOption): Result<Iterable<string>> {
  return pipe(
    readRange(log, options),
    thenAttempt(({ from, to }) => jsonLines(sliceOf(log, from, to, { memoryOnly: isMemoryOnly(options) }))),
  );
}

export function exportPerfetto(
  log: Log,
  { onNote = () => undefined, ...options }: TraceOptions,
): Result<Iterable<string>> {
  return pipe(
    readRange(log, options),
    thenAttempt((range) => perfettoLines(log, { ...range, memoryOnly: isMemoryOnly(options), onNote })),
  );
}
