/** Each domain's counters. Perfetto names a counter by its event's name and the key of its value together. */
import { isGuestId, type DomId } from '../../domain/ids.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainsInStore } from '../../projections/presence.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { touchedBy } from '../../replay/touches.js';
import type { Tracks } from './tracks.js';

export const knownDomains = (host: Host): DomId[] => [...host.domains.live.keys(), ...domainsInStore(host)];

/** The domains whose counters the event may change. `host` is the state before it. */
export function domainsChangedBy(host: Host, event: Logged): Set<DomId> {
  const ids = new Set<DomId>();
  const add = (id: DomId): void => void (isGuestId(id) && ids.add(id));
  touchedBy(host, event, { domain: add, grant: add, frames: () => undefined, path: () => undefined });
  return ids;
}

/** A null value is unknown, and is not drawn. */
function countersOf(host: Host, id: DomId): [name: string, key: string, value: number | null][] {
  const isGone = host.domains.gone.has(id);
  const { pages, maxPages } = reservationOf(host.reservations, id);
  const knowsGrants = host.complete ? host.domains.live.has(id) : host.grants.whole.has(id);
  const all: ReturnType<typeof countersOf> = [
    ['memory', 'pages', pages],
    ['memory', 'target', targetOf(host.xenstore, id)?.pages ?? null],
    ['memory', 'maximum', maxPages],
    ['grants', 'mapped', knowsGrants ? (host.grants.active.get(id)?.size ?? 0) : null],
  ];
  return isGone ? all.map(([name, key]) => [name, key, 0]) : all;
}

/** The counters of these domains that differ from what was last written. */
export function* counterEvents(host: Host, tracks: Tracks, ids: Iterable<DomId>, ts: number): Generator<object, void> {
  for (const id of ids) {
    for (const [name, key, value] of countersOf(host, id)) {
      if (value === null) continue;
      const { pid, counters } = tracks.ofDomain(host, id);
      if (counters.get(key) === value || (host.domains.gone.has(id) && !counters.has(key))) continue;
      counters.set(key, value);
      yield { ph: 'C', name, ts, pid, tid: pid, args: { [key]: value } };
    }
  }
}
