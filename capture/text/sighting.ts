/** An observation that takes its place at a dump's first line, and is filled in when the dump ends. */
import type { Event } from '../../events/schema/event.js';
import { NOTHING_SEEN } from '../../events/schema/observations.js';
import type { Stamp } from '../evidence.js';
import type { ReaderContext } from './format.js';

type Seen = Partial<typeof NOTHING_SEEN>;

export function emitExcerptGap(context: ReaderContext, place: number, stamp: Stamp | null, reason: string): void {
  const event: Event = { kind: 'gap', time: null, source: null, place, topic: 'excerpt', reason };
  context.emit({ event, settled: true, stamp });
}

export class Sighting {
  private readonly evidence: { event: Event; settled: boolean; stamp: Stamp | null };
  private lastPlace: number;

  constructor(
    private readonly context: ReaderContext,
    private readonly via: string,
    private readonly place: number,
    stamp: Stamp | null,
  ) {
    this.evidence = { event: this.observation({}), settled: false, stamp };
    this.lastPlace = place;
    context.emit(this.evidence);
  }

  /** The dump goes on at this line. */
  reach(place: number): void {
    this.lastPlace = place;
  }

  /** Gives it a time if it has none. */
  date(stamp: Stamp | null): void {
    this.evidence.stamp ??= stamp;
  }

  /** A dump that is not `complete` is followed by a gap. */
  settle(seen: Seen, complete = true): void {
    this.evidence.event = this.observation(seen);
    this.evidence.settled = true;
    if (complete) return;
    emitExcerptGap(this.context, this.lastPlace, this.evidence.stamp, `part of the output of ${this.via} is missing`);
  }

  private observation(seen: Seen): Event {
    return {
      kind: 'observation',
      time: null,
      source: null,
      place: this.place,
      via: this.via,
      ...NOTHING_SEEN,
      ...seen,
    };
  }
}
