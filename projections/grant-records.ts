/** What Xen itself keeps about grants: the active entries, and the maptracks. grants.ts has what guests were told. */
import { GNTMAP } from '../domain/grants.js';
import type { DomId, GrantHandle, GrantRef, Mfn } from '../domain/ids.js';
import type { ActiveEntry, HandleChange, MaptrackChange } from '../events/schema/bookkeeping.js';
import type { Effects } from '../events/schema/effects.js';
import type { Domains } from './domains.js';
import { mappingOf, type Grants } from './grants.js';
import { GENERAL, TYPED, type Counts, type Holding } from './references.js';

export interface Handle extends HandleChange {
  /** The frame of its active entry, or null if the log has no such entry. */
  readonly mfn: Mfn | null;
  /** The references that the handle itself has to that frame. */
  readonly holds: Counts;
}

export interface GrantRecords {
  /** The entries that are pinned, by granter and reference. */
  readonly entries: Map<DomId, Map<GrantRef, ActiveEntry>>;
  /** The handles that are in use, by grantee and handle. */
  readonly handles: Map<DomId, Map<GrantHandle, Handle>>;
  readonly maptracks: Map<DomId, MaptrackChange>;
}

export function createGrantRecords(): GrantRecords {
  return { entries: new Map(), handles: new Map(), maptracks: new Map() };
}

function put<V>(outer: Map<DomId, Map<number, V>>, domain: DomId, key: number, value: V | null): void {
  const inner = outer.get(domain) ?? new Map<number, V>();
  outer.set(domain, inner);
  if (value === null) inner.delete(key);
  else inner.set(key, value);
}

/**
 * The references of a PV guest's host mapping belong to its page-table entry, and go with that. A writable host mapping
 * of another translated domain's frame takes no type (`gnttab_host_mapping_get_page_type`).
 */
function heldBy({ live }: Domains, { grantee, granter, flags }: HandleChange): Counts {
  const typed = flags & GNTMAP.readonly ? 0 : TYPED;
  const device = flags & GNTMAP.device ? GENERAL + typed : 0;
  if ((flags & GNTMAP.host) === 0 || live.get(grantee)?.translated !== true) return device;
  return device + GENERAL + (granter === grantee || live.get(granter)?.translated !== true ? typed : 0);
}

function holdHandle({ hold }: Holding, handle: Handle | undefined, sign: 1 | -1): void {
  if (handle?.mfn != null && handle.holds !== 0) hold(handle.mfn, 1, sign * handle.holds, 'grant mapping');
}

interface Others {
  readonly domains: Domains;
  readonly grants: Grants;
}

export function applyGrantRecords(state: GrantRecords, others: Others, effects: Effects, holding: Holding): void {
  for (const entry of effects.activeEntries)
    put(state.entries, entry.granter, entry.ref, entry.pin === 0 ? null : entry);
  for (const change of effects.handles) {
    const { grantee, handle, granter, ref, flags } = change;
    const old = state.handles.get(grantee)?.get(handle);
    const mfn = (state.entries.get(granter)?.get(ref) ?? old ?? mappingOf(others.grants, grantee, handle))?.mfn ?? null;
    const now = { grantee, handle, flags, granter, ref, mfn, holds: heldBy(others.domains, change) };
    holdHandle(holding, old, -1);
    holdHandle(holding, now, 1);
    put(state.handles, grantee, handle, flags === 0 ? null : now);
  }
  for (const maptrack of effects.maptracks) state.maptracks.set(maptrack.domain, maptrack);
  for (const { id, stage } of effects.domains) {
    if (stage !== 'gone') continue;
    state.handles.get(id)?.forEach((handle) => holdHandle(holding, handle, -1));
    for (const table of [state.entries, state.handles, state.maptracks]) table.delete(id);
  }
}

export const allOf = <V>(outer: ReadonlyMap<DomId, ReadonlyMap<number, V>>): V[] =>
  [...outer.values()].flatMap((inner) => [...inner.values()]);
