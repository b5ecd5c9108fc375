/** The public API. docs/library.md describes it, and a name that is released here stays. */
export { attach, importEvidence, loadLedger, openLedger, record, type LoadOptions } from './library/open.js';
export type { Ledger } from './library/ledger.js';
export type { Cursor } from './library/cursor.js';
export { describeEvent, eventToJson } from './library/values.js';
export type { Audit, Event, EventOf, Finding, Logged, Witness } from './library/values.js';
export type { EventFilter } from './queries/event-lists.js';
export type { TraceOptions } from './queries/exports.js';
export type { ListOptions, MemoryOnlyOption, MemoryOnlyOption as InertOption, RangeOptions } from './replay/range.js';
export type { CacheReport, Verification, VerifyOptions } from './replay/verify.js';
export { addMark, removeMark } from './replay/edit-marks.js';
export { assertAudit, checkAudit, listRules, type AuditInputs, type RuleSummary } from './library/gate.js';
export type { CheckOptions } from './audit/check.js';
export type { Check, CheckedFinding, CheckedRule } from './audit/check-result.js';
export type { CheckSummary } from './audit/conclusion.js';
export type { Citation } from './audit/citations.js';
export type { WitnessFile } from './audit/witness/files.js';
export { toJunit } from './audit/reports/junit.js';
export { toMarkdown } from './audit/reports/markdown.js';
export { toSarif } from './audit/reports/sarif.js';

export type { FramePool, FrameType, Owner } from './domain/frames.js';
export type { DomId, GrantRef, Seq } from './domain/ids.js';
export type { ShutdownReason } from './domain/lifecycle.js';
export { describeProblem, orThrow, ProblemError, type Problem, type Result, type Task } from './domain/problem.js';
export type { Progress, ProgressOption } from './domain/progress.js';

export { collectScript } from './capture/collect/script.js';
export type { ImportedInput, ImportOptions, ImportSummary } from './capture/import/import.js';
export type { AttachOptions } from './capture/recorder/harness.js';
export type { Recording, RunOptions } from './capture/recorder/logging.js';
export type { RecordOptions } from './capture/recorder/record.js';

export type { QueryResult, SqlValue } from './events/log/query.js';
export type { Damage } from './events/log/verify.js';
export type { Skipped, Topic } from './events/schema/event.js';

export type { RuleVerdict } from './audit/engine/audit.js';
export type { Origin } from './audit/engine/origin.js';
export type { Severity } from './audit/engine/findings.js';
export type { Selection as RuleSelection } from './audit/engine/selection.js';
export type { Diff, DomainDiff, FrameMove, Listing } from './queries/diff.js';
export type { Outcome } from './queries/search.js';
export type { Mark } from './replay/marks.js';
export type { AtOption, Position } from './replay/position.js';
export type { FrameMapping, FrameState } from './queries/frame.js';
export type { HistoryEntry } from './queries/history.js';
export type { Info } from './queries/info.js';
export type { Memory, MemoryChange, MemoryGrowth } from './queries/memory/growth.js';
export type { MemoryPart, MemoryPurpose } from './queries/memory/parts.js';
export type { DomainMemory, MemoryUse } from './queries/memory/use.js';
export type { At, DomainState, EndedDomain, ForeignState, GrantState, State } from './queries/state.js';
export type { Step as ExplanationStep } from './queries/why/steps.js';
export type { Explanation } from './queries/why/why.js';
export { formatNode as formatStoreNode, type ListedNode as StoreNode } from './queries/xenstore-listing.js';
