/** An observation that is placed at a dump's first line, and is filled in when the dump ends. */
import { viaOf, type DumpKind } from '../../../events/schema/dumps.js';
import type { Event, Loss } from '../../../events/schema/event.js';
import { NOTHING_SEEN } from '../../../events/schema/observations.js';
import type { Stamp } from '../../evidence.js';
import type { ReaderContext } from './format.js';

type Seen = Partial<typeof NOTHING_SEEN>;

/** A line's number, and when it was printed. */
export interface LinePosition {
  readonly place: number;
  readonly stamp: Stamp | null;
}

function excerptGap(place: number, reason: string, loss: Loss = 'partial'): Event {
  return { kind: 'gap', time: null, source: null, place, topic: 'excerpt', reason, loss };
}

export function emitExcerptGap(
  context: ReaderContext,
  place: number,
  stamp: Stamp | null,
  reason: string,
  loss?: Loss,
): void {
  context.emit({ event: excerptGap(place, reason, loss), settled: true, stamp });
}

export class PendingObservation {
  private readonly evidence: { event: Event; settled: boolean; stamp: Stamp | null };
  private lastPlace: number;

  constructor(
    private readonly context: ReaderContext,
    private readonly dump: DumpKind,
    private readonly place: number,
    stamp: Stamp | null,
  ) {
    this.evidence = { event: this.observation({}), settled: false, stamp };
    this.lastPlace = place;
    context.emit(this.evidence);
  }

  /** Records that the dump includes this line. */
  reach(place: number): void {
    this.lastPlace = place;
  }

  /** Sets the observation's time, if it has none yet. */
  date(stamp: Stamp | null): void {
    this.evidence.stamp ??= stamp;
  }

  /** A dump that is not `complete` is followed by a gap. If none of it could be read, it becomes only a gap. */
  settle(seen: Seen, complete = true): void {
    const reason = `part of the output of ${viaOf(this.dump)} is missing`;
    const isUnreadable = !complete && (seen.domains ?? seen.grantTables)?.length === 0;
    this.evidence.event = isUnreadable ? excerptGap(this.place, reason) : this.observation(seen);
    this.evidence.settled = true;
    if (!complete && !isUnreadable) emitExcerptGap(this.context, this.lastPlace, this.evidence.stamp, reason);
  }

  private observation(seen: Seen): Event {
    return {
      kind: 'observation',
      time: null,
      source: null,
      place: this.place,
      via: viaOf(this.dump),
      ...NOTHING_SEEN,
      ...seen,
    };
  }
}
