/** All projections together: the state of a host at one position of its log. It is plain data, and can be cloned. */
import type { Seq } from '../domain/ids.js';
import type { Effects } from '../events/schema/effects.js';
import { effectsOf, type EventOf, type Logged } from '../events/schema/event.js';
import {
  applyDomainChange,
  createDomains,
  forgetDomains,
  nameDomain,
  observeDomains,
  type Domains,
} from './domains.js';
import { applyFrames, createFrames, setOwner, type Frames } from './frames.js';
import { applyGrantEffects, applyGrantRequest, createGrants, type Grants } from './grants.js';
import { applyPageTables, createPageTables, type PageTables } from './page-tables.js';
import * as reservations from './reservations.js';
import { applyXenStore, createXenStore, readNode, type XenStore } from './xenstore.js';

export interface Host {
  seq: Seq;
  /** The latest time that an event has given. */
  time: number | null;
  /** The log has every change to the hypervisor since a starting state. If not, whatever is not known may be anything. */
  complete: boolean;
  readonly domains: Domains;
  readonly reservations: reservations.Reservations;
  frames: Frames;
  grants: Grants;
  pageTables: PageTables;
  readonly xenstore: XenStore;
}

export function createHost(): Host {
  return {
    seq: 0,
    time: null,
    complete: false,
    domains: createDomains(),
    reservations: new Map(),
    frames: createFrames(),
    grants: createGrants(),
    pageTables: createPageTables(),
    xenstore: createXenStore(),
  };
}

/** Applies what happened, however wrong: judging is for the rules. */
export function applyEvent(host: Host, event: Logged): void {
  host.seq = event.seq;
  host.time = event.time ?? host.time;
  switch (event.kind) {
    case 'start':
      forgetHypervisor(host, event.hostFrames);
      host.domains.live.clear();
      host.reservations.clear();
      host.complete = true;
      break;
    case 'hypercall':
      if (event.request !== null && event.domain !== null) {
        applyGrantRequest(host.grants, event.request, event.domain, event.seq);
      }
      break;
    case 'xenstore':
      applyXenStore(host.xenstore, event);
      readDomainNodes(host, event);
      break;
    case 'observation':
      if (!host.complete) observe(host, event);
      break;
    case 'gap':
      applyXenStore(host.xenstore, event);
      if (event.topic === 'hypervisor') forgetHypervisor(host, null);
      break;
    default:
  }
  const effects = effectsOf(event);
  if (effects !== null) applyEffects(host, effects, event);
}

function applyEffects(host: Host, effects: Effects, event: Logged): void {
  for (const change of effects.domains) {
    applyDomainChange(host.domains, change, host);
    reservations.applyReservationChange(host.reservations, change);
  }
  applyFrames(host.frames, effects);
  const granted = event.kind === 'hypercall' && event.name === 'grant_table_op';
  applyPageTables(host.pageTables, host.frames, effects, { seq: event.seq, granted });
  applyGrantEffects(host.grants, effects);
}

function forgetHypervisor(host: Host, hostFrames: number | null): void {
  host.complete = false;
  forgetDomains(host.domains);
  reservations.forgetReservations(host.reservations);
  host.frames = createFrames(hostFrames);
  host.grants = createGrants();
  host.pageTables = createPageTables();
}

function observe(host: Host, seen: EventOf<'observation'>): void {
  observeDomains(host.domains, seen, host);
  for (const domain of seen.domains) reservations.observeReservation(host.reservations, domain);
  for (const { mfn, count, owner } of seen.owners) setOwner(host.frames, mfn, count, owner, 'domheap');
}

/** A domain's name and balloon target live in XenStore. */
function readDomainNodes(host: Host, { ops }: EventOf<'xenstore'>): void {
  for (const op of ops) {
    const [, digits] =
      ('path' in op && /^\/local\/domain\/(\d+)(?:\/name|\/memory(?:\/target)?)?$/.exec(op.path ?? '')) || [];
    if (digits === undefined || !host.domains.live.has(Number(digits))) continue;
    const read = (node: string): string | null =>
      readNode(host.xenstore, `/local/domain/${digits}/${node}`)?.value ?? null;
    const name = read('name');
    if (name !== null) nameDomain(host.domains, Number(digits), name);
    reservations.setTarget(host.reservations, Number(digits), read('memory/target'));
  }
}
