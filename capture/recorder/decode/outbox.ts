import type { Seq } from '../../../domain/ids.js';
import type { Event } from '../../../events/schema/event.js';

/** An event whose place is fixed, but which may be replaced until it is settled. */
export interface Unsettled {
  event: Event;
  settled: boolean;
}

/** Passes events on in order, holding back those behind one that is not settled yet. */
export class Outbox {
  private held: Unsettled[] = [];

  /** `last` is the seq of the event before the first one to come. */
  constructor(
    private readonly deliver: (event: Event) => void,
    private last: Seq,
  ) {}

  add(event: Event): Seq {
    if (this.held.length > 0) return this.reserve({ event, settled: true });
    this.deliver(event);
    return ++this.last;
  }

  reserve(draft: Unsettled): Seq {
    this.held.push(draft);
    this.release();
    return ++this.last;
  }

  /** To be called after a draft has been settled. */
  release(): void {
    const open = this.held.findIndex((draft) => !draft.settled);
    if (open === 0) return;
    for (const { event } of this.held.splice(0, open < 0 ? this.held.length : open)) this.deliver(event);
  }
}
