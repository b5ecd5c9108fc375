/**
 * The mapped grants, and the size of each grant table. Xen does not see a guest offer a grant, so a grant appears here
 * only once it is used.
 */
import { GNTMAP, GTF, pinOfMapping, WRITABLE_PINS } from '../domain/grants.js';
import type { DomId, GrantHandle, GrantRef, Mfn, Seq } from '../domain/ids.js';
import { isDestroyed } from '../domain/lifecycle.js';
import type { Effects, GrantEntry, GrantTableChange } from '../events/schema/effects.js';
import type { SeenGrantTable } from '../events/schema/observations.js';
import type { GrantMap, GrantUnmap, Request } from '../events/schema/requests.js';
import { add, createPagedArray, type PagedArray } from './paged-array.js';

/** The result of one successful map. It lasts until both its host part and its device part are unmapped. */
export interface GrantMapping {
  readonly granter: DomId;
  readonly ref: GrantRef;
  readonly grantee: DomId;
  readonly handle: GrantHandle;
  readonly mfn: Mfn;
  readonly address: bigint;
  readonly writable: boolean;
  host: boolean;
  device: boolean;
  readonly since: Seq;
}

/** An entry in use, as debug key `g` lists it. */
export interface ActiveGrant {
  readonly granter: DomId;
  readonly ref: GrantRef;
  readonly grantee: DomId;
  readonly mfn: Mfn;
  /** The shared entry, as Xen last saw it. */
  entry: GrantEntry | null;
  readonly mappings: Set<GrantMapping>;
  /** Xen's count of its mappings, if it is known from a dump and not from the calls that made them. */
  seenPin: number | null;
  readonly since: Seq;
}

export interface Grants {
  /** By granter and reference. */
  readonly active: Map<DomId, Map<GrantRef, ActiveGrant>>;
  /** By grantee and handle. */
  readonly mappings: Map<DomId, Map<GrantHandle, GrantMapping>>;
  /** For each frame, how many mappings it has. */
  readonly references: PagedArray;
  readonly tables: Map<DomId, GrantTableChange>;
  /** For a granter, the latest dump that listed all its active entries. */
  readonly whole: Map<DomId, Seq>;
}

export function createGrants(): Grants {
  return {
    active: new Map(),
    mappings: new Map(),
    references: createPagedArray(),
    tables: new Map(),
    whole: new Map(),
  };
}

function inner<K, V>(outer: Map<DomId, Map<K, V>>, domain: DomId): Map<K, V> {
  const map = outer.get(domain) ?? new Map<K, V>();
  outer.set(domain, map);
  return map;
}

export function applyGrantRequest(grants: Grants, request: Request, caller: DomId, seq: Seq): void {
  if (request.type === 'grant-map') for (const op of request.ops) applyMap(grants, op, caller, seq);
  if (request.type === 'grant-unmap') for (const op of request.ops) unmap(grants, op, caller);
}

export function applyGrantEffects(grants: Grants, effects: Effects): void {
  for (const { id, stage } of effects.domains) {
    // The first thing that Xen does to a dying domain is to release its mappings.
    if (isDestroyed(stage)) grants.mappings.get(id)?.forEach((mapping) => remove(grants, mapping));
    if (stage === 'gone') forgetGrantsOf(grants, id);
  }
  for (const { granter, ref, entry } of effects.grantEntries) {
    const active = activeGrant(grants, granter, ref);
    if (active === null) continue;
    active.entry = entry;
    // If a grant is known only from a dump, the handle of its unmap is unknown. Xen clears this flag at that unmap.
    if (active.mappings.size === 0 && (entry.flags & GTF.reading) === 0) drop(grants, active);
  }
  for (const table of effects.grantTables) grants.tables.set(table.domain, table);
}

export function applyMap(grants: Grants, op: GrantMap, grantee: DomId, since: Seq): void {
  const { granter, ref, handle, mfn, address, flags } = op;
  if (op.status !== 0 || handle === null || mfn === null) return;
  const replaced = mappingOf(grants, grantee, handle);
  if (replaced !== null) remove(grants, replaced);

  const [host, device] = [(flags & GNTMAP.host) !== 0, (flags & GNTMAP.device) !== 0];
  const writable = (flags & GNTMAP.readonly) === 0;
  const mapping = { granter, ref, grantee, handle, mfn, address, writable, host, device, since };
  const active = activeGrant(grants, granter, ref) ?? {
    granter,
    ref,
    grantee,
    mfn,
    entry: null,
    mappings: new Set(),
    seenPin: null,
    since,
  };
  active.entry = op.entry;
  active.seenPin = null;
  active.mappings.add(mapping);
  inner(grants.active, granter).set(ref, active);
  inner(grants.mappings, grantee).set(handle, mapping);
  add(grants.references, mfn, 1, 1);
}

