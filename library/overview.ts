/** The viewer's access to a log. Every answer has a limited size, whatever the log's length or the host's memory. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { attempt, thenAttempt, type Result } from '../domain/problem.js';
import type { ClockRange } from '../domain/times.js';
import { clocksOf } from '../replay/clocks.js';
import type { Filter } from '../events/log/filter.js';
import { tryOpenLog, type Log } from '../events/log/log.js';
import { providingViewsOnce } from '../replay/cache/caches.js';
import { summariseAudit, type AuditSummary } from '../audit/summary.js';
import { eventLine, windowAround, type EventWindow } from '../queries/overview/events.js';
import { inspectionOf, type Inspection } from '../queries/overview/inspection.js';
import { momentOf, type Moment, type MomentOptions } from '../queries/overview/moment.js';
import { firstGuestOf, timelineOf, type Stretch, type Timeline } from '../queries/overview/timeline.js';
import { answerAt, resolvePosition, tryResolvePosition, type Position } from '../replay/position.js';
import { resolveOrderedEnds } from '../replay/range.js';
import { hostAt } from '../replay/seek.js';
import { ledgerOf } from './ledger.js';
import { wholeFinding } from './values.js';

export type { AuditSummary, FindingSummary } from '../audit/summary.js';
export type { Bounded } from '../queries/overview/bounds.js';
export type { LinkTarget, Phrase } from '../queries/describe/phrase.js';
export type { EventLine, EventWindow, Statement } from '../queries/overview/events.js';
export type { Inspection } from '../queries/overview/inspection.js';
export type { Subject } from '../replay/subjects.js';
export type { MemoryMap, Shade } from '../queries/overview/memory-map.js';
export type { MemoryShare } from '../queries/memory/shares.js';
export type { Moment } from '../queries/overview/moment.js';
export type { Share } from '../queries/overview/sharing.js';
export type { StoreBranch, StoreOutline } from '../queries/overview/store.js';
export type { Lane, Sample, Timeline, TimelineFlag } from '../queries/overview/timeline.js';

export interface Overview {
  /** The number of the last event. */
  readonly length: Seq;
  resolve(position: Position): Result<Seq>;
  /** The first event that gives a guest's size or target, or null if there is none. */
  firstGuest(): Result<Seq | null>;
  /** The clocks that the times are on. A range that continues the clock of the one before is left out. */
  clocks(): Result<ClockRange[]>;
  timeline(stretch: Stretch): Result<Timeline>;
  moment(at: Position, options?: MomentOptions): Result<Moment>;
  events(at: Position, filter?: Pick<Filter, 'kinds' | 'domain' | 'name' | 'memoryOnly'>): Result<EventWindow>;
  inspect(at: Position, subject: string): Result<Inspection>;
  /** This replays the log up to `at`, so it may take long. */
  audit(at: Position): Result<AuditSummary>;
  close(): void;
}

const changesClock = ({ form, originS }: ClockRange, index: number, all: readonly ClockRange[]): boolean =>
  form !== all[index - 1]?.form || originS !== all[index - 1]?.originS;

function overviewOf(log: Log): Overview {
  const ledger = ledgerOf(log);
  const withViews = providingViewsOnce(log);
  return {
    length: log.length,
    resolve: (position) => tryResolvePosition(log, position),
    firstGuest: () => attempt(() => firstGuestOf(withViews())),
    clocks: () => attempt(() => clocksOf(log).filter(changesClock)),
    timeline: ({ from, to, focus }) =>
      pipe(
        resolveOrderedEnds(log, from, to),
        thenAttempt((ends) => timelineOf(withViews(), { ...ends, focus })),
      ),
    moment: (at, options = {}) => answerAt(log, at, (seq) => momentOf(log, hostAt(log, seq), options)),
    events: (at, filter = {}) =>
      answerAt(log, at, (seq) =>
        windowAround((range) => [...log.read({ ...filter, ...range })].map(eventLine), seq, log.length),
      ),
    inspect: (at, subject) => answerAt(log, at, (seq) => inspectionOf(log, subject, seq)),
    audit: (at) =>
      pipe(
        ledger.audit({ at }),
        thenAttempt((audit) =>
          summariseAudit(log, { ...audit, findings: audit.findings.map(wholeFinding) }, resolvePosition(log, at)),
        ),
      ),
    close: () => ledger.close(),
  };
}

export function openOverview(path: string): Result<Overview> {
  return pipe(tryOpenLog(path, 'read'), E.map(overviewOf));
}
