/** Lists the events and changes that a caller's options select. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { DomId, Seq } from '../domain/ids.js';
import { attemptResult, thenAttempt, type Result } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import type { Event, Logged } from '../events/schema/event.js';
import { isMemoryOnly, readListRange, type ListOptions, type MemoryOnlyOption } from '../replay/range.js';
import { parseSubject, type Subject } from '../replay/subjects.js';
import { historyEntries, type HistoryEntry } from './history.js';
import { searchEvents, type Outcome } from './search.js';
import { seqsOf } from './subject-events.js';

export interface EventFilter extends ListOptions, MemoryOnlyOption {
  readonly kinds?: readonly Event['kind'][] | undefined;
  /** The domain that made the call, fault or request. */
  readonly domain?: DomId | undefined;
  /** A hypercall's name or command, or a fault's outcome. */
  readonly name?: string | undefined;
  /** Only the events of this subject's history. */
  readonly subject?: string | undefined;
  readonly result?: Outcome | undefined;
}

const readSubject = (text: string): Result<Subject> => attemptResult(() => parseSubject(text));

export function listEvents(log: Log, filter: EventFilter): Result<Iterable<Logged>> {
  return pipe(
    E.Do,
    E.bind('subject', (): Result<Subject | null> =>
      filter.subject === undefined ? E.right(null) : readSubject(filter.subject),
    ),
    E.bind('range', () => readListRange(log, filter)),
    thenAttempt(({ subject, range }) =>
      searchEvents(log, {
        ...filter,
        ...range,
        memoryOnly: isMemoryOnly(filter),
        subject,
        result: filter.result ?? null,
      }),
    ),
  );
}

export function listHistory(log: Log, text: string, options: ListOptions): Result<Iterable<HistoryEntry>> {
  return pipe(
    E.Do,
    E.bind('subject', () => readSubject(text)),
    E.bind('range', () => readListRange(log, options)),
    thenAttempt(({ subject, range }) => historyEntries(log, subject, range)),
  );
}

/** The nearest event after or before `seq` that changes the subject, or null if there is none. */
export function nearestChange(log: Log, text: string, seq: Seq, side: 'after' | 'before'): Result<Seq | null> {
  const range =
    side === 'after' ? { from: seq + 1, to: log.length, reverse: false } : { from: 1, to: seq - 1, reverse: true };
  return pipe(
    readSubject(text),
    thenAttempt((subject) => {
      const [found = null] = seqsOf(log, subject, { ...range, limit: 1 });
      return found;
    }),
  );
}
