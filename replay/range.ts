/** Reads the options that choose a range of a log. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { usageError, type Result } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import { tryResolvePosition, type Position } from './position.js';

/** Both ends are included. The default is the whole log. */
export interface RangeOptions {
  readonly from?: Position | undefined;
  readonly to?: Position | undefined;
  /** The same as `to`. */
  readonly at?: Position | undefined;
}

export interface ListOptions extends RangeOptions {
  /** Lists the latest first. */
  readonly reverse?: boolean | undefined;
  readonly limit?: number | undefined;
}

export interface MemoryOnlyOption {
  /** Leaves out the calls and faults that are not related to memory. */
  readonly memoryOnly?: boolean | undefined;
  /** Another name for `memoryOnly`. */
  readonly skipInert?: boolean | undefined;
}

export interface SeqRange {
  readonly from: Seq;
  readonly to: Seq;
}

export interface ListRange extends SeqRange {
  readonly reverse: boolean;
  readonly limit: number;
}

export const isMemoryOnly = ({ memoryOnly, skipInert }: MemoryOnlyOption): boolean => memoryOnly ?? skipInert ?? false;

/** `what` begins the message, as in "A limit". */
export function checkWholeNumber<N extends number>(value: N, what: string): Result<N> {
  const isWhole = Number.isSafeInteger(value) && value >= 0;
  return isWhole ? E.right(value) : usageError(`${what} must be a whole number, not ${String(value)}.`);
}

export const readLimit = (limit = Infinity): Result<number> =>
  limit === Infinity ? E.right(limit) : checkWholeNumber(limit, 'A limit');

/** The two positions may be in either order. */
export function resolveEnds(log: Log, from: Position, to: Position | undefined): Result<SeqRange> {
  return pipe(E.Do, E.apS('from', tryResolvePosition(log, from)), E.apS('to', tryResolvePosition(log, to)));
}

export function resolveOrderedEnds(log: Log, first: Position, last: Position | undefined): Result<SeqRange> {
  return pipe(
    resolveEnds(log, first, last),
    E.flatMap(({ from, to }) =>
      from > to
        ? usageError(`The range begins at event ${String(from)}, after its end at event ${String(to)}.`)
        : E.right({ from, to }),
    ),
  );
}

/** The events of the range. Position 0 is not an event. */
export function readRange(log: Log, options: RangeOptions): Result<SeqRange> {
  return pipe(
    resolveOrderedEnds(log, options.from ?? 0, options.to ?? options.at),
    E.map(({ from, to }) => ({ from: Math.max(from, 1), to })),
  );
}

export function readListRange(log: Log, options: ListOptions): Result<ListRange> {
  return pipe(
    readRange(log, options),
    E.let('reverse', () => options.reverse ?? false),
    E.apS('limit', readLimit(options.limit)),
  );
}
