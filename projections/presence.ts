/** Which domains exist and what their names are, from the evidence of both the hypervisor and XenStore. */
import type { DomId } from '../domain/ids.js';
import type { EventOf, Logged } from '../events/schema/event.js';
import type { Domains } from './domains.js';
import { readNode, type XenStore } from './xenstore.js';

interface DomainEvidence {
  readonly complete: boolean;
  readonly domains: Domains;
  readonly xenstore: XenStore;
}

/** A `destroyed` domain may still be in Xen's list, or may already be gone. */
export type Existence = 'live' | 'destroyed' | 'gone';

const NAME_NODE = /^\/local\/domain\/(\d{1,5})\/name$/;

export function noteStoreEvent(domains: Domains, { ops, error, seq }: Logged<EventOf<'xenstore'>>): void {
  for (const op of error === null ? ops : []) {
    if (op.op === 'introduce') domains.announced.set(op.domain, seq);
    const [, id] = (op.op === 'write' && NAME_NODE.exec(op.path)) || [];
    if (id === undefined || op.op !== 'write') continue;
    domains.names.set(Number(id), op.value);
    domains.announced.set(Number(id), seq);
  }
}

export function noteStoreListing(domains: Domains, { store }: EventOf<'observation'>): void {
  for (const { path, value, partial } of store?.nodes ?? []) {
    const [, id] = NAME_NODE.exec(path) ?? [];
    if (id !== undefined && value !== null && !partial) domains.names.set(Number(id), value);
  }
}

/** The latest evidence decides. A XenStore listing is not evidence, since it may show nodes that a dead domain left. */
export function existenceOf({ complete, domains, xenstore }: DomainEvidence, id: DomId): Existence | null {
  const domain = domains.live.get(id);
  if (domain?.destroyed != null) return 'destroyed';
  if (complete) return domain === undefined ? 'gone' : 'live';
  const alive = Math.max(domain?.lastSeen ?? 0, domains.announced.get(id) ?? 0);
  const gone = domain === undefined ? Math.max(domains.gone.get(id)?.ended.seq ?? 0, domains.listed ?? 0) : 0;
  const released = xenstore.released.get(id) ?? 0;
  if (alive > Math.max(gone, released)) return 'live';
  return gone > alive ? 'gone' : released > 0 ? 'destroyed' : null;
}

/** Whether the domain is known only from XenStore, and nothing shows that it has ended. */
export function isInStore(sources: DomainEvidence, id: DomId): boolean {
  if (sources.domains.live.has(id) || (existenceOf(sources, id) ?? 'live') !== 'live') return false;
  return readNode(sources.xenstore, `/local/domain/${String(id)}/name`) !== null;
}

export function domainsInStore(sources: DomainEvidence): DomId[] {
  const directories = [...(readNode(sources.xenstore, '/local/domain')?.children ?? [])];
  return directories
    .filter((path) => NAME_NODE.test(`${path}/name`))
    .map((path) => Number(path.slice(path.lastIndexOf('/') + 1)))
    .filter((id) => isInStore(sources, id));
}
