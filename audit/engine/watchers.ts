/** Lets a rule that checks several things keep a watcher for each. */
import type { Handlers, Watcher } from './rule.js';

type Callback = (...args: never[]) => unknown;

/** For each name, one function that calls the functions of that name in turn. */
function merged<T extends object>(all: readonly T[]): T {
  const result: Record<string, Callback> = {};
  for (const [name, next] of all.flatMap((each) => Object.entries(each) as [string, Callback][])) {
    const earlier = result[name];
    result[name] = earlier === undefined ? next : (...args) => (earlier(...args), next(...args));
  }
  return result as T;
}

export function combineWatchers(...watchers: readonly Watcher[]): Watcher {
  const parts = watchers.map(({ before = {}, after = {}, ...hooks }) => ({ before, after, hooks }));
  return {
    ...merged(parts.map(({ hooks }) => hooks)),
    before: merged<Handlers>(parts.map(({ before }) => before)),
    after: merged<Handlers>(parts.map(({ after }) => after)),
  };
}
