/** The host at a position that moves. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { applyEvent, type Host } from '../projections/host.js';
import { hostAt } from './seek.js';

/** Up to this distance, replaying on costs less than a seek. */
const MAX_REPLAYED_EVENTS = 4096;

/** Like `hostAt`, but it moves on from the host that it gave last, which is then no longer valid. */
export function hostFollower(log: Log): (seq: Seq) => Host {
  let held: Host | null = null;
  return (seq) => {
    const host = held;
    // A read that fails must not leave a host that is half moved.
    held = null;
    if (host === null || seq < host.seq || seq - host.seq > MAX_REPLAYED_EVENTS) return (held = hostAt(log, seq));
    for (const event of log.read({ from: host.seq + 1, to: seq, memoryOnly: true })) applyEvent(host, event);
    host.seq = seq;
    host.time = log.timeAt(seq);
    return (held = host);
  };
}
