/** A range of a log as the lines of a file. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { attempt, thenAttempt, type Result } from '../domain/problem.js';
import { chunksOf } from '../events/lines/parts.js';
import type { Log } from '../events/log/log.js';
import { isMemoryOnly, readRange, type MemoryOnlyOption, type RangeOptions } from '../replay/range.js';
import { sliceOf } from '../replay/slice/slice.js';
import { perfettoLines } from './perfetto/trace.js';

export interface TraceOptions extends RangeOptions, MemoryOnlyOption {
  /** Is called with a message about anything that had to be left out. */
  readonly onNote?: ((note: string) => void) | undefined;
}

export function exportJsonBytes(log: Log, options: RangeOptions & MemoryOnlyOption): Result<Iterable<Buffer>> {
  return pipe(
    readRange(log, options),
    thenAttempt(({ from, to }) => chunksOf(sliceOf(log, from, to, { memoryOnly: isMemoryOnly(options) }))),
  );
}

function* linesIn(chunks: Iterable<Buffer>): Generator<string> {
  for (const chunk of chunks) yield* chunk.toString('utf8', 0, chunk.length - 1).split('\n');
}

export const exportJsonLines = (log: Log, options: RangeOptions & MemoryOnlyOption): Result<Iterable<string>> =>
  pipe(exportJsonBytes(log, options), E.map(linesIn));

export function exportPerfetto(
  log: Log,
  { onNote = () => undefined, ...options }: TraceOptions,
): Result<Iterable<string>> {
  return pipe(
    readRange(log, options),
    E.tap(({ to }) => attempt(() => log.checkChain(to))),
    thenAttempt((range) => perfettoLines(log, { ...range, memoryOnly: isMemoryOnly(options), onNote })),
  );
}
