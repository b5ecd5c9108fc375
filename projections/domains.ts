/** The domains that the hypervisor has. A record belongs to one lifetime: a reused id starts a new one. */
import type { DomId, Mfn, Seq } from '../domain/ids.js';
import { isDestroyed, type DomainStage, type ShutdownReason } from '../domain/lifecycle.js';
import { hidesTeardown } from '../events/schema/dumps.js';
import type { DomainChange } from '../events/schema/effects.js';
import type { EventOf } from '../events/schema/event.js';
import { UNSEEN_DOMAIN, type SeenDomain } from '../events/schema/observations.js';
import type { Image } from './saves.js';

export interface EventStamp {
  readonly seq: Seq;
  readonly time: number | null;
  /** How many clock changes came before. Times and the order of events can be compared only within one timeline. */
  readonly timeline: number;
}

export interface Domain {
  readonly id: DomId;
  stage: DomainStage | null;
  shutdownReason: ShutdownReason | null;
  privileged: boolean | null;
  translated: boolean | null;
  sharedInfo: Mfn | null;
  /** The first event about this lifetime. `lastSeen` is the latest one. */
  readonly since: Seq;
  lastSeen: Seq;
  /** The first event that showed it to be dying. If that was a dump, it had been dying for an unknown time. */
  destroyed: (EventStamp & { readonly inDump: boolean }) | null;
  /** What debug key `q` last printed for it. */
  dump: SeenDomain | null;
}

export interface Domains {
  readonly live: Map<DomId, Domain>;
  /** The last lifetime of each id that is free now, and when it ended. */
  readonly gone: Map<DomId, Domain & { readonly ended: EventStamp }>;
  /** The last name of each id. It is kept after its node in XenStore is removed. */
  readonly names: Map<DomId, string>;
  /** The latest dump that listed all domains. */
  listed: Seq | null;
  /** When the toolstack was last seen to set each domain up in XenStore. */
  readonly announced: Map<DomId, Seq>;
  /** When each domain's directory was removed from XenStore, until the toolstack sets it up again. */
  readonly removed: Map<DomId, Pick<EventStamp, 'seq' | 'time'>>;
  /** In a partial log, the latest message about each domain, or its latest request to XenStore. */
  readonly mentioned: Map<DomId, Seq>;
  /** In a partial log, the message that says that a domain has stopped, until a dump shows its state again. */
  readonly stopped: Map<DomId, EventStamp & { readonly reason: ShutdownReason | null }>;
  /** The images that domains were saved to or restored from. */
  readonly images: Image[];
  /** When Xen last started again, or 0. An id means another domain before that. */
  readonly restarted: Seq;
}

const UNKNOWN = {
  stage: null,
  shutdownReason: null,
  privileged: null,
  translated: null,
  sharedInfo: null,
  destroyed: null,
  dump: null,
} as const;

export const stampOf = ({ seq, time, timeline }: EventStamp): EventStamp => ({ seq, time, timeline });

/** Null if either time is unknown, or they are on different clocks. */
export function nsBetween(from: EventStamp, to: EventStamp): number | null {
  return from.time === null || to.time === null || from.timeline !== to.timeline ? null : to.time - from.time;
}

export function createDomains(restarted: Seq = 0): Domains {
  return {
    live: new Map(),
    gone: new Map(),
    names: new Map(),
    listed: null,
    announced: new Map(),
    removed: new Map(),
    mentioned: new Map(),
    stopped: new Map(),
    images: [],
    restarted,
  };
}

/** Notes that the domain exists at `seq`. */
export function noteDomain(domains: Domains, id: DomId, seq: Seq): Domain {
  const domain = domains.live.get(id) ?? { id, ...UNKNOWN, since: seq, lastSeen: seq };
  domain.lastSeen = seq;
  domains.live.set(id, domain);
  domains.gone.delete(id);
  return domain;
}

function setStage(domains: Domains, domain: Domain, stage: DomainStage, at: EventStamp, inDump: boolean): void {
  domain.stage = stage;
  domain.destroyed = isDestroyed(stage) ? (domain.destroyed ?? { ...stampOf(at), inDump }) : null;
  if (stage !== 'gone') return;
  domains.live.delete(domain.id);
  domains.gone.set(domain.id, { ...domain, ended: stampOf(at) });
}

