/** Calls the handlers that are registered for an event's kind, its request, its notice or its effects. */
import { NO_EFFECTS, type Effects } from '../../events/schema/effects.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import type { Handlers } from './rule.js';

type Handler = (subject: unknown, event: Logged) => void;

const EFFECT_LISTS = Object.keys(NO_EFFECTS) as (keyof Effects)[];

/** The handlers of a request get `whole`, which is the same event with the effects of all its parts. */
export function dispatcher(all: readonly (Handlers | undefined)[]): (event: Logged, whole: Logged) => void {
  const byName = new Map<string, Handler[]>();
  for (const [name, handler] of all.flatMap((handlers) => Object.entries(handlers ?? {}))) {
    byName.set(name, [...(byName.get(name) ?? []), handler as Handler]);
  }
  const call = (name: string, subject: unknown, event: Logged): void => {
    const handlers = byName.get(name);
    if (handlers !== undefined) for (const handler of handlers) handler(subject, event);
  };
  const lists = EFFECT_LISTS.filter((list) => byName.has(list));
  return (event, whole) => {
    call(event.kind, event, event);
    if (event.kind === 'hypercall' && event.request !== null && event.domain !== null) {
      call(event.request.type, event.request, whole);
    }
    if (event.kind === 'notice') call(event.notice.type, event.notice, event);
    const effects = effectsOf(event);
    if (effects === null) return;
    for (const list of lists) if (effects[list].length > 0) call(list, effects[list], event);
  };
}
