/** Finds the watchers' handlers for an event's kind, its request, its notice and its effects. */
import { NO_EFFECTS, type Effects } from '../../events/schema/effects.js';
import type { Logged } from '../../events/schema/event.js';
import type { Handlers, Watcher } from './rule.js';

type Name = keyof Handlers;
type Handler = (subject: unknown, event: Logged) => void;

/** A handler, and the position of its first argument in `Dispatcher.subjects`. */
interface Step {
  readonly handler: Handler;
  readonly subject: number;
}

/** All that has to run for the events of one form. */
export interface Plan {
  readonly before: readonly Step[];
  readonly after: readonly Step[];
  readonly changed: readonly NonNullable<Watcher['changed']>[];
  readonly atRest: readonly NonNullable<Watcher['atRest']>[];
}

const LISTS = Object.keys(NO_EFFECTS) as readonly (keyof Effects)[];
const [EVENT, DETAIL, FIRST_LIST] = [0, 1, 2];

/** The request or notice of an event. */
function detailOf(event: Logged): { readonly type: Name } | null {
  if (event.kind === 'hypercall') return event.domain === null ? null : event.request;
  return event.kind === 'notice' ? event.notice : null;
}

/** A log has millions of events in a few dozen forms, so the plan for each form is made once. */
export class Dispatcher {
  /** The plan that has every watcher's `changed` and `atRest`. */
  readonly everyHook: Plan;
  /** By the type of the request or notice, or else by the kind, and then by a bit for each list that is not empty. */
  private readonly plans = new Map<Name, Map<number, Plan>>();
  /** The present event, its request or notice, and its lists of effects. */
  private readonly subjects: unknown[] = new Array<unknown>(FIRST_LIST + LISTS.length).fill(null);

  constructor(private readonly watchers: readonly Watcher[]) {
    this.everyHook = { before: [], after: [], ...hooksOf(watchers) };
  }

  /** Makes `event` the present event. */
  planFor(event: Logged, effects: Effects | null): Plan {
    const detail = detailOf(event);
    this.subjects[EVENT] = event;
    this.subjects[DETAIL] = detail;
    const filled = effects === null ? 0 : this.noteLists(effects);
    const name = detail?.type ?? event.kind;
    const known = this.plans.get(name)?.get(filled);
    if (known !== undefined) return known;
    const lists = LISTS.map((list, index) => (filled & (1 << index) ? list : null));
    const plan = this.makePlan([event.kind, detail?.type ?? null, ...lists]);
    this.plans.set(name, (this.plans.get(name) ?? new Map<number, Plan>()).set(filled, plan));
    return plan;
  }

  /** The handlers of a request get `whole`, which is the present event with the effects of all its parts. */
  run(steps: readonly Step[], event: Logged, whole: Logged): void {
    for (const { handler, subject } of steps) handler(this.subjects[subject], subject === DETAIL ? whole : event);
  }

  /** `for…in` is the fastest way to read every list. Only events that were made by hand have another order. */
  private noteLists(effects: Effects): number {
    let filled = 0;
    let position = 0;
    for (const name in effects) {
      const list = effects[name as keyof Effects];
      if (list.length > 0) {
        const index = LISTS[position] === name ? position : LISTS.indexOf(name as keyof Effects);
        this.subjects[FIRST_LIST + index] = list;
        filled |= 1 << index;
      }
      position++;
    }
    return filled;
  }

  /** `names` has the handlers' name for each of the subjects, or null for one that is missing. */
  private makePlan(names: readonly (Name | null)[]): Plan {
    const steps = (when: 'before' | 'after'): Step[] =>
      names.flatMap((name, subject) =>
        this.watchers.flatMap((watcher) => {
          const handler = name === null ? undefined : watcher[when]?.[name];
          return handler === undefined ? [] : [{ handler: handler as Handler, subject }];
        }),
      );
    const concerned = this.watchers.filter(({ onlyFor }) => onlyFor?.some((name) => names.includes(name)) ?? true);
    return { before: steps('before'), after: steps('after'), ...hooksOf(concerned) };
  }
}

function hooksOf(watchers: readonly Watcher[]): Pick<Plan, 'changed' | 'atRest'> {
  return {
    changed: watchers.flatMap(({ changed }) => changed ?? []),
    atRest: watchers.flatMap(({ atRest }) => atRest ?? []),
  };
}
