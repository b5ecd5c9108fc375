/** Every change of a subject, in the form of `history --json`. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { narratorOf } from './describe/changes.js';
import { describeEvent } from './describe/events.js';
import { seqsOf } from './subject-events.js';
import { hostAt } from '../replay/seek.js';
import type { Subject } from '../replay/subjects.js';
import type { At } from './state.js';

export interface HistoryEntry extends At {
  /** What the event did to the subject. Empty for a message that only tells of it. */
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

/** Changes are told forwards even when they are listed backwards, at the cost of one seek for each batch. */
const BATCH_ENTRIES = 4096;

function entriesAt(log: Log, subject: Subject, ascending: readonly Seq[]): HistoryEntry[] {
  const narrate = narratorOf(subject, () => hostAt(log, (ascending[0] ?? 1) - 1));
  return ascending
    .flatMap((seq) => log.get(seq) ?? [])
    .map((event) => ({ seq: event.seq, time: event.time, changes: narrate(event), event: describeEvent(event) }));
}

export function* historyEntries(log: Log, subject: Subject, range: HistoryRange): Generator<HistoryEntry, void> {
  const told = (seqs: Seq[]): HistoryEntry[] =>
    range.reverse ? entriesAt(log, subject, seqs.toReversed()).reverse() : entriesAt(log, subject, seqs);
  const batch: Seq[] = [];
  for (const seq of seqsOf(log, subject, range)) if (batch.push(seq) === BATCH_ENTRIES) yield* told(batch.splice(0));
  if (batch.length > 0) yield* told(batch);
}
