/** The effects of a call that is logged in parts. */
import { NO_EFFECTS, type Effects, type OwnerChange } from '../../events/schema/effects.js';
import { effectsOf, subjectOfCall, type Logged } from '../../events/schema/event.js';
import { createFrames, forEachOwner, setOwner } from '../../projections/frames.js';
import { createPagedArray, fill, forEachRun } from '../../projections/paged-array.js';

/**
 * A frame belongs to Xen for a moment whenever it is allocated, freed or transferred. That moment is no step of its
 * own in a call that is logged whole, so it is taken out here too.
 */
function withoutPassingSteps(changes: readonly OwnerChange[]): OwnerChange[] {
  const previous = createFrames();
  const steps: OwnerChange[] = [];
  const endPassing = (change: OwnerChange, otherwise: OwnerChange['from']): void => {
    forEachOwner(previous, change.mfn, change.count, (mfn, count, owner) => {
      const from = owner ?? otherwise;
      if (from !== null && from !== change.to) steps.push({ ...change, mfn, count, from });
    });
    setOwner(previous, change.mfn, change.count, null, change.pool);
  };
  for (const change of changes) {
    if (change.to === 'xen') setOwner(previous, change.mfn, change.count, change.from, change.pool);
    else if (change.from === 'xen') endPassing(change, 'xen');
    else steps.push(change);
  }
  for (const change of changes) if (change.to === 'xen') endPassing(change, null);
  return steps;
}

/** Each list has the changes of all parts, in order. */
export function joinEffects(parts: readonly Effects[]): Effects {
  const lists = Object.keys(NO_EFFECTS) as (keyof Effects)[];
  const all = Object.fromEntries(lists.map((list) => [list, parts.flatMap((part): readonly unknown[] => part[list])]));
  return { ...NO_EFFECTS, ...all, owners: withoutPassingSteps(parts.flatMap(({ owners }) => owners)) };
}

/**
 * Whether another CPU changed a frame after the call had changed it, or changed the P2M that the call is about. `span`
 * has all events from the call's first to its last, and `own` has those of the call.
 */
export function wasDisturbed(call: Logged, own: ReadonlySet<Logged>, span: readonly Logged[]): boolean {
  const changed = createPagedArray();
  const subject = subjectOfCall(call);
  let was = false;
  for (const event of span) {
    const { owners, types, m2p, p2m } = effectsOf(event) ?? NO_EFFECTS;
    for (const { mfn, count } of [...owners, ...types, ...m2p]) {
      if (own.has(event)) fill(changed, mfn, count, 1);
      else forEachRun(changed, mfn, count, (_, __, value) => (was ||= value !== 0));
    }
    was ||= !own.has(event) && p2m.some(({ domain }) => domain === subject);
  }
  return was;
}
