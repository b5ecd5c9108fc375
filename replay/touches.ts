/** Which domains, frames, grants and XenStore paths an event changes. Such an event is part of their history. */
import type { DomId, GrantRef, Mfn } from '../domain/ids.js';
import { isDestroyed } from '../domain/lifecycle.js';
import type { Use } from '../domain/uses.js';
import { normalisePath } from '../domain/xenstore.js';
import type { Effects } from '../events/schema/effects.js';
import { effectsOf, type EventOf, type Logged } from '../events/schema/event.js';
import type { Request } from '../events/schema/requests.js';
import type { StoreOperation } from '../events/schema/xenstore.js';
import { grantsOf, mappingOf } from '../projections/grants.js';
import type { Host } from '../projections/host.js';
import { subjectsOf } from '../projections/notices.js';
import { homeChangedBy } from '../projections/presence.js';

/** Receives the things that an event changes. It may receive the same thing more than once. */
export interface Touches {
  domain(id: DomId): void;
  frames(mfn: Mfn, count: number): void;
  grant(granter: DomId, ref: GrantRef): void;
  /** With `subtree`, everything below the path is removed or listed as well. */
  path(path: string, subtree: boolean): void;
}

/** These change at every switch between a guest's processes, and would hide the rest of a frame's history. */
const FREQUENT_USES: readonly Use[] = ['base-table', 'user-base-table'];

/** A change of the reference counts alone is left out too: nearly every write to a page table makes one. */
function touchedByBookkeeping({ uses, partialTables, activeEntries, destroyed }: Effects, touches: Touches): void {
  for (const { use, mfn } of uses) if (mfn !== null && !FREQUENT_USES.includes(use)) touches.frames(mfn, 1);
  for (const { mfn } of partialTables) touches.frames(mfn, 1);
  for (const { granter, ref } of activeEntries) touches.grant(granter, ref);
  for (const id of destroyed) touches.domain(id);
}

function touchedByEffects(host: Host, effects: Effects, touches: Touches): void {
  for (const { id, stage, created } of effects.domains) {
    touches.domain(id);
    if (created || stage === 'gone') host.grants.active.get(id)?.forEach(({ ref }) => touches.grant(id, ref));
    if (isDestroyed(stage)) host.grants.mappings.get(id)?.forEach(({ granter, ref }) => touches.grant(granter, ref));
  }
  for (const { domain } of effects.grantTables) touches.domain(domain);
  for (const runs of [effects.owners, effects.types, effects.m2p])
    for (const { mfn, count } of runs) touches.frames(mfn, count);
  for (const { mfn, count } of effects.p2m) if (mfn !== null) touches.frames(mfn, count);
  for (const { mfn } of effects.references) touches.frames(mfn, 1);
  for (const { granter, ref } of effects.grantEntries) touches.grant(granter, ref);
  touchedByBookkeeping(effects, touches);
}

function touchedByRequest(host: Host, request: Request, caller: DomId, touches: Touches): void {
  if (request.type === 'grant-map') for (const { granter, ref } of request.ops) touches.grant(granter, ref);
  if (request.type === 'grant-unmap' || request.type === 'grant-map') {
    // A map that is given a handle still in use ends the mapping that had it.
    for (const { handle, status } of request.ops) {
      if (handle === null || (request.type === 'grant-map' && status !== 0)) continue;
      const mapping = mappingOf(host.grants, caller, handle);
      if (mapping !== null) touches.grant(mapping.granter, mapping.ref);
    }
  }
  if (request.type === 'grant-copy') {
    for (const { domain, ref, transitive } of request.ops.flatMap((op) => [op.source, op.destination])) {
      if (ref !== null) touches.grant(domain, ref);
      if (transitive !== null) touches.grant(transitive.granter, transitive.ref);
    }
  }
  if (request.type === 'grant-transfer') for (const { receiver, ref } of request.ops) touches.grant(receiver, ref);
  if (request.type === 'grant-swap')
    for (const { ref, otherRef } of request.ops) for (const each of [ref, otherRef]) touches.grant(caller, each);
}

