/**
 * For rules about states of XenStore that are wrong only if they last. Setting up and tearing down pass through many
 * such states, so these rules look only at dumps of the store, at a recording's marks, and where a timeline ends.
 */
import type { DomId, Seq } from '../../domain/ids.js';
import type { EventStamp } from '../../projections/domains.js';
import { isReboot, type Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import type { Report, Suspicion, Watcher } from '../engine/rule.js';

/** `final` is false at a dump, when the other dumps of that moment may be still to come. */
export type ConditionFinder = (final: boolean) => Suspicion[];

type Sign = Pick<EventStamp, 'seq' | 'time'>;

const keyOf = ({ cause, domain }: Suspicion): string => JSON.stringify([cause, domain]);

/** What a dump showed and the end does not is a note. Nothing after a seam can clear what was there before it. */
export function watchConditions(host: Host, report: Report, survey: ConditionFinder): Required<Watcher> {
  let open = new Map<string, Suspicion>();
  const lasting = new Map<string, Suspicion>();
  const look = (final: boolean): void => {
    const present = new Map(survey(final).map((suspicion) => [keyOf(suspicion), suspicion]));
    for (const [key, earlier] of open) {
      if (present.has(key) || earlier.routine === true) continue;
      report.finding({ ...earlier, message: `This has cleared since: ${earlier.message}`, until: host.seq });
    }
    open = present;
  };
  const conclude = (): void => {
    look(true);
    for (const [key, suspicion] of open)
      if (lasting.get(key)?.routine ?? true) lasting.set(key, { routine: false, ...suspicion });
    open.clear();
  };
  return {
    before: {
      seam: conclude,
      'xen-booted': (_, event) => isReboot(host, event) && conclude(),
      gap: ({ topic }) => topic === 'xenstore' && open.clear(),
    },
    after: { observation: ({ store }) => (store !== null || host.complete) && look(false) },
    finish() {
      conclude();
      for (const suspicion of lasting.values()) report.finding(suspicion);
    },
  };
}

/** Whether less than `patienceNs` has passed since `time`. What was only seen in a dump has no known age. */
export function isRecent(host: Host, time: number | null, patienceNs: number): boolean {
  return time !== null && host.time !== null && host.time - time < patienceNs;
}

/** A toolstack has removed a dead domain's nodes within this time. */
export const CLEAN_UP_NS = 30e9;

/** When the present timeline first showed the domain to have ended; null if it has not, or does not tell. */
export function endOf(host: Host, id: DomId, final: boolean): Sign | null {
  const { domains, xenstore } = host;
  if ((existenceOf(host, id) ?? 'live') === 'live') return null;
  const unlisted = final && !domains.live.has(id) ? domains.listed : null;
  const signs: (Sign | null | undefined)[] = [
    domains.live.get(id)?.destroyed,
    domains.gone.get(id)?.destroyed,
    domains.gone.get(id)?.ended,
    signAt(xenstore.released.get(id), xenstore.releaseTimes.get(id)),
    signAt(unlisted),
  ];
  const earliest = Math.max(xenstore.lastSeam, xenstore.created.get(id) ?? 0);
  const valid = signs.filter((sign): sign is Sign => sign != null && sign.seq > earliest);
  return valid.sort((a, b) => a.seq - b.seq)[0] ?? null;
}

function signAt(seq: Seq | null | undefined, time: number | null = null): Sign | null {
  return seq == null ? null : { seq, time };
}
