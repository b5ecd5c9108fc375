/** The frames that Xen has taken for itself: for which domain, in which call and in which function. */
import type { DomId, Mfn, Seq } from '../domain/ids.js';
import { USES, type FixedPurpose, type Use } from '../domain/uses.js';
import type { AllocationChange, Site } from '../events/schema/bookkeeping.js';
import type { Effects } from '../events/schema/effects.js';
import { subjectOfCall, vcpuKeyOf, type Logged } from '../events/schema/event.js';
import { createPagedArray, fill, forEachRun, valueAt, type PagedArray } from './paged-array.js';

export interface Allocation {
  readonly id: number;
  readonly mfn: Mfn;
  readonly count: number;
  /** How many of its frames Xen still has. */
  left: number;
  readonly site: number | null;
  readonly purpose: FixedPurpose | null;
  /** The call that made it, and the domain that this call was about. Null is no domain in particular. */
  since: Seq;
  domain: DomId | null;
  /** That domain has left Xen's list, so its id may now be another's. */
  isOrphan: boolean;
}

/** The last place in a domain's structures that named a frame of Xen's own. */
export interface Role {
  readonly domain: DomId;
  readonly use: Use;
  isOrphan: boolean;
}

export interface XenFrames {
  readonly sites: Map<number, Site>;
  /** For each frame, the id of its allocation, or 0. */
  readonly ids: PagedArray;
  readonly allocations: Map<number, Allocation>;
  readonly roles: Map<Mfn, Role>;
  /** The allocations of calls that are logged only in part so far, by `vcpuKeyOf`. */
  readonly unfinished: Map<number, Allocation[]>;
  lastId: number;
  /** The allocator's own count of free frames. */
  freeFrames: number | null;
}

export function createXenFrames(): XenFrames {
  const ids = createPagedArray(true);
  return {
    sites: new Map(),
    ids,
    allocations: new Map(),
    roles: new Map(),
    unfinished: new Map(),
    lastId: 0,
    freeFrames: null,
  };
}

function release(state: XenFrames, mfn: Mfn, count: number): void {
  forEachRun(state.ids, mfn, count, (first, length, id) => {
    const allocation = state.allocations.get(id);
    if (allocation === undefined) return;
    allocation.left -= length;
    if (allocation.left === 0) state.allocations.delete(id);
    fill(state.ids, first, length, 0);
    const known = length > state.roles.size ? [...state.roles.keys()] : Array.from({ length }, (_, at) => first + at);
    for (const frame of known) if (frame >= first && frame < first + length) state.roles.delete(frame);
  });
}

function allocate(state: XenFrames, { mfn, count, site, purpose, domain }: AllocationChange, since: Seq): Allocation {
  release(state, mfn, count);
  const allocation = { id: ++state.lastId, mfn, count, left: count, site, purpose, since, domain, isOrphan: false };
  state.allocations.set(allocation.id, allocation);
  fill(state.ids, mfn, count, allocation.id);
  return allocation;
}

export function applyXenFrames(state: XenFrames, effects: Effects, event: Logged): void {
  for (const site of effects.sites) state.sites.set(site.id, site);
  for (const { mfn, count, from, to, pool } of effects.owners) {
    if (from !== 'free' && to !== 'xen' && pool !== 'xenheap' && state.allocations.size > 0) release(state, mfn, count);
  }
  for (const { id, stage } of effects.domains) {
    if (stage !== 'gone') continue;
    for (const each of [...state.allocations.values(), ...state.roles.values()]) each.isOrphan ||= each.domain === id;
  }
  if (effects.allocations.length > 0) {
    const key = vcpuKeyOf(event);
    const made = state.unfinished.get(key ?? -1) ?? [];
    for (const change of effects.allocations) made.push(allocate(state, change, event.seq));
    if (key !== null) state.unfinished.set(key, made);
  }
  for (const { domain, use, mfn } of effects.uses) {
    if (mfn !== null && USES[use].holds === 'own') state.roles.set(mfn, { domain, use, isOrphan: false });
  }
  state.freeFrames = effects.freeFrames[0] ?? state.freeFrames;
}

/** Only the end of a call tells which domain it was about. */
export function finishAllocations(state: XenFrames, call: Logged): void {
  const key = vcpuKeyOf(call) ?? -1;
  for (const allocation of state.unfinished.get(key) ?? []) {
    allocation.since = call.seq;
    allocation.domain ??= subjectOfCall(call);
  }
  state.unfinished.delete(key);
}

export function allocationOf(state: XenFrames, mfn: Mfn): Allocation | null {
  return state.allocations.get(valueAt(state.ids, mfn)) ?? null;
}

/** Visits the runs of an allocation's frames that Xen still has. */
export function forEachKept(state: XenFrames, allocation: Allocation, visit: (mfn: Mfn, count: number) => void): void {
  forEachRun(
    state.ids,
    allocation.mfn,
    allocation.count,
    (mfn, count, id) => id === allocation.id && visit(mfn, count),
  );
}
