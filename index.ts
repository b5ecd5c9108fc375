/** The public API. docs/library.md describes it. */
export { attach, importEvidence, loadLedger, openLedger, record, type Task } from './library/open.js';
export type { EventFilter, Ledger, ListOptions, RangeOptions, Result, TraceOptions } from './library/ledger.js';
export type { Verification, VerifyOptions } from './library/verify.js';
export type { AtOption } from './library/views.js';
export type { Cursor } from './library/cursor.js';
export * from './library/overview.js';
export { addMark, removeMark } from './library/marks.js';
export { assertAudit, checkAudit, listRules, type RuleSummary } from './library/gate.js';
export { FAIL_LEVELS, type Check, type CheckedFinding, type CheckedRule, type CheckOptions } from './library/check.js';
export type { Citation } from './library/citations.js';
export type { WitnessFile } from './library/witness-files.js';
export { toJunit } from './library/reports/junit.js';
export { toSarif } from './library/reports/sarif.js';
export { VERSION } from './library/version.js';
export { describeProblem, orThrow, ProblemError, type Problem } from './domain/problem.js';

export { collectScript } from './capture/collect/script.js';
export type { ImportOptions, ImportSummary } from './capture/import.js';
export type { AttachOptions } from './capture/recorder/harness.js';
export type { Recording, RunOptions } from './capture/recorder/logging.js';
export type { RecordOptions } from './capture/recorder/record.js';

export { toJson as eventToJson } from './events/json.js';
export { EVENT_KINDS } from './events/log/rows.js';
export type { QueryResult, SqlValue } from './events/log/query.js';
export type { Event, EventOf, Logged } from './events/schema/event.js';
export { describeEvent } from './replay/describe/events.js';

export type { Position } from './replay/position.js';
export type { Mark } from './replay/position-marks.js';
export type { Diff, DomainDiff, FrameMove, Listing } from './replay/diff.js';
export type { Outcome } from './replay/filter.js';
export type { HistoryEntry } from './replay/views/history.js';
export type { Audit, RuleVerdict } from './replay/audit/audit.js';
export type { Finding, Severity } from './replay/audit/findings.js';
export type { Witness } from './replay/witness.js';
export type { FrameState } from './replay/views/frame.js';
export type { Info } from './replay/views/info.js';
export type { At, DomainState, GrantState, State } from './replay/views/state.js';
export { formatNode as formatStoreNode, type ListedNode as StoreNode } from './replay/xenstore-listing.js';
export type { Explanation } from './replay/why/why.js';
