import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { applyEvent, createHost, type Host } from '../projections/host.js';
import { snapshotUpTo } from './cache/snapshots.js';
import { fromCaches } from './cache/state.js';

/** The host after event `seq`, from the nearest snapshot before it. The caller may change it. */
export function hostAt(log: Log, seq: Seq): Host {
  const snapshot = fromCaches(log, (db) => snapshotUpTo(db, Math.min(seq, log.length)));
  const host = snapshot?.host ?? createHost();
  for (const event of log.read({ from: (snapshot?.seq ?? 0) + 1, to: seq, memoryOnly: true })) applyEvent(host, event);
  host.seq = seq;
  host.time = log.timeAt(seq);
  return host;
}
