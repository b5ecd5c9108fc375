/**
 * Support for rules about states of XenStore that are wrong only if they last. Many such states occur briefly while a
 * domain is created or destroyed. So these rules check only at a dump of the store, at a mark in a recording, and at
 * the end of a timeline.
 */
import type { DomId, Seq } from '../../domain/ids.js';
import type { EventStamp } from '../../projections/domains.js';
import { isReboot } from '../../projections/boots.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import { identityOf } from '../engine/cause.js';
import type { Report, FindingDraft, Watcher } from '../engine/rule.js';

/** `final` is false at a dump, because other dumps of the same moment may follow it in the log. */
export type ConditionFinder = (final: boolean) => FindingDraft[];

type EndEvent = Pick<EventStamp, 'seq' | 'time'>;

const conditionId = ({ cause, domain }: FindingDraft): string => JSON.stringify([identityOf(cause), domain]);

/**
 * A condition that has cleared since a dump showed it is a note. Events after a clock change cannot clear a condition
 * from before it, because their order is unknown.
 */
export function watchConditions(
  host: Host,
  report: Report,
  find: ConditionFinder,
): Required<Pick<Watcher, 'before' | 'after' | 'finish'>> {
  let open = new Map<string, FindingDraft>();
  const unresolved = new Map<string, FindingDraft>();
  const update = (final: boolean): void => {
    const present = new Map(find(final).map((draft) => [conditionId(draft), draft]));
    for (const [key, earlier] of open) {
      if (present.has(key) || earlier.routine === true) continue;
      report.finding({ ...earlier, message: `This has since cleared: ${earlier.message}`, until: host.seq });
    }
    open = present;
  };
  const endTimeline = (): void => {
    update(true);
    for (const [key, draft] of open)
      if (unresolved.get(key)?.routine ?? true) unresolved.set(key, { routine: false, ...draft });
    open.clear();
  };
  return {
    before: {
      seam: endTimeline,
      'xen-booted': (_, event) => isReboot(host, event) && endTimeline(),
      gap: ({ topic }) => topic === 'xenstore' && open.clear(),
    },
    after: { observation: ({ store }) => (store !== null || host.complete) && update(false) },
    finish() {
      endTimeline();
      for (const draft of unresolved.values()) report.finding(draft);
    },
  };
}

/** Whether less than `limitNs` has passed since `time`. This is false if the time is unknown, as it is in a dump. */
export function isRecent(host: Host, time: number | null, limitNs: number): boolean {
  return time !== null && host.time !== null && host.time - time < limitNs;
}

/** A toolstack normally removes the nodes of a destroyed domain within this time. */
export const CLEAN_UP_NS = 30e9;

/** The first event of the present timeline that shows that the domain has ended, or null if there is none. */
export function endOf(host: Host, id: DomId, final: boolean): EndEvent | null {
  const { domains, xenstore } = host;
  if ((existenceOf(host, id) ?? 'live') === 'live') return null;
  const unlisted = final && !domains.live.has(id) ? domains.listed : null;
  const candidates: (EndEvent | null | undefined)[] = [
    domains.live.get(id)?.destroyed,
    domains.gone.get(id)?.destroyed,
    domains.gone.get(id)?.ended,
    endEventAt(xenstore.released.get(id), xenstore.releaseTimes.get(id)),
    endEventAt(unlisted),
  ];
  const earliest = Math.max(xenstore.lastClockChange, xenstore.created.get(id) ?? 0);
  const valid = candidates.filter((end): end is EndEvent => end != null && end.seq > earliest);
  return valid.sort((a, b) => a.seq - b.seq)[0] ?? null;
}

function endEventAt(seq: Seq | null | undefined, time: number | null = null): EndEvent | null {
  return seq == null ? null : { seq, time };
}

/** Through syslog, the removal of a domain's directory is often the only sign of its end. Its release is not logged. */
export function removalOf(host: Host, id: DomId): EndEvent | null {
  const removal = host.domains.removed.get(id);
  const isValid = removal !== undefined && removal.seq > host.xenstore.lastBreak && existenceOf(host, id) !== 'live';
  return isValid ? removal : null;
}
