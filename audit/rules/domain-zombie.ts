import type { DomId } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { capitalised, duration, pagesAndSize } from '../../domain/words.js';
import { stampOf, nsBetween, type Domain, type EventStamp } from '../../projections/domains.js';
import type { Host } from '../../projections/host.js';
import { reservationOf } from '../../projections/reservations.js';
import type { Rule, Suspicion } from '../engine/rule.js';
import { describeHolders, holdersOfDomain, type Holder } from '../../queries/holders.js';
import { domainName } from '../../queries/describe/names.js';
import { diagnoseZombie, evidenceOfHolders, onlyRings, TEARDOWN_NS } from '../../queries/zombies.js';

/** A stretch of a zombie's existence in which nothing new was learnt of it. */
interface Spell {
  readonly began: EventStamp;
  readonly pages: number | null;
  readonly holders: readonly Holder[];
}

interface Zombie {
  readonly domain: Domain;
  readonly name: string;
  readonly destroyed: NonNullable<Domain['destroyed']>;
  present: Spell;
  /** Its holders are the real cause; those of the short spells were just slower than Xen. */
  longest: Spell & { readonly lengthNs: number };
}

function lasting(host: Host, id: DomId): Suspicion | null {
  const diagnosis = diagnoseZombie(host, id);
  const from = host.domains.live.get(id)?.destroyed?.seq;
  return diagnosis && { cause: 'lingers', domain: id, from, ...diagnosis };
}

function cleared(host: Host, { domain, name, destroyed, longest: { pages, holders } }: Zombie): Suspicion {
  const ageNs = destroyed.inDump ? null : nsBetween(destroyed, host);
  const ordinary = ageNs !== null && ageNs < TEARDOWN_NS && onlyRings(holders);
  const how = ordinary ? 'had an ordinary teardown' : 'lingered as a zombie';
  const sentences = [
    `${capitalised(name)} ${how}${ageNs === null ? '' : ` for ${duration(ageNs)}`}, and is gone now.`,
    ...(ordinary || pages === null ? [] : [`It was left with ${pagesAndSize(pages)}.`]),
    ...(ordinary || holders.length === 0 ? [] : [describeHolders(host, holders, 'mapped')]),
  ];
  const evidence = evidenceOfHolders(holders);
  return {
    cause: how,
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
  statement: 'No destroyed domain lingers.',
  topic: 'hypervisor',
  needs: '`xl list`, and the console after `xl debug-keys gq`',
  watch(host, report) {
    const zombies = new Map<DomId, Zombie>();
    const follow = (id: DomId): void => {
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
    /** For when the log will not tell what became of these. */
    const conclude = (ids: Iterable<DomId>): void => {
      for (const id of [...ids]) {
        const suspicion = lasting(host, id);
        if (suspicion !== null) report.finding(suspicion);
        zombies.delete(id);
      }
    };
    return {
      before: {
        domains(changes) {
          for (const { id, stage } of changes) {
            const known = host.domains.live.get(id);
            if (isDestroyed(stage) && known?.destroyed == null) report.checked();
            // A trace on another clock may tell of a time before the dump that showed the zombie.
            if (known?.destroyed != null && known.destroyed.timeline !== host.timeline) conclude([id]);
          }
        },
        gap: ({ topic }) => topic === 'hypervisor' && conclude(host.domains.live.keys()),
      },
      after: {
        domains: (changes) => changes.forEach(({ id }) => follow(id)),
        observation({ domains, grantTables }) {
          if (host.complete || domains.length + grantTables.length === 0) return;
          report.checked(domains.filter(({ stage, alive }) => stage !== null || alive !== null).length);
          new Set([...zombies.keys(), ...domains.map(({ id }) => id)]).forEach(follow);
        },
        'xen-booted': () => [...zombies.keys()].forEach(follow),
      },
      finish: () => conclude(host.domains.live.keys()),
    };
  },
};
