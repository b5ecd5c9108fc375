import { RESERVED_REFS } from '../../domain/grants.js';
import type { DomId } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { capitalised, duration, listed, pagesAndSize } from '../../domain/words.js';
import type { Moment } from '../../projections/domains.js';
import type { Host } from '../../projections/host.js';
import { reservationOf } from '../../projections/reservations.js';
import type { Rule, Suspicion } from '../audit/rule.js';
import { describeHolders, holdersOfDomain, type Holder } from '../holders.js';
import { domainName } from '../names.js';

/** The daemons let go of a dead domain's two rings within this time, and Xen tears a domain down within that. */
const RING_RELEASE_NS = 2e9;
const TEARDOWN_NS = 60e9;

/** A stretch of a zombie's existence in which its page total stayed the same. */
interface Spell {
  readonly began: Moment;
  readonly pages: number | null;
  readonly holders: readonly Holder[];
}

interface Zombie {
  readonly destroyed: Moment;
  present: Spell;
  /** Its holders are the real cause; those of the short spells were just slower than Xen. */
  longest: Spell & { readonly lengthNs: number };
}

const since = (host: Host, { time }: Moment): number | null =>
  time === null || host.time === null ? null : host.time - time;

/** The daemons map the rings by their reserved references, except that oxenstored maps its one with no grant. */
function onlyRings(holders: readonly Holder[]): boolean {
  const others = holders.filter(({ ref }) => ref === null || ref >= RESERVED_REFS.length);
  return others.length === 0 || (others.length === 1 && others[0]?.ref === null);
}

function heldBy(host: Host, holders: readonly Holder[]): string {
  return holders.length === 0 ? 'The log shows no mapping of its frames.' : describeHolders(host, holders);
}

function lasting(host: Host, id: DomId, destroyed: Moment): Suspicion {
  const holders = holdersOfDomain(host, id);
  const ageNs = since(host, destroyed);
  const { pages } = reservationOf(host.reservations, id);
  const tornDown = host.domains.live.get(id)?.stage === 'dead';
  const patienceNs = tornDown ? (holders.length > 0 && onlyRings(holders) ? RING_RELEASE_NS : 0) : TEARDOWN_NS;
  const routine = ageNs !== null && ageNs < patienceNs;
  const state = routine ? 'is still being cleaned up' : 'lingers as a zombie';
  const holding = [...new Set(holders.map(({ domain }) => domainName(host, domain)))];
  const advice = ` Xen cannot free a frame that is mapped: find the process or backend in ${listed(holding)} that holds these, and end it.`;
  const message =
    `${capitalised(domainName(host, id))} was destroyed${ageNs === null ? '' : ` ${duration(ageNs)} ago`}, but ${state}` +
    `${pages === null ? '' : ` with ${pagesAndSize(pages)}`}. ${heldBy(host, holders)}${routine || holders.length === 0 ? '' : advice}`;
  return {
    cause: 'lingers',
    domain: id,
    message,
    from: destroyed.seq,
    routine,
    evidence: holders.flatMap(({ calls }) => calls),
  };
}

function cleared(host: Host, id: DomId, { destroyed, longest: { pages, holders } }: Zombie): Suspicion {
  const ageNs = since(host, destroyed);
  const ordinary = onlyRings(holders) && (ageNs ?? 0) < TEARDOWN_NS;
  const how = ordinary ? 'had an ordinary teardown' : 'lingered as a zombie';
  const held = ordinary ? '' : ` It was left with ${pagesAndSize(pages ?? holders.length)}. ${heldBy(host, holders)}`;
  const message = `${capitalised(domainName(host, id))} ${how}${ageNs === null ? '' : ` for ${duration(ageNs)}`}, and is gone now.${held}`;
  const evidence = holders.flatMap(({ calls }) => calls);
  return { cause: `cleared ${how}`, domain: id, message, from: destroyed.seq, until: host.seq, evidence };
}

export const domainZombie: Rule = {
  id: 'domain.zombie',
  severity: 'warning',
  statement: 'No destroyed domain lingers.',
  topic: 'hypervisor',
  needs: 'xl list, and the console after xl debug-keys gq',
  watch(host, report) {
    const zombies = new Map<DomId, Zombie>();
    const endSpell = (zombie: Zombie): void => {
      const lengthNs = since(host, zombie.present.began) ?? 0;
      if (lengthNs >= zombie.longest.lengthNs) zombie.longest = { ...zombie.present, lengthNs };
    };
    const follow = (id: DomId): void => {
      const domain = host.domains.live.get(id);
      const zombie = zombies.get(id);
      if (zombie !== undefined) endSpell(zombie);
      if (domain?.stage === 'dead' && domain.destroyed !== null) {
        const { pages } = reservationOf(host.reservations, id);
        const present = { began: { seq: host.seq, time: host.time }, pages, holders: holdersOfDomain(host, id) };
        zombies.set(id, { destroyed: domain.destroyed, longest: { ...present, lengthNs: 0 }, ...zombie, present });
      } else if (zombie !== undefined) {
        report.finding(cleared(host, id, zombie));
        zombies.delete(id);
      }
    };
    return {
      before: {
        domains(changes) {
          const isNews = (id: DomId): boolean => !isDestroyed(host.domains.live.get(id)?.stage ?? null);
          report.checked(changes.filter(({ id, stage }) => isDestroyed(stage) && isNews(id)).length);
        },
        gap: ({ topic }) => topic === 'hypervisor' && zombies.clear(),
      },
      after: { domains: (changes) => changes.forEach(({ id }) => follow(id)) },
      finish() {
        for (const { id, destroyed } of host.domains.live.values()) {
          if (destroyed !== null) report.finding(lasting(host, id, destroyed));
        }
      },
    };
  },
};
