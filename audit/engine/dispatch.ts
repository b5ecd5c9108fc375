/** Calls the handlers that are registered for an event's kind, its request, its notice or its effects. */
import type { Effects } from '../../events/schema/effects.js';
import type { Logged } from '../../events/schema/event.js';
import type { Handlers } from './rule.js';

type Handler = (subject: unknown, event: Logged) => void;

/** The names of the lists that are not empty. Most events have three or fewer. */
export function listsIn(effects: Effects | null): (keyof Effects)[] {
  const lists: (keyof Effects)[] = [];
  for (const list in effects) if (effects[list as keyof Effects].length > 0) lists.push(list as keyof Effects);
  return lists;
}

/** The handlers of a request get `whole`, which is the same event with the effects of all its parts. */
type Dispatch = (event: Logged, whole: Logged, effects: Effects | null, lists: readonly (keyof Effects)[]) => void;

export function dispatcher(all: readonly (Handlers | undefined)[]): Dispatch {
  const byName = new Map<string, Handler[]>();
  for (const [name, handler] of all.flatMap((handlers) => Object.entries(handlers ?? {}))) {
    byName.set(name, [...(byName.get(name) ?? []), handler as Handler]);
  }
  const call = (name: string, subject: unknown, event: Logged): void => {
    const handlers = byName.get(name);
    if (handlers !== undefined) for (const handler of handlers) handler(subject, event);
  };
  return (event, whole, effects, lists) => {
    call(event.kind, event, event);
    if (event.kind === 'hypercall' && event.request !== null && event.domain !== null) {
      call(event.request.type, event.request, whole);
    }
    if (event.kind === 'notice') call(event.notice.type, event.notice, event);
    for (const list of lists) if (byName.has(list)) call(list, effects?.[list], event);
  };
}
