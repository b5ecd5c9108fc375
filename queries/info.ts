/** What a log holds, in the form of `info --json`. */
import type { Log } from '../events/log/log.js';
import type { EventOf, Topic } from '../events/schema/event.js';
import { marksOf, type Mark } from '../replay/marks.js';
import type { At } from './state.js';

export interface Info {
  readonly events: number;
  /** How many events there are of each kind that occurs. */
  readonly kinds: Readonly<Record<string, number>>;
  readonly sources: readonly (Pick<At, 'seq'> &
    Omit<EventOf<'source'>, 'unread' | 'host' | 'stream' | 'kind' | 'time' | 'source' | 'place'>)[];
  /** The clock changes. The order of the events on the two sides of one is not known. */
  readonly seams: readonly (Pick<At, 'seq'> & { readonly reason: string })[];
  readonly gaps: readonly (At & { readonly topic: Topic; readonly reason: string })[];
  readonly marks: readonly Mark[];
  /** How a recording ended; null for an import, or a recording that was killed or still runs. */
  readonly end: (At & Pick<EventOf<'end'>, 'ending' | 'message'>) | null;
  /** The last hash of the chain, which covers all events. */
  readonly head: string;
}

export function infoOf(log: Log): Info {
  const [end] = log.read({ kinds: ['end'], reverse: true, limit: 1 });
  return {
    events: log.length,
    kinds: Object.fromEntries(Object.entries(log.counts()).filter(([, count]) => count > 0)),
    sources: [...log.read({ kinds: ['source'] })].map(
      ({ seq, name, format, description, domain, understood, skipped, clock, origin }) => ({
        seq,
        name,
        format,
        description,
        domain,
        understood,
        skipped,
        clock,
        origin,
      }),
    ),
    seams: [...log.read({ kinds: ['seam'] })].map(({ seq, reason }) => ({ seq, reason })),
    gaps: [...log.read({ kinds: ['gap'] })].map(({ seq, time, topic, reason }) => ({ seq, time, topic, reason })),
    marks: marksOf(log),
    end: end === undefined ? null : { seq: end.seq, time: end.time, ending: end.ending, message: end.message },
    head: log.head(),
  };
}
