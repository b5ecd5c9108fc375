/** Every change of a subject, in the form of `history --json`. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import type { Logged } from '../events/schema/event.js';
import { changeDescriberOf } from './describe/changes.js';
import { describeEvent } from './describe/events.js';
import { seqsOf } from './subject-events.js';
import { hostAt } from '../replay/seek.js';
import type { Subject } from '../replay/subjects.js';
import type { At } from './state.js';
import { textOf, type Wording } from './describe/phrase.js';

export interface HistoryEntry extends At {
  /** What the event did to the subject. It is empty for a console message that only mentions the subject. */
  readonly changes: readonly string[];
  /** The whole event in one line. */
  readonly event: string;
}

export interface HistoryRange {
  readonly from: Seq;
  readonly to: Seq;
  readonly reverse: boolean;
  readonly limit: number;
}

/** An event, and what it did to the subject. */
export interface SubjectChange {
  readonly event: Logged;
  readonly changes: readonly Wording[];
}

/** Changes are always worked out in forward order, even for a reversed list. That costs one seek for each batch. */
const BATCH_ENTRIES = 4096;

function changesAt(log: Log, subject: Subject, ascending: readonly Seq[]): SubjectChange[] {
  const describe = changeDescriberOf(subject, () => hostAt(log, (ascending[0] ?? 1) - 1));
  return ascending.flatMap((seq) => log.get(seq) ?? []).map((event) => ({ event, changes: describe(event) }));
}

export function* linkedHistory(log: Log, subject: Subject, range: HistoryRange): Generator<SubjectChange, void> {
  const read = (seqs: Seq[]): SubjectChange[] =>
    range.reverse ? changesAt(log, subject, seqs.toReversed()).reverse() : changesAt(log, subject, seqs);
  const batch: Seq[] = [];
  for (const seq of seqsOf(log, subject, range)) if (batch.push(seq) === BATCH_ENTRIES) yield* read(batch.splice(0));
  if (batch.length > 0) yield* read(batch);
}

export function* historyEntries(log: Log, subject: Subject, range: HistoryRange): Generator<HistoryEntry, void> {
  for (const { event, changes } of linkedHistory(log, subject, range))
    yield { seq: event.seq, time: event.time, changes: changes.map(textOf), event: describeEvent(event) };
}
