/** Events as lines of text, and those of a list that lie around a position. */
import type { DomId, Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import type { Logged } from '../../events/schema/event.js';
import { describeEvent } from '../describe/events.js';
import type { HistoryEntry } from '../history.js';
import { clipped } from './bounds.js';

export interface EventLine {
  readonly seq: Seq;
  readonly time: number | null;
  readonly kind: Logged['kind'];
  /** The domain that made the call, fault or request. */
  readonly domain: DomId | null;
  readonly text: string;
}

export interface EventWindow {
  readonly at: Seq;
  /** In the order of the log. */
  readonly lines: readonly EventLine[];
  readonly hasEarlier: boolean;
  readonly hasLater: boolean;
}

type Reader = (range: { from: Seq; to: Seq; reverse: boolean; limit: number }) => Iterable<EventLine>;

const LINES_EACH_SIDE = 40;
const MAX_LINE_LENGTH = 400;

export function eventLine(event: Logged): EventLine {
  const { seq, time, kind } = event;
  const domain = 'domain' in event ? event.domain : null;
  return { seq, time, kind, domain, text: clipped(describeEvent(event), MAX_LINE_LENGTH) };
}

/** A history tells what the event did to its subject, rather than all that it did. */
export function historyLine(log: Log, { seq, changes }: HistoryEntry): EventLine[] {
  const event = log.get(seq);
  if (event === null) return [];
  const line = eventLine(event);
  return [changes.length === 0 ? line : { ...line, text: clipped(changes.join('; '), MAX_LINE_LENGTH) }];
}

export function windowAround(read: Reader, at: Seq, last: Seq): EventWindow {
  const limit = LINES_EACH_SIDE + 1;
  const earlier = [...read({ from: 0, to: at, reverse: true, limit })];
  const later = at < last ? [...read({ from: at + 1, to: last, reverse: false, limit })] : [];
  return {
    at,
    lines: [...earlier.slice(0, LINES_EACH_SIDE).reverse(), ...later.slice(0, LINES_EACH_SIDE)],
    hasEarlier: earlier.length === limit,
    hasLater: later.length === limit,
  };
}