function unmap(grants: Grants, op: GrantUnmap, grantee: DomId): void {
  const mapping = op.status === 0 ? mappingOf(grants, grantee, op.handle) : null;
  if (mapping === null) return;
  if (op.address !== 0n) mapping.host = false;
  if (op.busAddress !== 0n) mapping.device = false;
  if (!mapping.host && !mapping.device) remove(grants, mapping);
}

function remove(grants: Grants, mapping: GrantMapping): void {
  const active = activeGrant(grants, mapping.granter, mapping.ref);
  active?.mappings.delete(mapping);
  if (active?.mappings.size === 0) grants.active.get(mapping.granter)?.delete(mapping.ref);
  grants.mappings.get(mapping.grantee)?.delete(mapping.handle);
  add(grants.references, mapping.mfn, 1, -1);
}

export function forgetGrantsOf(grants: Grants, domain: DomId): void {
  for (const active of grantsOf(grants, domain)) drop(grants, active);
  for (const table of [grants.active, grants.mappings, grants.tables, grants.whole]) table.delete(domain);
}

function drop(grants: Grants, grant: ActiveGrant): void {
  grant.mappings.forEach((mapping) => remove(grants, mapping));
  grants.active.get(grant.granter)?.delete(grant.ref);
}

export function observeGrants(grants: Grants, { size, whole, grants: rows }: SeenGrantTable, seq: Seq): void {
  const granter = size.domain;
  const given = Object.entries(size).filter(([, value]) => value !== null);
  grants.tables.set(granter, { ...size, ...grants.tables.get(granter), ...Object.fromEntries(given) });
  if (whole) {
    const listed = new Set(rows.map(({ ref }) => ref));
    for (const grant of grantsOf(grants, granter)) if (!listed.has(grant.ref)) drop(grants, grant);
    grants.whole.set(granter, seq);
  }
  for (const { ref, grantee, mfn, pin, entry } of rows) {
    const known = activeGrant(grants, granter, ref);
    const isSame = known?.grantee === grantee && known.mfn === mfn;
    if (known !== null && !isSame) drop(grants, known);
    const grant = isSame ? known : { granter, ref, grantee, mfn, mappings: new Set<GrantMapping>(), since: seq };
    inner(grants.active, granter).set(ref, { ...grant, entry, seenPin: pin });
  }
}

export function activeGrant(grants: Grants, granter: DomId, ref: GrantRef): ActiveGrant | null {
  return grants.active.get(granter)?.get(ref) ?? null;
}

export function mappingOf(grants: Grants, grantee: DomId, handle: GrantHandle): GrantMapping | null {
  return grants.mappings.get(grantee)?.get(handle) ?? null;
}

/** The active grants of one granter, or of all, in the order of debug key `g`. */
export function grantsOf(grants: Grants, granter?: DomId): ActiveGrant[] {
  const tables = granter === undefined ? [...grants.active.values()] : [grants.active.get(granter)];
  return tables.flatMap((table) => [...(table?.values() ?? [])]).sort((a, b) => a.granter - b.granter || a.ref - b.ref);
}

/** Xen's `pin` word: a byte each for writable and read-only host mappings, then the same for device mappings. */
export function pinOf(grant: ActiveGrant): number {
  if (grant.seenPin !== null) return grant.seenPin;
  let pin = 0;
  for (const mapping of grant.mappings) pin += pinOfMapping(flagsOfMapping(mapping));
  return pin;
}

export function isWritable(grant: ActiveGrant): boolean {
  return (pinOf(grant) & WRITABLE_PINS) !== 0;
}

/** The `GNTMAP` flags of the parts that a mapping still has. */
export function flagsOfMapping({ host, device, writable }: GrantMapping): number {
  return (host ? GNTMAP.host : 0) | (device ? GNTMAP.device : 0) | (writable ? 0 : GNTMAP.readonly);
}
