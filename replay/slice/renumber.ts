/** Numbers events that were picked from a log, so that they form a new log. */
import type { Seq } from '../../domain/ids.js';
import type { Event, Logged } from '../../events/schema/event.js';

/** An event with its seq in the original log, or with null if it was generated for the slice. */
export type Picked = Event & { readonly seq: Seq | null };

/** `count` events that follow one another in both logs. */
interface Stretch {
  readonly old: Seq;
  readonly now: Seq;
  count: number;
}

function lookUp(stretches: readonly Stretch[], old: Seq | null): Seq | null {
  if (old === null) return null;
  let [low, high] = [0, stretches.length];
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if ((stretches[middle]?.old ?? 0) <= old) low = middle;
    else high = middle;
  }
  const found = stretches[low];
  return found !== undefined && old >= found.old && old < found.old + found.count ? found.now + old - found.old : null;
}

/** The old seqs must ascend. A reference to an event that was left out becomes null. */
export function* renumbered(events: Iterable<Picked>): Generator<Logged, void> {
  const stretches: Stretch[] = [];
  let seq = 0;
  for (const event of events) {
    seq++;
    const last = stretches.at(-1);
    if (last !== undefined && last.old + last.count === event.seq && last.now + last.count === seq) last.count++;
    else if (event.seq !== null) stretches.push({ old: event.seq, now: seq, count: 1 });

    const source = lookUp(stretches, event.source);
    if (event.kind === 'end') yield { ...event, seq, source, during: lookUp(stretches, event.during) };
    else if (event.kind !== 'hypercall') yield { ...event, seq, source };
    else {
      const [parent, continues] = [lookUp(stretches, event.parent), lookUp(stretches, event.continues)];
      yield { ...event, seq, source, parent, continues };
    }
  }
}
