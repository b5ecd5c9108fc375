/** Which domains exist and what their names are, from the evidence of both the hypervisor and XenStore. */
import type { DomId, Seq } from '../domain/ids.js';
import { domainInPath, domainOfEntry, homePath, nameInPath, normalisePath } from '../domain/xenstore.js';
import type { EventOf, Logged } from '../events/schema/event.js';
import type { StoreOperation } from '../events/schema/xenstore.js';
import type { Domains } from './domains.js';
import { currentPermissions, isCurrent, knowsChildren, readNode, type XenStore } from './xenstore.js';

interface DomainEvidence {
  readonly complete: boolean;
  readonly domains: Domains;
  readonly xenstore: XenStore;
}

/** A `destroyed` domain may still be in Xen's list, or may already be gone. */
export type Existence = 'live' | 'destroyed' | 'gone';

const NAME_NODE = /^\/local\/domain\/(\d{1,5})\/name$/;

/** The domain whose directory the operation creates, removes or sets the permissions of. */
export function homeChangedBy(op: StoreOperation): DomId | null {
  if (op.op !== 'rm' && op.op !== 'mkdir' && op.op !== 'setperms') return null;
  const id = domainInPath(op.path);
  return id !== null && id !== 0 && normalisePath(op.path) === homePath(id) ? id : null;
}

function announce(domains: Domains, id: DomId, seq: Seq): void {
  domains.announced.set(id, seq);
  domains.removed.delete(id);
  domains.stopped.delete(id);
}

export function noteStoreEvent(domains: Domains, { ops, error, seq, time }: Logged<EventOf<'xenstore'>>): void {
  if (error !== null) return;
  for (const op of ops) {
    if (op.op === 'write' && !op.path.endsWith('/name')) continue;
    if (op.op === 'introduce') announce(domains, op.domain, seq);
    const home = homeChangedBy(op);
    // A toolstack also clears the directory just before it sets a new domain up.
    const setsUp = op.op === 'mkdir' || (op.op === 'setperms' && op.permissions.map(domainOfEntry).includes(home ?? 0));
    if (home !== null && op.op === 'rm') domains.removed.set(home, { seq, time });
    else if (home !== null && setsUp) domains.removed.delete(home);
    const [, id] = (op.op === 'write' && NAME_NODE.exec(op.path)) || [];
    if (id === undefined || op.op !== 'write') continue;
    domains.names.set(Number(id), op.value);
    announce(domains, Number(id), seq);
  }
}

export function noteStoreListing(domains: Domains, { store }: EventOf<'observation'>): void {
  for (const { path, value, partial } of store?.nodes ?? []) {
    const [, id] = NAME_NODE.exec(path) ?? [];
    if (id === undefined || value === null || partial) continue;
    domains.names.set(Number(id), value);
    domains.removed.delete(Number(id));
  }
}

/** The latest evidence decides. A XenStore listing is not evidence, since it may show nodes that a dead domain left. */
export function existenceOf({ complete, domains, xenstore }: DomainEvidence, id: DomId): Existence | null {
  const domain = domains.live.get(id);
  if (domain?.destroyed != null) return 'destroyed';
  if (complete) return domain === undefined ? 'gone' : 'live';
  const alive = Math.max(domain?.lastSeen ?? 0, domains.announced.get(id) ?? 0);
  const gone = domain === undefined ? Math.max(domains.gone.get(id)?.ended.seq ?? 0, domains.listed ?? 0) : 0;
  const released = Math.max(xenstore.released.get(id) ?? 0, domains.removed.get(id)?.seq ?? 0);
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

/** The directories that XenStore has for each guest: its own, and those of its backends that are not empty. */
export function directoriesByDomain(store: XenStore): Map<DomId, string[]> {
  const below = (path: string): string[] => [...(readNode(store, path)?.children ?? [])];
  const homes = below('/local/domain');
  const backends = homes.flatMap((home) => below(`${home}/backend`).flatMap(below));
  const directories = new Map<DomId, string[]>();
  for (const path of [...homes, ...backends.filter((backend) => below(backend).length > 0)]) {
    const id = domainInPath(`/local/domain/${nameInPath(path)}`);
    if (id !== null) directories.set(id, [...(directories.get(id) ?? []), path]);
  }
  return directories;
}

/**
 * A toolstack gives a guest a name and the right to read its directory. A directory with neither was created by a write
 * below it.
 */
export function isRecreated(xenstore: XenStore, id: DomId): boolean {
  const home = readNode(xenstore, homePath(id));
  if (id === 0 || home === null || !knowsChildren(xenstore, home) || !isCurrent(xenstore, home)) return false;
  const readers = currentPermissions(xenstore, home)?.map(domainOfEntry) ?? [];
  return !readers.includes(id) && !['name', 'domid', 'vm'].some((name) => home.children.has(`${home.path}/${name}`));
}

/** What shows that a domain has ended, or may have. Only `gone` and `unlisted` come from Xen itself. */
export interface Ending {
  readonly how: 'gone' | 'unlisted' | 'removed' | 'released' | 'nameless';
  readonly seq: Seq;
}

/** Null if nothing shows that the domain has ended, or if Xen is known to have it still, as a zombie. */
export function endingOf(sources: DomainEvidence, id: DomId): Ending | null {
  const { domains, xenstore, complete } = sources;
  const existence = existenceOf(sources, id);
  if (existence === 'live' || domains.live.get(id)?.destroyed != null) return null;
  const candidates = {
    gone: domains.gone.get(id)?.ended.seq,
    unlisted: existence === 'gone' ? domains.listed : null,
    removed: complete ? null : domains.removed.get(id)?.seq,
    released: complete ? null : xenstore.released.get(id),
    nameless: !complete && isRecreated(xenstore, id) ? readNode(xenstore, homePath(id))?.seq : null,
  };
  const found = Object.entries(candidates).find(([, seq]) => seq != null);
  return found === undefined ? null : ({ how: found[0], seq: found[1] } as Ending);
}

/** In a partial log, every domain that a dump, a message or XenStore shows, whether it has ended or not. */
export function domainsInEvidence({ domains, xenstore }: DomainEvidence): DomId[] {
  const sources = [
    domains.live,
    domains.gone,
    domains.mentioned,
    domains.announced,
    domains.removed,
    xenstore.released,
  ];
  const ids = [...sources, directoriesByDomain(xenstore)].flatMap((source) => [...source.keys()]);
  return [...new Set(ids)].sort((a, b) => a - b);
}