function touchedByObservation(host: Host, seen: EventOf<'observation'>, touches: Touches): void {
  if (seen.store !== null) for (const { path } of seen.store.nodes) touches.path(path, false);
  if (seen.store?.root != null) touches.path(seen.store.root, true);
  if (host.complete) return;
  if (seen.allDomains) for (const id of host.domains.live.keys()) touches.domain(id);
  for (const { id, frames } of seen.domains) {
    touches.domain(id);
    for (const { mfn } of frames) touches.frames(mfn, 1);
  }
  for (const { mfn, count } of seen.owners) touches.frames(mfn, count);
  for (const { size, whole, grants } of seen.grantTables) {
    for (const { ref, mfn } of [...grants, ...(whole ? grantsOf(host.grants, size.domain) : [])]) {
      touches.grant(size.domain, ref);
      touches.frames(mfn, 1);
    }
  }
}

export const isStoreRead = ({ op }: StoreOperation): boolean => op === 'found' || op === 'missing';

const DOMAIN_NODE = /^\/local\/domain\/(\d{1,5})\/(?:name|memory\/target)$/;
const SHUTDOWN_NODE = /^\/local\/domain\/(\d{1,5})\/control\/shutdown$/;

/** The domain that the operation asks to shut down. The guest clears the node when it has seen the request. */
export function askedToShutDown(op: StoreOperation): DomId | null {
  const [, id] = (op.op === 'write' && op.value !== '' && SHUTDOWN_NODE.exec(op.path)) || [];
  return id === undefined ? null : Number(id);
}

const LIMIT_ERRORS = ['EQUOTA', 'ENOSPC', 'E2BIG'];

/** In a partial log, XenStore may be the only evidence of how a domain ended, or of a limit that it reached. */
function endedInStore(host: Host, { ops, domain, error }: EventOf<'xenstore'>, touches: Touches): void {
  if (error !== null && LIMIT_ERRORS.includes(error) && domain !== null && domain !== 0) touches.domain(domain);
  for (const op of error === null ? ops : []) {
    // A log that has the daemon's start also has each release, which shows the end better than the removal.
    const id = op.op !== 'rm' ? askedToShutDown(op) : host.xenstore.complete ? null : homeChangedBy(op);
    if (id !== null) touches.domain(id);
  }
}

function touchedInStore({ ops }: EventOf<'xenstore'>, touches: Touches): void {
  for (const op of ops) {
    if (isStoreRead(op)) continue;
    if ('path' in op && op.path !== null) touches.path(normalisePath(op.path), op.op === 'rm');
    if (op.op === 'introduce' || op.op === 'release') touches.domain(op.domain);
    if (op.op === 'release') touches.path(`/local/domain/${String(op.domain)}`, true);
    const id = op.op === 'write' ? DOMAIN_NODE.exec(op.path)?.[1] : undefined;
    if (id !== undefined) touches.domain(Number(id));
  }
}

function touchedByNotice(event: EventOf<'notice'>, touches: Touches): void {
  const { domains, mfn, grant, path } = subjectsOf(event);
  for (const id of domains) touches.domain(id);
  if (mfn !== null) touches.frames(mfn, 1);
  if (grant !== null) touches.grant(grant.granter, grant.ref);
  if (path !== null) touches.path(path, false);
}

/** `host` is the state before the event. */
export function touchedBy(host: Host, event: Logged, touches: Touches): void {
  const effects = effectsOf(event);
  if (effects !== null) touchedByEffects(host, effects, touches);
  if (event.kind === 'hypercall' && event.request !== null && event.domain !== null) {
    touchedByRequest(host, event.request, event.domain, touches);
  }
  if (event.kind === 'start') for (const { granter, ref } of event.mappings) touches.grant(granter, ref);
  if (event.kind === 'observation') touchedByObservation(host, event, touches);
  if (event.kind === 'xenstore') touchedInStore(event, touches);
  if (event.kind === 'xenstore' && !host.complete) endedInStore(host, event, touches);
  if (event.kind === 'notice') touchedByNotice(event, touches);
}
