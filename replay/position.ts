/** Turns a position, in any of its forms, into a sequence number. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { attemptResult, orThrow, thenAttempt, usageError, type Result } from '../domain/problem.js';
import { listed, number } from '../domain/words.js';
import type { Log } from '../events/log/log.js';
import { marksOf } from './marks.js';

/**
 * The state after an event: its sequence number, a time such as `12.5s`, `300ms` or `2026-12-20T01:36:15`, or a mark's
 * name. A name used twice means its last use.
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
const DATE = /^(\d{4})(-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)?$/;
/** A clock without years counts every one as a leap year. */
const YEAR_S = 366 * 86_400;

function atMark(log: Log, name: string): Result<Seq> {
  const marks = marksOf(log);
  const found = marks.findLast((mark) => mark.name === name)?.seq ?? (name === 'end' ? log.length : null);
  if (found !== null) return E.right(found);
  const known = marks.length === 0 ? 'It has no marks' : `Its marks are ${listed(marks.map((mark) => mark.name))}`;
  return usageError(
    `${log.path} has no mark "${name}". ${known}. A position may also be an event's number, or a time like 12.5s.`,
  );
}

/** A date is read on the last of the log's clocks that has dates. Events on other clocks do not count. */
function atDate(log: Log, text: string, [, year, rest, fraction = '', zone]: RegExpExecArray): Result<Seq> {
  const sources = [...log.read({ kinds: ['source'] })];
  const dated = sources.findLast(({ clock }) => clock === 'utc' || clock === 'local' || clock === 'yearless');
  if (dated === undefined)
    return usageError(`The events of ${log.path} have no dates. Give a time like 12.5s, or an event's number.`);
  const isYearless = dated.clock === 'yearless';
  const ms = Date.parse(
    `${isYearless ? '2000' : (year ?? '')}${(rest ?? '').replace(' ', 'T')}${dated.clock === 'utc' ? (zone ?? 'Z') : 'Z'}`,
  );
  if (Number.isNaN(ms)) return usageError(`${text} is not a valid date.`);
  const seconds = (ms - (isYearless ? Date.UTC(2000, 0) : 0)) / 1000 - Number(dated.origin);
  // A date without a fraction includes all events in that second.
  const timeNs =
    (isYearless && seconds < -YEAR_S / 2 ? seconds + YEAR_S : seconds) * 1e9 + Number(fraction.padEnd(9, '9'));
  const onClock = sources
    .filter(({ clock, origin }) => clock === dated.clock && origin === dated.origin)
    .map(({ seq }) => seq);
  const next = sources.find(({ seq, clock }) => seq > dated.seq && clock !== null);
  const found = log.seqAtTime(timeNs, next?.seq);
  return E.right(Math.max(found, (onClock[0] ?? 1) - 1));
}

/** Whether the text, used as a position, can only be the name of a mark. */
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
    const date = DATE.exec(text);
    if (date !== null) return atDate(log, text, date);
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
