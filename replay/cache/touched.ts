/** What one event touches, with each thing named once. */
import type { DomId, GrantRef, Mfn } from '../../domain/ids.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { touchedBy, type Touches } from '../touches.js';

export interface Run {
  first: number;
  count: number;
}

/** The same numbers as sorted runs that neither overlap nor touch. This changes `runs`. */
export function mergeRuns(runs: Run[]): Run[] {
  if (runs.length < 2) return runs;
  const merged: Run[] = [];
  let last: Run | undefined;
  for (const run of runs.sort((a, b) => a.first - b.first)) {
    if (last === undefined || run.first > last.first + last.count) merged.push((last = run));
    else last.count = Math.max(last.count, run.first + run.count - last.first);
  }
  return merged;
}

function mergePaths(paths: Touched['paths']): Touched['paths'] {
  const merged = new Map<string, boolean>();
  for (const [path, subtree] of paths) merged.set(path, subtree || merged.get(path) === true);
  return [...merged];
}

export class Touched implements Touches {
  readonly domains = new Set<DomId>();
  readonly grants = new Map<DomId, Set<GrantRef>>();
  /** True where all below the path is touched as well. */
  paths: (readonly [path: string, subtree: boolean])[] = [];
  runs: Run[] = [];

  /** `host` is the state before the event. */
  gather(host: Host, event: Logged): void {
    if (this.domains.size > 0) this.domains.clear();
    if (this.grants.size > 0) this.grants.clear();
    if (this.runs.length > 0) this.runs = [];
    this.paths = [];
    touchedBy(host, event, this);
    this.runs = mergeRuns(this.runs);
    if (this.paths.length > 1) this.paths = mergePaths(this.paths);
  }

  domain(id: DomId): void {
    this.domains.add(id);
  }

  frames(mfn: Mfn, count: number): void {
    this.runs.push({ first: mfn, count });
  }

  grant(granter: DomId, ref: GrantRef): void {
    this.grants.set(granter, (this.grants.get(granter) ?? new Set<GrantRef>()).add(ref));
  }

  path(path: string, subtree: boolean): void {
    this.paths.push([path, subtree]);
  }
}
