/** Says where the events of a finding came from. A citation can still be used after the log is closed. */
import type { Seq } from '../domain/ids.js';
import { timeText, type ClockRange } from '../domain/times.js';
import type { Log } from '../events/log/log.js';
import { placeUnitOf } from '../events/schema/places.js';
import { callerOf, describeEvent } from '../queries/describe/events.js';
import { clocksOf } from '../replay/clocks.js';

export interface Citation {
  readonly seq: Seq;
  readonly text: string;
  /** The time as the log wrote it, and the caller in the form "d0v1". Each is empty if it is not known. */
  readonly timeText?: string;
  readonly caller?: string;
  /** Null if the event has no place in a file, as in a recording. Otherwise it has a line or a byte offset. */
  readonly file: string | null;
  readonly line: number | null;
  readonly byteOffset: number | null;
}

function citationOf(log: Log, seq: Seq, clocks: readonly ClockRange[]): Citation[] {
  const event = log.get(seq);
  if (event === null) return [];
  const described = { seq, text: describeEvent(event), timeText: timeText(clocks, event), caller: callerOf(event) };
  const unplaced = { ...described, file: null, line: null, byteOffset: null };
  const source = event.source === null || event.place === null ? null : log.get(event.source);
  if (source?.kind !== 'source') return [unplaced];
  const place = placeUnitOf(source) === 'byte' ? { byteOffset: event.place } : { line: event.place };
  return [{ ...unplaced, file: source.name, ...place }];
}

/** Many findings may cite the same large dump, so the returned function keeps the citations that it has made. */
export function citing(log: Log): (evidence: readonly Seq[]) => Citation[] {
  const clocks = clocksOf(log);
  const cache = new Map<Seq, Citation[]>();
  return (evidence) =>
    evidence.flatMap((seq) => {
      const found = cache.get(seq) ?? citationOf(log, seq, clocks);
      cache.set(seq, found);
      return found;
    });
}
