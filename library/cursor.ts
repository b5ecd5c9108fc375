/** A position in a log that can be moved. */
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { attempt, thenAttempt, type Result } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import { nearestChange } from '../queries/event-lists.js';
import type { At } from '../queries/state.js';
import { ReplayCursor } from '../replay/cursor.js';
import { answerAt, type Position } from '../replay/position.js';
import type { Logged } from './values.js';
import { viewsOf, type Views } from './views.js';

/** Each move gives the new position. One that fails leaves the cursor where it was. */
export interface Cursor extends Views<unknown> {
  position(): At;
  /** The event that led to this state; null at position 0. */
  event(): Result<Logged | null>;
  /** These two stop at the ends of the log. */
  forward(events?: number): Result<At>;
  back(events?: number): Result<At>;
  seek(position: Position): Result<At>;
  /** Moves to the subject's next or previous change. If there is none, the cursor does not move and returns null. */
  next(subject: string): Result<At | null>;
  previous(subject: string): Result<At | null>;
}

export function cursorOf(log: Log, start: Seq): Cursor {
  const cursor = new ReplayCursor(log, start);
  const moveToChange = (subject: string, side: 'after' | 'before'): Result<At | null> =>
    pipe(
      nearestChange(log, subject, cursor.at.seq, side),
      thenAttempt((seq) => (seq === null ? null : cursor.moveTo(seq))),
    );
  return {
    ...viewsOf(() => attempt(() => cursor.host())),
    position: () => cursor.at,
    event: () => attempt(() => log.get(cursor.at.seq)),
    forward: (events = 1) => cursor.step(events, 1),
    back: (events = 1) => cursor.step(events, -1),
    seek: (position) => answerAt(log, position, (seq) => cursor.moveTo(seq)),
    next: (subject) => moveToChange(subject, 'after'),
    previous: (subject) => moveToChange(subject, 'before'),
  };
}
