/** Removes as much as possible from a list of events while a condition stays true. */
import type { Effects } from '../../events/schema/effects.js';
import { effectsOf } from '../../events/schema/event.js';
import type { Picked } from '../../replay/slice/renumber.js';

type Events = readonly Picked[];

/** How many events and runs may be replayed in all. Work is counted, not timed, so that the result is repeatable. */
const BUDGET = 400_000;
/** The search stops after this many removals in a row have failed. */
const MAX_FAILURES = 40;

/** The largest lists come first. A `start` must account for every frame, so its owners are never removed. */
const STATE_LISTS = ['tables', 'm2p', 'types', 'owners', 'grantTables', 'domains'] as const;

function weightOf(events: Events): number {
  let weight = events.length;
  for (const event of events) {
    const { owners = [], types = [], m2p = [], tables = [], counts = [] } = effectsOf(event) ?? {};
    weight +=
      counts.length +
      owners.length +
      types.length +
      m2p.length +
      tables.reduce((sum, { entries }) => sum + entries.length, 0);
  }
  return weight;
}

/** Removes shorter and shorter ranges of items, as long as `suffices` is true for the rest. */
function minimise<A>(all: readonly A[], suffices: (items: readonly A[]) => boolean): readonly A[] {
  let items = all;
  let failures = 0;
  for (let length = items.length; length > 0; length = length === 1 ? 0 : Math.ceil(length / 2)) {
    for (let at = 0; at < items.length && failures < MAX_FAILURES;) {
      const rest = [...items.slice(0, at), ...items.slice(at + length)];
      if (suffices(rest)) [items, failures] = [rest, 0];
      else [at, failures] = [at + length, failures + 1];
    }
  }
  return items;
}

function shrinkState(events: Events, suffices: (events: Events) => boolean): Events {
  const index = events.findIndex(({ kind, seq }) => kind === 'start' || (kind === 'change' && seq === null));
  const found = events[index];
  if (found?.kind !== 'start' && found?.kind !== 'change') return events;
  // Every entry of a page table is a holder of a reference, so with the counts hardly anything can go.
  if (found.kind === 'start' && found.counted === true) return events;
  let state = found;
  const having = (next: Picked): Events => events.map((event, at) => (at === index ? next : event));
  for (const list of STATE_LISTS) {
    if (list === 'owners' && state.kind === 'start') continue;
    const cut = (items: readonly Effects[typeof list][number][]): typeof found => ({
      ...state,
      effects: { ...state.effects, [list]: items },
    });
    state = cut(minimise<Effects[typeof list][number]>(state.effects[list], (items) => suffices(having(cut(items)))));
  }
  if (state.kind !== 'start') return having(state);
  const start = state;
  return having({
    ...start,
    mappings: minimise(start.mappings, (mappings) => suffices(having({ ...start, mappings }))),
  });
}

/** Drops parts of the starting state, and events that are not `essential`, while `holds` stays true. */
export function shrink(
  events: Events,
  essential: (event: Picked) => boolean,
  holds: (events: Events) => boolean,
): Events {
  let left = BUDGET;
  const suffices = (fewer: Events): boolean => left > 0 && (left -= weightOf(fewer)) > 0 && holds(fewer);
  const all = shrinkState(events, suffices);
  const keeping = (optional: Events): Events => {
    const kept = new Set(optional);
    return all.filter((event) => kept.has(event) || essential(event));
  };
  left = BUDGET;
  const optional = all.filter((event) => !essential(event));
  return keeping(minimise(optional, (fewer) => suffices(keeping(fewer))));
}
