/** An open log, and everything that can be asked of it. */
import type { Either } from 'fp-ts/lib/Either.js';
import type { DomId, Seq } from '../domain/ids.js';
import { attempt, orThrow, fail, type Problem } from '../domain/problem.js';
import { toJson } from '../events/json.js';
import type { Log } from '../events/log/log.js';
import { query, type QueryResult } from '../events/log/query.js';
import type { Event, Logged } from '../events/schema/event.js';
import { auditEvents, type Audit } from '../audit/engine/audit.js';
import type { Finding } from '../audit/engine/findings.js';
import { selectRules, type Selection } from '../audit/engine/selection.js';
import { witnessOf, type Witness } from '../audit/witness/witness.js';
import { resolvePosition, type Position } from '../replay/position.js';
import { hostAt } from '../replay/seek.js';
import { provideViews } from '../replay/cache/caches.js';
import { diffOf, type Diff } from '../queries/diff.js';
import { searchEvents, type Outcome } from '../queries/search.js';
import { perfettoLines } from '../queries/perfetto/trace.js';
import { sliceOf } from '../replay/slice/slice.js';
import { historyEntries, type HistoryEntry, type HistoryRange } from '../queries/history.js';
import { infoOf, type Info } from '../queries/info.js';
import { parseSubject } from '../replay/subjects.js';
import { explain, type Explanation } from '../queries/why/why.js';
import { check, type CheckOptions } from '../audit/check.js';
import type { Check } from '../audit/check-result.js';
import { cursorOf, type Cursor } from './cursor.js';
import { verifyLog, type Verification, type VerifyOptions } from '../replay/verify.js';
import { viewsOf, whole, type AtOption, type Views } from './views.js';

export type Result<A> = Either<Problem, A>;

/** Both ends are included. The default is the whole log. */
export interface RangeOptions {
  readonly from?: Position | undefined;
  readonly to?: Position | undefined;
  /** The same as `to`. */
  readonly at?: Position | undefined;
}

export interface ListOptions extends RangeOptions {
  /** The latest first. */
  readonly reverse?: boolean | undefined;
  readonly limit?: number | undefined;
}

export interface MemoryOnlyOption {
  /** Leaves out the calls and faults that have nothing to do with memory. */
  readonly memoryOnly?: boolean | undefined;
  /** Another name for `memoryOnly`. */
  readonly skipInert?: boolean | undefined;
}

const isMemoryOnly = ({ memoryOnly, skipInert }: MemoryOnlyOption): boolean => memoryOnly ?? skipInert ?? false;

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

export interface TraceOptions extends RangeOptions, MemoryOnlyOption {
  /** Is told what had to be left out. */
  readonly onNote?: ((note: string) => void) | undefined;
}

/** Iterables read the log as they go. They must be used before `close`, and throw a `ProblemError` if reading fails. */
export interface Ledger extends Views<AtOption> {
  /** A subject reads `domain 3`, `frame 0x530f2`, `grant 3:853` `path /local/domain/3` or `pfn 3:0x40d`. */
  why(subject: string, options?: AtOption): Result<Explanation>;
  /** Every change of the subject. That of a path includes all below it. */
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
  sql(query: string): Result<QueryResult>;
  info(): Result<Info>;
  verify(options?: VerifyOptions): Result<Verification>;
  /** The lines of the JSON Lines form, without their newlines. With `from`, they are a slice that stands alone. */
  jsonLines(options?: RangeOptions & MemoryOnlyOption): Result<Iterable<string>>;
  /** The lines of a trace that Perfetto opens. */
  perfettoLines(options?: TraceOptions): Result<Iterable<string>>;
  close(): void;
}

function* jsonLines(events: Iterable<Logged>): Generator<string> {
  for (const event of events) yield JSON.stringify(toJson(event));
}

function rangeOf(log: Log, range: RangeOptions): { readonly from: Seq; readonly to: Seq } {
  const [from, to] = [resolvePosition(log, range.from ?? 0), resolvePosition(log, range.to ?? range.at)];
  if (from > to)
    fail({ tag: 'usage', cause: `The range begins at event ${String(from)}, after its end at event ${String(to)}.` });
  return { from: Math.max(from, 1), to };
}

const limitOf = (limit = Infinity): number => (limit === Infinity ? limit : whole(limit, 'A limit'));

function listOf(log: Log, options: ListOptions): HistoryRange {
  return { ...rangeOf(log, options), reverse: options.reverse ?? false, limit: limitOf(options.limit) };
}

function eventsOf(log: Log, filter: EventFilter): Iterable<Logged> {
  const subject = filter.subject === undefined ? null : parseSubject(filter.subject);
  return searchEvents(log, {
    ...filter,
    ...listOf(log, filter),
    memoryOnly: isMemoryOnly(filter),
    subject,
    result: filter.result ?? null,
  });
}

export function ledgerOf(log: Log): Ledger {
  const seq = (position: Position | undefined): number => resolvePosition(log, position);
  return {
    ...viewsOf<AtOption>((options) => hostAt(log, seq(options?.at))),
    history: (subject, options = {}) => attempt(() => historyEntries(log, parseSubject(subject), listOf(log, options))),
    diff: (from, to, { limit } = {}) => attempt(() => diffOf(log, seq(from), seq(to), limitOf(limit))),
    cursor: (at) => attempt(() => cursorOf(log, seq(at))),
    why: (subject, { at } = {}) => attempt(() => explain(log, subject, seq(at))),
    audit: (options = {}) =>
      attempt(() =>
        auditEvents(
          log.read({ to: seq(options.at), memoryOnly: true, work: 'auditing' }),
          orThrow(selectRules(options)).rules,
        ),
      ),
    check: (options = {}) => attempt(() => orThrow(check(log, options))),
    witness: (finding, { at } = {}) => attempt(() => witnessOf(log, finding, seq(at))),
    events: (filter = {}) => attempt(() => eventsOf(log, filter)),
    sql: (sql) => attempt(() => query(log, sql, provideViews)),
    info: () => attempt(() => infoOf(log)),
    verify: (options = {}) => attempt(() => verifyLog(log, options)),
    jsonLines: (options = {}) =>
      attempt(() => {
        const { from, to } = rangeOf(log, options);
        return jsonLines(sliceOf(log, from, to, { memoryOnly: isMemoryOnly(options) }));
      }),
    perfettoLines: ({ onNote = () => undefined, ...options } = {}) =>
      attempt(() => perfettoLines(log, { ...rangeOf(log, options), memoryOnly: isMemoryOnly(options), onNote })),
    close: () => log.close(),
  };
}
