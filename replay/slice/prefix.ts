/** The events that replace the beginning of a log in a slice. */
import type { Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import type { EventOf, Logged } from '../../events/schema/event.js';
import { NOTHING_SEEN } from '../../events/schema/observations.js';
import { isReboot } from '../../projections/boots.js';
import { applyEvent, createHost, type Host } from '../../projections/host.js';
import { hostAt } from '../seek.js';
import type { Picked } from './renumber.js';
import { startingState } from './starting-state.js';

const BESIDE_HYPERVISOR = ['source', 'xenstore', 'observation', 'gap', 'seam', 'notice'] as const;

/** The part of an event that a starting state does not replace. */
function besideHypervisor(event: Logged<EventOf<(typeof BESIDE_HYPERVISOR)[number]>>): Logged | null {
  if (event.kind === 'notice' || (event.kind === 'gap' && event.topic !== 'xenstore')) return null;
  if (event.kind !== 'observation') return event;
  return event.store === null && event.host === null
    ? null
    : { ...event, ...NOTHING_SEEN, store: event.store, host: event.host };
}

/** The sources and XenStore's history come first, since a starting state keeps the names that they gave. */
function* summary(log: Log, host: Host): Generator<Picked, void> {
  const before = createHost();
  let kept: Logged[] = [];
  for (const event of log.read({ to: host.seq, kinds: BESIDE_HYPERVISOR })) {
    if (isReboot(before, event)) kept = kept.filter(({ kind }) => kind === 'source');
    applyEvent(before, event);
    const part = besideHypervisor(event);
    if (part !== null) kept.push(part);
  }
  yield* kept;
  for (const event of startingState(host, before.domains.names)) yield { ...event, seq: null };

  const listing = host.processes && log.get(host.processes.seq);
  if (listing?.kind !== 'observation') return;
  const { processes } = listing;
  yield { ...listing, ...NOTHING_SEEN, processes, time: host.time, seq: null };
}

function mayBreak(event: Logged): boolean {
  if (event.kind === 'notice') return event.notice.type === 'xen-booted';
  return event.kind !== 'gap' || event.topic === 'hypervisor';
}

/** The host at the last position up to `to` where it is complete. */
function lastComplete(log: Log, to: Seq): Host | null {
  const [start] = log.read({ to, kinds: ['start'], reverse: true, limit: 1 });
  if (start === undefined) return null;
  for (const event of log.read({ from: start.seq, to, kinds: ['gap', 'seam', 'notice'] })) {
    if (!mayBreak(event)) continue;
    const host = hostAt(log, event.seq - 1);
    if (event.kind !== 'notice' || isReboot(host, event)) return host;
  }
  return hostAt(log, to);
}

/**
 * Events that replay to the state after event `to`. A state that is only partly known cannot be summarised, so its
 * events are copied.
 */
export function* prefixOf(log: Log, to: Seq): Generator<Picked, void> {
  const host = lastComplete(log, to);
  if (host !== null) yield* summary(log, host);
  yield* log.read({ from: (host?.seq ?? 0) + 1, to, memoryOnly: true });
}
