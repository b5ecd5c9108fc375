/** Turns the ways of naming a place in a log into a sequence number. */
import type { Seq } from '../domain/ids.js';
import { fail } from '../domain/problem.js';
import { listed, number } from '../domain/words.js';
import type { Log } from '../events/log/log.js';

/**
 * The state after an event: its sequence number, a time such as `12.5s` or `300ms`, or a mark's name. A name used twice
 * means its last use. `mark:NAME` is always a mark, and `end` is the last event unless a mark has that name.
 */
export type Position = number | string;

const UNIT_NS: Readonly<Record<string, number>> = { ns: 1, us: 1e3, ms: 1e6, s: 1e9 };

const misuse = (cause: string): never => fail({ tag: 'usage', cause });

function atMark(log: Log, name: string): Seq {
  const marks = [...log.read({ kinds: ['mark'] })];
  const found = marks.findLast((mark) => mark.name === name)?.seq ?? (name === 'end' ? log.length : null);
  if (found !== null) return found;
  const known = marks.length === 0 ? 'It has no marks' : `Its marks are ${listed(marks.map((mark) => mark.name))}`;
  return misuse(
    `${log.path} has no mark "${name}". ${known}. A position may also be an event's number, or a time like 12.5s.`,
  );
}

export function resolvePosition(log: Log, position: Position = log.length): Seq {
  const text = String(position);
  if (typeof position === 'number' || /^#?\d+$/.test(text)) {
    const seq = Number(text.replace('#', ''));
    const exists = Number.isInteger(seq) && seq >= 0 && seq <= log.length;
    return exists ? seq : misuse(`${log.path} has no event ${text}: its last is ${number(log.length)}.`);
  }
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(ns|us|ms|s)$/.exec(text) ?? [];
  if (unit === undefined) return atMark(log, text.replace(/^mark:/, ''));
  if (log.timeAt(log.length) === null)
    return misuse(`The events of ${log.path} have no times. Give an event's number.`);
  return log.seqAtTime(Math.round(Number(amount) * (UNIT_NS[unit] ?? 1)));
}
