import type { DomId } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { capitalised, duration, pagesAndSize } from '../../domain/words.js';
import type { Place } from '../../events/schema/bookkeeping.js';
import { stampOf, nsBetween, type Domain, type EventStamp } from '../../projections/domains.js';
import type { Host } from '../../projections/host.js';
import { reservationOf } from '../../projections/reservations.js';
import { describeSite } from '../../queries/xen-frames.js';
import type { Origin } from '../engine/origin.js';
import type { FindingDraft, Report, Rule } from '../engine/rule.js';
import { describeHolders, holdersOfDomain, type Holder } from '../../queries/holders.js';
import { domainName } from '../../queries/describe/names.js';
import { diagnoseZombie, evidenceOfHolders, onlyRings, TEARDOWN_NS } from '../../queries/zombies.js';

/** A period during which the log shows no change to a zombie. */
interface Period {
  readonly began: EventStamp;
  readonly pages: number | null;
  readonly holders: readonly Holder[];
}

interface Zombie {
  readonly domain: Domain;
  readonly name: string;
  readonly destroyed: NonNullable<Domain['destroyed']>;
  present: Period;
  /** The holders during the longest period are the real cause. Those of shorter periods were only slow to unmap. */
  longest: Period & { readonly lengthNs: number };
}

/** What would show who holds the frames of a zombie. */
function missingEvidence({ complete, grants, processes }: Host, id: DomId): string[] {
  if (complete) return [];
  if (!grants.whole.has(id)) return ['`xl debug-keys gq`, then `xl dmesg`'];
  return processes === null ? ['the processes of dom0 that map memory, from `xenledger collect`'] : [];
}

function remaining(host: Host, report: Report, id: DomId): FindingDraft | null {
  const siteOf = ({ function: name, file, line }: Origin): Place | null =>
    name === null ? null : { function: name, file, line };
  const diagnosis = diagnoseZombie(host, id, (mfn) => {
    const origin = report.originOf(mfn);
    const site = origin && siteOf(origin);
    return origin && { seq: origin.seq, site: site && describeSite(site) };
  });
  if (diagnosis === null) return null;
  const { message, evidence, routine, frames } = diagnosis;
  const from = host.domains.live.get(id)?.destroyed?.seq;
  const first = frames[0] === undefined ? null : report.originOf(frames[0][0]);
  const origin = first === null ? undefined : { seq: first.seq, site: siteOf(first), command: null };
  const cause = { name: 'lingers' };
  const collect = routine ? [] : missingEvidence(host, id);
  return { cause, domain: id, from, message, evidence, routine, moreFrames: frames, origin, collect };
}

function cleared(host: Host, { domain, name, destroyed, longest: { pages, holders } }: Zombie): FindingDraft {
  const ageNs = destroyed.inDump ? null : nsBetween(destroyed, host);
  const ordinary = ageNs !== null && ageNs < TEARDOWN_NS && onlyRings(holders);
  const how = ordinary ? 'was being cleaned up' : 'remained as a zombie';
  const sentences = [
    `${capitalised(name)} ${how}${ageNs === null ? '' : ` for ${duration(ageNs)}`}, and is gone now.`,
    ...(ordinary || pages === null ? [] : [`It was left with ${pagesAndSize(pages)}.`]),
    ...(ordinary || holders.length === 0 ? [] : [describeHolders(host, holders, 'mapped')]),
  ];
  const evidence = evidenceOfHolders(holders);
  return {
    cause: { name: ordinary ? 'had an ordinary teardown' : 'lingered as a zombie' },
    domain: domain.id,
    message: sentences.join(' '),
    from: destroyed.seq,
    until: host.seq,
    evidence,
  };
}

export const domainZombie: Rule = {
  id: 'domain.zombie',
  severity: 'warning',
  statement: 'A destroyed domain should be freed, and not remain as a zombie.',
  topic: 'hypervisor',
  needs: '`xl list`, and the console after `xl debug-keys gq`',
  watch(host, report) {
    const zombies = new Map<DomId, Zombie>();
    const update = (id: DomId): void => {
      const domain = host.domains.live.get(id);
      const zombie = zombies.get(id);
      if (zombie !== undefined) {
        const lengthNs = nsBetween(zombie.present.began, host) ?? 0;
        if (lengthNs >= zombie.longest.lengthNs) zombie.longest = { ...zombie.present, lengthNs };
        if (zombie.domain !== domain) {
          report.finding(cleared(host, zombie));
          zombies.delete(id);
        }
      }
      if (domain?.destroyed == null || !(domain.stage === 'dead' || domain.destroyed.inDump)) return;
      const { pages } = reservationOf(host.reservations, id);
      const present = { began: stampOf(host), pages, holders: holdersOfDomain(host, id) };
      const first = { domain, destroyed: domain.destroyed, longest: { ...present, lengthNs: 0 } };
      zombies.set(id, { ...first, ...zombies.get(id), name: domainName(host, id), present });
    };
    /** Reports the zombies among these domains, at a point after which the log cannot show what happens to them. */
    const reportRemaining = (ids: Iterable<DomId>): void => {
      for (const id of [...ids]) {
        const draft = remaining(host, report, id);
        if (draft !== null) report.finding(draft);
        zombies.delete(id);
      }
    };
    return {
      before: {
        domains(changes, event) {
          if (event.kind === 'start' && event.dump !== null) return report.checked(changes.length);
          for (const { id, stage } of changes) {
            const known = host.domains.live.get(id);
            if (isDestroyed(stage) && known?.destroyed == null) report.checked();
            // A trace with another clock may describe a time before the dump that showed the zombie.
            if (known?.destroyed != null && known.destroyed.timeline !== host.timeline) reportRemaining([id]);
          }
        },
        gap: ({ topic }) => topic === 'hypervisor' && reportRemaining(host.domains.live.keys()),
      },
      after: {
        domains: (changes) => changes.forEach(({ id }) => update(id)),
        observation({ domains, grantTables }) {
          if (host.complete || domains.length + grantTables.length === 0) return;
          report.checked(domains.filter(({ stage, alive }) => stage !== null || alive !== null).length);
          new Set([...zombies.keys(), ...domains.map(({ id }) => id)]).forEach(update);
        },
        start: ({ dump }) => dump !== null && [...zombies.keys()].forEach(update),
        'xen-booted': () => [...zombies.keys()].forEach(update),
      },
      finish: () => reportRemaining(host.domains.live.keys()),
    };
  },
};
