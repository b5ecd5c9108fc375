import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { applyEvent, createHost, type Host } from '../projections/host.js';
import { snapshotUpTo } from './cache/snapshots.js';
import { fromCaches } from './cache/state.js';

/**
 * The host after event `seq`, from the nearest snapshot before it. The caller may change it. If an `earlier` host is
 * nearer than that snapshot, it is moved forward instead.
 */
export function hostAt(log: Log, seq: Seq, earlier?: Host): Host {
  const snapshot = fromCaches(log, (db) => snapshotUpTo(db, Math.min(seq, log.length)));
  const start =
    earlier !== undefined && earlier.seq >= (snapshot?.seq ?? 0) ? { host: earlier, seq: earlier.seq } : snapshot;
  const host = start?.host ?? createHost();
  for (const event of log.read({ from: (start?.seq ?? 0) + 1, to: seq, memoryOnly: true })) applyEvent(host, event);
  host.seq = seq;
  host.time = log.timeAt(seq);
  return host;
}
