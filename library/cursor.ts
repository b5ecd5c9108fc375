/** A position in a log that can be moved. */
import type { Seq } from '../domain/ids.js';
import { attempt } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import type { Logged } from '../events/schema/event.js';
import { hostFollower } from '../replay/cursor.js';
import { seqsOf } from '../queries/subject-events.js';
import { resolvePosition, type Position } from '../replay/position.js';
import { parseSubject } from '../replay/subjects.js';
import type { At } from '../queries/state.js';
import type { Result } from './ledger.js';
import { viewsOf, whole, type Views } from './views.js';

/** Each move gives the new position. One that fails leaves the cursor where it was. */
export interface Cursor extends Views<unknown> {
  position(): At;
  /** The event that led to this state; null at position 0. */
  event(): Result<Logged | null>;
  /** These two stop at the ends of the log. */
  forward(events?: number): Result<At>;
  back(events?: number): Result<At>;
  seek(position: Position): Result<At>;
  /** Runs to the subject's next or previous change. If there is none, the cursor stays and gives null. */
  next(subject: string): Result<At | null>;
  previous(subject: string): Result<At | null>;
}

export function cursorOf(log: Log, start: Seq): Cursor {
  const follow = hostFollower(log);
  let at: At = { seq: start, time: log.timeAt(start) };
  const move = (seq: Seq): At => (at = { seq, time: log.timeAt(seq) });
  const run = (subject: string, from: Seq, to: Seq, reverse: boolean): At | null => {
    const [seq] = seqsOf(log, parseSubject(subject), { from, to, reverse, limit: 1 });
    return seq === undefined ? null : move(seq);
  };
  return {
    ...viewsOf(() => follow(at.seq)),
    position: () => at,
    event: () => attempt(() => log.get(at.seq)),
    forward: (events = 1) => attempt(() => move(Math.min(at.seq + whole(events, 'A step'), log.length))),
    back: (events = 1) => attempt(() => move(Math.max(at.seq - whole(events, 'A step'), 0))),
    seek: (position) => attempt(() => move(resolvePosition(log, position))),
    next: (subject) => attempt(() => run(subject, at.seq + 1, log.length, false)),
    previous: (subject) => attempt(() => run(subject, 1, at.seq - 1, true)),
  };
}
