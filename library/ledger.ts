/** An open log, and everything that can be asked of it. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { attempt, attemptResult, thenAttempt, type Result } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import { query, type QueryResult } from '../events/log/query.js';
import { auditEvents } from '../audit/engine/audit.js';
import { selectRules, type Selection } from '../audit/engine/selection.js';
import { witnessOf } from '../audit/witness/witness.js';
import { answerAt, tryResolvePosition, type AtOption, type Position } from '../replay/position.js';
import {
  readLimit,
  resolveEnds,
  resolveOrderedEnds,
  type ListOptions,
  type MemoryOnlyOption,
  type RangeOptions,
} from '../replay/range.js';
import { clocksOf } from '../replay/clocks.js';
import { timeText, type ClockRange } from '../domain/times.js';
import type { At } from '../queries/state.js';
import { hostAt } from '../replay/seek.js';
import { provideViews } from '../replay/cache/caches.js';
import { diffOf, type Diff } from '../queries/diff.js';
import { listEvents, listHistory, type EventFilter } from '../queries/event-lists.js';
import { exportJsonBytes, exportJsonLines, exportPerfetto, type TraceOptions } from '../queries/exports.js';
import type { HistoryEntry } from '../queries/history.js';
import { infoOf, type Info } from '../queries/info.js';
import { memoryOf, type Memory } from '../queries/memory/growth.js';
import { explain, type Explanation } from '../queries/why/why.js';
import { check, type CheckOptions } from '../audit/check.js';
import type { Check } from '../audit/check-result.js';
import { citing, type Citation } from '../audit/citations.js';
import type { Seq } from '../domain/ids.js';
import { cursorOf, type Cursor } from './cursor.js';
import { verifyLog, type Verification, type VerifyOptions } from '../replay/verify.js';
import { wholeFinding, type Audit, type Finding, type Logged, type Witness } from './values.js';
import { viewsOf, type Views } from './views.js';

/** Iterables read the log as they go. They must be used before `close`, and throw a `ProblemError` if reading fails. */
export interface Ledger extends Views<AtOption> {
  /** With `from`, or if the log has several sets of dumps, it also says what grew. */
  memory(options?: RangeOptions): Result<Memory>;
  /** A subject is `domain 3`, `frame 0x530f2`, `grant 3:853`, `path /local/domain/3` or `pfn 3:0x40d`. */
  why(subject: string, options?: AtOption): Result<Explanation>;
  /** Every change of the subject. The history of a path includes all nodes below it. */
  history(subject: string, options?: ListOptions): Result<Iterable<HistoryEntry>>;
  /** `from` may be the later position. `limit` bounds each list of grants and of nodes. */
  diff(from: Position, to: Position, options?: Pick<ListOptions, 'limit'>): Result<Diff>;
  /** It starts at the end unless told otherwise, and lasts until the ledger is closed. */
  cursor(at?: Position): Result<Cursor>;
  audit(options?: AtOption & Omit<Selection, 'require'>): Result<Audit>;
  /** An audit with a decision: whether a build should pass. */
  check(options?: CheckOptions): Result<Check>;
  /** A small, self-contained run of events that shows the finding, numbered from 1. `at` is that of its audit. */
  witness(finding: Finding, options?: AtOption): Result<Witness>;
  events(filter?: EventFilter): Result<Iterable<Logged>>;
  /** The time of an event or a position as the log wrote it, or an empty text. It can be used as a position. */
  timeText(at: At): Result<string>;
  /** Describes the events with these numbers, and says where each came from. */
  cite(evidence: readonly Seq[]): Result<Citation[]>;
  sql(query: string): Result<QueryResult>;
  info(): Result<Info>;
  verify(options?: VerifyOptions): Result<Verification>;
  /** The lines of the JSON Lines form, without their newlines. With `from`, they are a self-contained slice. */
  jsonLines(options?: RangeOptions & MemoryOnlyOption): Result<Iterable<string>>;
  /** The same in UTF-8, with the newlines, which is faster. Each chunk is one or more whole lines. */
  jsonBytes(options?: RangeOptions & MemoryOnlyOption): Result<Iterable<Uint8Array>>;
  /** The lines of a trace that Perfetto opens. */
  perfettoLines(options?: TraceOptions): Result<Iterable<string>>;
  close(): void;
}

export function ledgerOf(log: Log): Ledger {
  let cite: ReturnType<typeof citing> | undefined;
  let clocks: readonly ClockRange[] | undefined;
  return {
    ...viewsOf<AtOption>((options) => answerAt(log, options?.at, (seq) => hostAt(log, seq))),
    memory: (options = {}) =>
      pipe(
        resolveOrderedEnds(log, options.from ?? 0, options.to ?? options.at),
        thenAttempt(({ from, to }) => memoryOf(log, options.from === undefined ? null : from, to)),
      ),
    history: (subject, options = {}) => listHistory(log, subject, options),
    diff: (first, second, options = {}) =>
      pipe(
        resolveEnds(log, first, second),
        E.apS('limit', readLimit(options.limit)),
        thenAttempt(({ from, to, limit }) => diffOf(log, from, to, limit)),
      ),
    cursor: (at) => answerAt(log, at, (seq) => cursorOf(log, seq)),
    why: (subject, { at } = {}) => answerAt(log, at, (seq) => explain(log, subject, seq)),
    audit: (options = {}) =>
      pipe(
        tryResolvePosition(log, options.at),
        E.bindTo('to'),
        E.bind('selected', () => attemptResult(() => selectRules(options))),
        thenAttempt(({ to, selected }) =>
          auditEvents(log.readChecked({ to, memoryOnly: true, work: 'auditing' }), selected.rules, to === log.length),
        ),
      ),
    check: (options = {}) => attemptResult(() => check(log, options)),
    witness: (finding, { at } = {}) => answerAt(log, at, (seq) => witnessOf(log, wholeFinding(finding), seq)),
    events: (filter = {}) => listEvents(log, filter),
    timeText: (at) => attempt(() => timeText((clocks ??= clocksOf(log)), at)),
    cite: (evidence) => attempt(() => (cite ??= citing(log))(evidence)),
    sql: (sql) => attempt(() => query(log, sql, provideViews)),
    info: () => attempt(() => infoOf(log)),
    verify: (options = {}) => verifyLog(log, options),
    jsonLines: (options = {}) => exportJsonLines(log, options),
    jsonBytes: (options = {}) => exportJsonBytes(log, options),
    perfettoLines: (options = {}) => exportPerfetto(log, options),
    close: () => log.close(),
  };
}
