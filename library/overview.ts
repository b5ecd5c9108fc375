/** A log as a display needs it: every answer is bounded in size, whatever the log's length or the host's memory. */
import type { Seq } from '../domain/ids.js';
import { attempt, fail, orThrow } from '../domain/problem.js';
import type { Filter } from '../events/log/filter.js';
import { openLog, type Log } from '../events/log/log.js';
import { provideViews } from '../replay/cache/caches.js';
import { summariseAudit, type AuditSummary } from '../audit/summary.js';
import { eventLine, windowAround, type EventWindow } from '../queries/overview/events.js';
import { inspectionOf, type Inspection } from '../queries/overview/inspection.js';
import { momentOf, type Moment, type MomentOptions } from '../queries/overview/moment.js';
import { firstGuestOf, timelineOf, type Stretch, type Timeline } from '../queries/overview/timeline.js';
import { resolvePosition, type Position } from '../replay/position.js';
import { hostAt } from '../replay/seek.js';
import { ledgerOf, type Result } from './ledger.js';

export type { AuditSummary, FindingSummary } from '../audit/summary.js';
export type { Bounded } from '../queries/overview/bounds.js';
export type { LinkTarget, Phrase } from '../queries/describe/phrase.js';
export type { EventLine, EventWindow, Statement } from '../queries/overview/events.js';
export type { Inspection } from '../queries/overview/inspection.js';
export type { Subject } from '../replay/subjects.js';
export type { MemoryMap, Shade } from '../queries/overview/memory-map.js';
export type { Moment } from '../queries/overview/moment.js';
export type { Share } from '../queries/overview/sharing.js';
export type { StoreBranch, StoreOutline } from '../queries/overview/store.js';
export type { Lane, Sample, Timeline, TimelineFlag } from '../queries/overview/timeline.js';

export interface Overview {
  /** The number of the last event. */
  readonly length: Seq;
  resolve(position: Position): Result<Seq>;
  /** The event that first tells a guest's size or target; null if none does. */
  firstGuest(): Result<Seq | null>;
  timeline(stretch: Stretch): Result<Timeline>;
  moment(at: Position, options?: MomentOptions): Result<Moment>;
  events(at: Position, filter?: Pick<Filter, 'kinds' | 'domain' | 'name' | 'memoryOnly'>): Result<EventWindow>;
  inspect(at: Position, subject: string): Result<Inspection>;
  /** This replays the log up to `at`, so it may take long. */
  audit(at: Position): Result<AuditSummary>;
  close(): void;
}

function overviewOf(log: Log): Overview {
  const ledger = ledgerOf(log);
  const seq = (position: Position): Seq => resolvePosition(log, position);
  let hasViews = false;
  const withViews = (): Log => {
    if (!hasViews) log.use((db) => provideViews(log, db));
    hasViews = true;
    return log;
  };
  return {
    length: log.length,
    resolve: (position) => attempt(() => seq(position)),
    firstGuest: () => attempt(() => firstGuestOf(withViews())),
    timeline: ({ from, to, focus }) =>
      attempt(() => {
        if (from > to) fail({ tag: 'usage', cause: 'A stretch of the log cannot end before it begins.' });
        return timelineOf(withViews(), { from: seq(from), to: seq(to), focus });
      }),
    moment: (at, options = {}) => attempt(() => momentOf(log, hostAt(log, seq(at)), options)),
    events: (at, filter = {}) =>
      attempt(() =>
        windowAround((range) => [...log.read({ ...filter, ...range })].map(eventLine), seq(at), log.length),
      ),
    inspect: (at, subject) => attempt(() => inspectionOf(log, subject, seq(at))),
    audit: (at) => attempt(() => summariseAudit(log, orThrow(ledger.audit({ at })))),
    close: () => ledger.close(),
  };
}

export function openOverview(path: string): Result<Overview> {
  return attempt(() => overviewOf(openLog(path, 'read')));
}
