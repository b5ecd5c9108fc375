/** Domains, reservations and mapped grants, in the form of `state --json`. */
import { hex, type DomId, type GrantRef, type Seq } from '../domain/ids.js';
import type { ShutdownReason } from '../domain/lifecycle.js';
import { stageOf } from '../projections/domains.js';
import { framesOwned } from '../projections/frames.js';
import { grantsOf, isWritable, pinOf, type ActiveGrant } from '../projections/grants.js';
import type { Host } from '../projections/host.js';
import { domainsInEvidence, domainsInStore, endingOf, type Ending } from '../projections/presence.js';
import { reservationOf, targetOf } from '../projections/reservations.js';

export interface At {
  readonly seq: Seq;
  /** Nanoseconds on the log's clock. */
  readonly time: number | null;
}

export interface DomainState {
  readonly id: DomId;
  readonly name: string | null;
  readonly status: 'building' | 'running' | 'shutdown' | 'dying' | null;
  /** What debug key `q` calls `nr_pages`. */
  readonly pages: number | null;
  readonly maxPages: number | null;
  readonly targetPages: number | null;
  /** What is left of the toolstack's claim. Only a recording shows it. */
  readonly claimedPages?: number | null;
  /** Its size in whole MiB, which `xl list` shows even though it does not show `pages`. */
  readonly mib: number | null;
  readonly shutdownReason: ShutdownReason | null;
  readonly sharedInfo: string | null;
  readonly grantFrames: number | null;
  readonly maxGrantFrames: number | null;
  readonly maptrackFrames?: number | null;
  readonly maxMaptrackFrames?: number | null;
}

/** A domain that a partial log shows, and that has ended or seems to have. `seq` is the event that shows `how`. */
export interface EndedDomain extends Ending {
  readonly id: DomId;
  readonly name: string | null;
}

/** An entry that debug key `g` lists. */
export interface GrantState {
  readonly granter: DomId;
  readonly ref: GrantRef;
  readonly grantee: DomId;
  readonly mfn: string;
  readonly writable: boolean;
  /** Xen's count of the mappings, a byte for each kind. */
  readonly pin: string;
  /** The shared entry as Xen last saw it. */
  readonly entry: { readonly domain: DomId; readonly frame: string; readonly flags: string } | null;
  readonly since: Seq;
}

/** The frames of `owner` that `domain` maps by its privilege, with no grant. */
export interface ForeignState {
  readonly domain: DomId;
  readonly owner: DomId;
  readonly mappings: number;
}

export interface State {
  readonly at: At;
  /** The log has every change up to here. If not, the lists hold what is known, and may lack entries. */
  readonly complete: boolean;
  readonly hostFrames: number | null;
  readonly freeFrames: number | null;
  readonly domains: readonly DomainState[];
  /** Empty if the log is complete. */
  readonly ended?: readonly EndedDomain[];
  readonly grants: readonly GrantState[];
  readonly foreign: readonly ForeignState[];
}

function domainState(host: Host, id: DomId): DomainState {
  const { stage, shutdownReason } = stageOf(host.domains, id);
  const sharedInfo = host.domains.live.get(id)?.sharedInfo ?? null;
  const { pages, maxPages, claimedPages, mib } = reservationOf(host.reservations, id);
  const table = host.grants.tables.get(id);
  return {
    id,
    name: host.domains.names.get(id) ?? null,
    status: stage === 'dead' || stage === 'gone' ? 'dying' : stage,
    pages,
    maxPages,
    targetPages: targetOf(host.xenstore, id)?.pages ?? null,
    claimedPages,
    mib,
    shutdownReason,
    sharedInfo: sharedInfo === null ? null : hex(sharedInfo),
    grantFrames: table?.frames ?? null,
    maxGrantFrames: table?.maxFrames ?? null,
    maptrackFrames: table?.maptrackFrames ?? null,
    maxMaptrackFrames: table?.maxMaptrackFrames ?? null,
  };
}

export function grantState(grant: ActiveGrant): GrantState {
  const { granter, ref, grantee, mfn, entry, since } = grant;
  const shared = entry && { domain: entry.domain, frame: hex(entry.frame), flags: hex(entry.flags) };
  return {
    granter,
    ref,
    grantee,
    mfn: hex(mfn),
    writable: isWritable(grant),
    pin: hex(pinOf(grant)),
    entry: shared,
    since,
  };
}

function foreignState(host: Host): ForeignState[] {
  const pairs = new Map<number, ForeignState>();
  for (const { domain, owner, granted } of host.pageTables.foreign.values()) {
    const key = owner * 0x10000 + domain;
    if (!granted) pairs.set(key, { domain, owner, mappings: (pairs.get(key)?.mappings ?? 0) + 1 });
  }
  return [...pairs].sort((a, b) => a[0] - b[0]).map(([, pair]) => pair);
}

function domainLists(host: Host): Pick<State, 'domains' | 'ended'> {
  const domains: DomainState[] = [];
  const ended: EndedDomain[] = [];
  const ids = host.complete ? [...host.domains.live.keys(), ...domainsInStore(host)] : domainsInEvidence(host);
  for (const id of ids.sort((a, b) => a - b)) {
    const ending = host.complete ? null : endingOf(host, id);
    if (ending === null) domains.push(domainState(host, id));
    else ended.push({ id, name: host.domains.names.get(id) ?? null, ...ending });
  }
  return { domains, ended };
}

export function stateOf(host: Host): State {
  return {
    at: { seq: host.seq, time: host.time },
    complete: host.complete,
    hostFrames: host.frames.hostFrames,
    freeFrames: host.complete ? framesOwned(host.frames, 'free') : null,
    ...domainLists(host),
    grants: grantsOf(host.grants).map(grantState),
    foreign: foreignState(host),
  };
}

/** Keeps one domain, and the mappings that it made or that others made of its frames. */
export function narrowed(state: State, id: DomId): State {
  return {
    ...state,
    domains: state.domains.filter((domain) => domain.id === id),
    ended: state.ended?.filter((domain) => domain.id === id),
    grants: state.grants.filter(({ granter, grantee }) => granter === id || grantee === id),
    foreign: state.foreign.filter(({ domain, owner }) => domain === id || owner === id),
  };
}
