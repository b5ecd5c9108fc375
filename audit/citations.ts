/** Says where the events of a finding came from. A citation can still be used after the log is closed. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { placeUnitOf } from '../events/schema/places.js';
import { describeEvent } from '../queries/describe/events.js';

export interface Citation {
  readonly seq: Seq;
  readonly text: string;
  /** Null if the event has no place in a file, as in a recording. Otherwise it has a line or a byte offset. */
  readonly file: string | null;
  readonly line: number | null;
  readonly byteOffset: number | null;
}

function citationOf(log: Log, seq: Seq): Citation[] {
  const event = log.get(seq);
  if (event === null) return [];
  const unplaced = { seq, text: describeEvent(event), file: null, line: null, byteOffset: null };
  const source = event.source === null || event.place === null ? null : log.get(event.source);
  if (source?.kind !== 'source') return [unplaced];
  const place = placeUnitOf(source) === 'byte' ? { byteOffset: event.place } : { line: event.place };
  return [{ ...unplaced, file: source.name, ...place }];
}

/** Many findings may cite the same large dump, so `cache` keeps the citations that have been made. */
export function citationsOf(log: Log, evidence: readonly Seq[], cache = new Map<Seq, Citation[]>()): Citation[] {
  return evidence.flatMap((seq) => {
    const found = cache.get(seq) ?? citationOf(log, seq);
    cache.set(seq, found);
    return found;
  });
}
