import type { Mfn } from '../../domain/ids.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import { commandOf, effectsOf, type Logged } from '../../events/schema/event.js';

export const hasFrame = ({ mfn, count }: { readonly mfn: Mfn | null; readonly count: number }, frame: Mfn): boolean =>
  mfn !== null && frame >= mfn && frame < mfn + count;

/** Whether the event is, or is part of, a `decrease_reservation` or a `memory_op` whose command is unknown. */
export const mayGiveUpFrames = (event: Logged): boolean =>
  ['decrease_reservation', 'memory_op'].includes(commandOf(event) ?? '');

/** The frames of those changes of owner that `which` picks, in the form that a finding takes. */
export function movedFrames(event: Logged, which: (change: OwnerChange) => boolean): [Mfn, number][] {
  return (effectsOf(event)?.owners ?? []).filter(which).map(({ mfn, count }) => [mfn, count]);
}
