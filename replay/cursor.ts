/** A position in a log that can be moved, and the host at that position. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { thenAttempt, type Result } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import { applyEvent, type Host } from '../projections/host.js';
import { checkWholeNumber } from './range.js';
import { hostAt } from './seek.js';

/** Up to this distance, replaying the events in between is faster than a seek. */
const MAX_REPLAYED_EVENTS = 4096;

/** Like `hostAt`, but it may change the host that it returned last, so the caller must not keep that one. */
export function hostFollower(log: Log): (seq: Seq) => Host {
  let held: Host | null = null;
  return (seq) => {
    const host = held;
    // If a read fails, a host with only some of the events applied must not be kept.
    held = null;
    if (host === null || seq < host.seq || seq - host.seq > MAX_REPLAYED_EVENTS) return (held = hostAt(log, seq));
    for (const event of log.read({ from: host.seq + 1, to: seq, memoryOnly: true })) applyEvent(host, event);
    host.seq = seq;
    host.time = log.timeAt(seq);
    return (held = host);
  };
}

interface SeqAndTime {
  readonly seq: Seq;
  readonly time: number | null;
}

/** A move replays nothing. Only `host` does. */
export class ReplayCursor {
  at: SeqAndTime;
  private readonly follow: (seq: Seq) => Host;

  constructor(
    private readonly log: Log,
    start: Seq,
  ) {
    this.at = { seq: start, time: log.timeAt(start) };
    this.follow = hostFollower(log);
  }

  host(): Host {
    return this.follow(this.at.seq);
  }

  moveTo(seq: Seq): SeqAndTime {
    return (this.at = { seq, time: this.log.timeAt(seq) });
  }

  /** Stops at the ends of the log. */
  step(events: number, direction: 1 | -1): Result<SeqAndTime> {
    return pipe(
      checkWholeNumber(events, 'A step'),
      E.map((count) => Math.max(0, Math.min(this.at.seq + direction * count, this.log.length))),
      thenAttempt((seq) => this.moveTo(seq)),
    );
  }
}
