import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { applyEvent, createHost, type Host } from '../projections/host.js';

/** The host after event `seq`. */
export function hostAt(log: Log, seq: Seq): Host {
  const host = createHost();
  for (const event of log.read({ to: seq, skipInert: true })) applyEvent(host, event);
  host.seq = seq;
  host.time = log.timeAt(seq);
  return host;
}