export function applyDomainChange(domains: Domains, change: DomainChange, at: EventStamp): void {
  const { id, shutdownReason, privileged, translated, sharedInfo } = change;
  if (change.created) domains.live.delete(id);
  domains.stopped.delete(id);
  const domain = noteDomain(domains, id, at.seq);
  Object.assign(domain, { shutdownReason, privileged, translated, sharedInfo });
  setStage(domains, domain, change.stage, at, false);
}

/** Some dumps do not distinguish all stages. A less exact stage does not replace a known one. */
function stageAfter(domain: Domain | undefined, { stage, alive }: SeenDomain, isExact: boolean): DomainStage | null {
  const known = domain?.stage ?? null;
  // `xl list` shows a domain under teardown like any other, so its row does not mean that the id is in use again.
  const isDumpedDying = domain?.dump != null && (domain.dump.stage ?? 'dying') === 'dying';
  const isInTeardown = known === 'dying' && (isDumpedDying || domain?.destroyed?.inDump === false);
  if (isInTeardown && !isExact) return known;
  if (stage === null) return alive === true && (known === null || isDestroyed(known)) ? 'running' : known;
  return stage === 'dying' && known === 'dead' ? known : stage;
}

function observeDomain(domains: Domains, seen: SeenDomain, at: EventStamp, isExact: boolean): void {
  const known = domains.live.get(seen.id)?.stage ?? null;
  const stage = stageAfter(domains.live.get(seen.id), seen, isExact);
  // A dump on another clock may be older than the crash.
  const isNewer = domains.stopped.get(seen.id)?.timeline === at.timeline;
  if (isNewer && (seen.stage !== null || seen.alive === true)) domains.stopped.delete(seen.id);
  // A dying domain never runs again, so this is another domain with the same id.
  if (isDestroyed(known) && !isDestroyed(stage)) domains.live.delete(seen.id);
  const domain = noteDomain(domains, seen.id, at.seq);
  domain.shutdownReason = seen.shutdownReason ?? (stage === 'running' ? null : domain.shutdownReason);
  domain.translated = seen.translated ?? domain.translated;
  // Debug key u gives only the pages. If they are the same, what debug key q showed still holds.
  if (isExact && seen.pages !== null && (seen.maxPages !== null || seen.pages !== domain.dump?.pages))
    domain.dump = seen;
  if (seen.name !== null) domains.names.set(seen.id, seen.name);
  if (stage !== null) setStage(domains, domain, stage, at, true);
}

function keepOnly(domains: Domains, all: readonly { readonly id: DomId }[], at: EventStamp): void {
  const listed = new Set(all.map(({ id }) => id));
  for (const domain of domains.live.values()) if (!listed.has(domain.id)) setStage(domains, domain, 'gone', at, true);
  domains.listed = at.seq;
}

/** The domains of a crash dump continue those that the log has shown before it. */
export function observeDumpedDomains(domains: Domains, all: readonly DomainChange[], at: EventStamp): void {
  keepOnly(domains, all, at);
  for (const { id, stage } of all) observeDomain(domains, { ...UNSEEN_DOMAIN, id, stage }, at, true);
}

export function observeDomains(domains: Domains, seen: EventOf<'observation'>, at: EventStamp): void {
  if (seen.allDomains) keepOnly(domains, seen.domains, at);
  for (const domain of seen.domains) observeDomain(domains, domain, at, !hidesTeardown(seen));
  for (const { size } of seen.grantTables) noteDomain(domains, size.domain, at.seq);
}

/** After a gap a domain may be in any state, or even be another one with the same id. */
export function forgetDomains(domains: Domains): void {
  for (const domain of domains.live.values()) Object.assign(domain, UNKNOWN);
  domains.gone.clear();
  domains.listed = null;
}

/** The stage and the shutdown reason, from the dumps and from any later message that the domain has stopped. */
export function stageOf(domains: Domains, id: DomId): Pick<Domain, 'stage' | 'shutdownReason'> {
  const { stage = null, shutdownReason = null } = domains.live.get(id) ?? domains.gone.get(id) ?? {};
  const stopped = domains.stopped.get(id);
  if (stopped === undefined || isDestroyed(stage)) return { stage, shutdownReason };
  return { stage: 'shutdown', shutdownReason: shutdownReason ?? stopped.reason };
}
