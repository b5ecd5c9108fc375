/** Where a finding's events came from, in a form that outlives the open log. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { describeEvent } from '../queries/describe/events.js';

export interface Citation {
  readonly seq: Seq;
  readonly text: string;
  /** Null if the event has no place in a file, as in a recording. Otherwise it has a line or a byte offset. */
  readonly file: string | null;
  readonly line: number | null;
  readonly byteOffset: number | null;
}

const BINARY_FORMAT = 'xentrace';

function citationOf(log: Log, seq: Seq): Citation[] {
  const event = log.get(seq);
  if (event === null) return [];
  const unplaced = { seq, text: describeEvent(event), file: null, line: null, byteOffset: null };
  const source = event.source === null || event.place === null ? null : log.get(event.source);
  if (source?.kind !== 'source') return [unplaced];
  const place = source.format === BINARY_FORMAT ? { byteOffset: event.place } : { line: event.place };
  return [{ ...unplaced, file: source.name, ...place }];
}

/** A finding for each domain may cite the same large dump, so `known` keeps what has been read. */
export function citationsOf(log: Log, evidence: readonly Seq[], known = new Map<Seq, Citation[]>()): Citation[] {
  return evidence.flatMap((seq) => {
    const found = known.get(seq) ?? citationOf(log, seq);
    known.set(seq, found);
    return found;
  });
}
