/** The domains that exist. A record belongs to one lifetime: a reused id starts a new one. */
import type { DomId, Mfn, Seq } from '../domain/ids.js';
import { isDestroyed, type DomainStage, type ShutdownReason } from '../domain/lifecycle.js';
import type { DomainChange } from '../events/schema/effects.js';
import type { EventOf } from '../events/schema/event.js';

export interface Moment {
  readonly seq: Seq;
  readonly time: number | null;
}

export interface Domain {
  readonly id: DomId;
  /** The last name that XenStore had for it, which outlives the node. */
  name: string | null;
  stage: DomainStage | null;
  shutdownReason: ShutdownReason | null;
  privileged: boolean | null;
  translated: boolean | null;
  sharedInfo: Mfn | null;
  /** The first event about this lifetime. */
  readonly since: Seq;
  /** The first event that showed it to be dying. */
  destroyed: Moment | null;
}

export interface Domains {
  readonly live: Map<DomId, Domain>;
  /** The last lifetime of each id that is free now, and when it ended. */
  readonly gone: Map<DomId, Domain & { readonly ended: Moment }>;
}

const UNKNOWN = { stage: null, shutdownReason: null, privileged: null, translated: null, sharedInfo: null } as const;

export function createDomains(): Domains {
  return { live: new Map(), gone: new Map() };
}

function liveDomain(domains: Domains, id: DomId, since: Seq): Domain {
  const domain = domains.live.get(id) ?? { id, name: null, ...UNKNOWN, since, destroyed: null };
  domains.live.set(id, domain);
  domains.gone.delete(id);
  return domain;
}

function setStage(domains: Domains, domain: Domain, stage: DomainStage, { seq, time }: Moment): void {
  domain.stage = stage;
  domain.destroyed = isDestroyed(stage) ? (domain.destroyed ?? { seq, time }) : null;
  if (stage !== 'gone') return;
  domains.live.delete(domain.id);
  domains.gone.set(domain.id, { ...domain, ended: { seq, time } });
}

export function applyDomainChange(domains: Domains, change: DomainChange, at: Moment): void {
  const { id, shutdownReason, privileged, translated, sharedInfo } = change;
  if (change.created) domains.live.delete(id);
  const domain = Object.assign(liveDomain(domains, id, at.seq), { shutdownReason, privileged, translated, sharedInfo });
  setStage(domains, domain, change.stage, at);
}

export function observeDomains(domains: Domains, seen: EventOf<'observation'>, at: Moment): void {
  const listed = new Set(seen.domains.map(({ id }) => id));
  for (const domain of domains.live.values()) {
    if (seen.allDomains && !listed.has(domain.id)) setStage(domains, domain, 'gone', at);
  }
  for (const { id, stage } of seen.domains) {
    const domain = liveDomain(domains, id, at.seq);
    if (stage !== null) setStage(domains, domain, stage, at);
  }
}

export function nameDomain(domains: Domains, id: DomId, name: string): void {
  const domain = domains.live.get(id);
  if (domain !== undefined) domain.name = name;
}

/** After a gap a domain may be in any state, or even be another one with the same id. */
export function forgetDomains(domains: Domains): void {
  for (const domain of domains.live.values()) Object.assign(domain, UNKNOWN, { destroyed: null });
  domains.gone.clear();
}
