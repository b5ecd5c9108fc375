/** What a planted fault is, and small tools for writing one. */
import { NO_EFFECTS } from '../../events/schema/effects.js';
import type { Logged } from '../../events/schema/event.js';
import { grantsOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';

export interface Mutation {
  /** The rule that must notice. */
  readonly rule: string;
  readonly name: string;
  /** The event as a faulty hypervisor would have made it, or nothing if this fault has no place in it. */
  readonly corrupt: (event, before: Host) => Logged | null | undefined | false;
  /** It shows only at the next checkpoint. */
  readonly atCheckpoint?: boolean;
}

export const faultsFor = (rule: string, faults: Record<string, Mutation['corrupt']>, more = {}): Mutation[] =>
  Object.entries(faults).map(([name, corrupt]) => ({ rule, name, corrupt, ...more }));

export const effectsIn = (event) => (event.kind === 'start' ? NO_EFFECTS : (event.effects ?? NO_EFFECTS));
export const withEffects = (event, effects) => ({ ...event, effects: { ...effectsIn(event), ...effects } });
export const adding = (event, list, ...changes) =>
  withEffects(event, { [list]: [...effectsIn(event)[list], ...changes] });
export const dropping = (event, list, which) =>
  effectsIn(event)[list].some(which) &&
  withEffects(event, { [list]: effectsIn(event)[list].filter((each) => !which(each)) });

/** Changes the first of a list of effects that `which` picks. */
export function changing(event, list, which, change) {
  const changes = effectsIn(event)[list];
  const index = changes.findIndex(which);
  return (
    index >= 0 && withEffects(event, { [list]: changes.with(index, { ...changes[index], ...change(changes[index]) }) })
  );
}

export const requestOf = (event, ...types) => (types.includes(event.request?.type) ? event.request : null);
export const withRequest = (event, fields) => ({ ...event, request: { ...event.request, ...fields } });

/** Changes the first operation of a batch that `which` picks. */
export function changingOp(event, type, which, change) {
  const ops = requestOf(event, type)?.ops ?? [];
  const index = ops.findIndex(which);
  return index >= 0 && withRequest(event, { ops: ops.with(index, { ...ops[index], ...change(ops[index]) }) });
}

export const isAllocation = ({ from, to, pool }) => from === 'free' && typeof to === 'number' && pool === 'domheap';
export const isFreeing = ({ from, to }) => typeof from === 'number' && to === 'free';
export const freeing = (mfn, from) => ({ mfn, count: 1, from, to: 'free', pool: 'domheap' });

export const livingDomains = (host: Host) => [...host.domains.live.values()].filter(({ stage }) => stage === 'running');
export const anotherDomain = (host: Host, ...ids) => livingDomains(host).findLast(({ id }) => !ids.includes(id))?.id;

/** A frame of some other living domain that is not granted to `domain`. */
export const strangersFrame = (host: Host, domain) =>
  [...host.pageTables.tables.values()].find(
    ({ mfn, owner }) => owner !== domain && !grantsOf(host.grants).some((grant) => grant.mfn === mfn),
  )?.mfn;

export const isLeafWrite =
  (host) =>
  ({ mfn, whole, entries }) =>
    !whole && host.pageTables.tables.get(mfn)?.level === 1 && entries[0].pte & 1n;
