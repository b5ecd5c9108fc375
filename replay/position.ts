/** Turns a position, in any of its forms, into a sequence number. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { attemptResult, orThrow, thenAttempt, usageError, type Result } from '../domain/problem.js';
import { readTime, secondsOn, timeText, type WrittenTime } from '../domain/times.js';
import { listed, number } from '../domain/words.js';
import type { Log } from '../events/log/log.js';
import { clocksOf, seqAtWrittenTime } from './clocks.js';
import { marksOf } from './marks.js';

/**
 * The state after an event: its sequence number, a time such as `12.5s`, `[ 5120.330112]`, `Mar 11 09:20:04` or
 * `2026-12-20T01:36:15`, or a mark's name. A name used twice means its last use.
 * `mark:NAME` is always a mark, and `end` is the last event unless a mark has that name.
 */
export type Position = number | string;

export interface AtOption {
  /** The default is the end of the log. */
  readonly at?: Position | undefined;
}

const UNIT_NS: Readonly<Record<string, number>> = { ns: 1, us: 1e3, ms: 1e6, s: 1e9 };
const NUMBER = /^#?\d+$/;
const TIME = /^(\d+(?:\.\d+)?)(ns|us|ms|s)$/;
const MARK_PREFIX = /^mark:/;
/** Other forms of a time may also be the names of marks, and a mark is then preferred. */
const DATE = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?(?:\.\d{1,9})?(?:Z|[+-]\d\d:\d\d)?$/;

function atMark(log: Log, name: string): Result<Seq> {
  const marks = marksOf(log);
  const found = marks.findLast((mark) => mark.name === name)?.seq ?? (name === 'end' ? log.length : null);
  if (found !== null) return E.right(found);
  const known = marks.length === 0 ? 'It has no marks' : `Its marks are ${listed(marks.map((mark) => mark.name))}`;
  return usageError(
    `${log.path} has no mark "${name}". ${known}. A position may also be an event's number, or a time like 12.5s.`,
  );
}

function atWrittenTime(log: Log, text: string, time: WrittenTime): Result<Seq> {
  const isDate = time.date !== null;
  const clocks = clocksOf(log);
  const ranges = clocks.filter(({ form }) => (form !== 'uptime') === isDate);
  if (ranges.length > 0) {
    return ranges.some((range) => Number.isNaN(secondsOn(range, time)))
      ? usageError(`${text} is not a valid date.`)
      : E.right(seqAtWrittenTime(log, ranges, time));
  }
  const last = timeText(clocks, { seq: log.length, time: log.timeAt(log.length) });
  const advice = last === '' ? "Give an event's number." : `Give a time like "${last}", or an event's number.`;
  return usageError(`The events of ${log.path} have no ${isDate ? 'dates' : 'times since boot'}. ${advice}`);
}

/** Whether a mark can have this name, and still be found by it. */
export const isMarkName = (text: string): boolean =>
  text !== 'end' && ![NUMBER, TIME, DATE, MARK_PREFIX].some((form) => form.test(text));

function atNumber(log: Log, text: string): Result<Seq> {
  const seq = Number(text.replace('#', ''));
  const exists = Number.isInteger(seq) && seq >= 0 && seq <= log.length;
  return exists ? E.right(seq) : usageError(`${log.path} has no event ${text}: its last is ${number(log.length)}.`);
}

function atTime(log: Log, timeNs: number): Result<Seq> {
  return log.timeAt(log.length) === null
    ? usageError(`The events of ${log.path} have no times. Give an event's number.`)
    : E.right(log.seqAtTime(timeNs));
}

export function tryResolvePosition(log: Log, position: Position = log.length): Result<Seq> {
  return attemptResult(() => {
    const text = String(position);
    if (typeof position === 'number' || NUMBER.test(text)) return atNumber(log, text);
    const time = readTime(text);
    if (time !== null && (DATE.test(text) || !marksOf(log).some(({ name }) => name === text)))
      return atWrittenTime(log, text, time);
    const [, amount, unit] = TIME.exec(text) ?? [];
    if (unit === undefined) return atMark(log, text.replace(MARK_PREFIX, ''));
    return atTime(log, Math.round(Number(amount) * (UNIT_NS[unit] ?? 1)));
  });
}

export function answerAt<A>(log: Log, position: Position | undefined, answer: (seq: Seq) => A): Result<A> {
  return pipe(tryResolvePosition(log, position), thenAttempt(answer));
}

/** `tryResolvePosition` for code that throws its problems. */
export const resolvePosition = (log: Log, position?: Position): Seq => orThrow(tryResolvePosition(log, position));
