/** Sorts runs of messages into incidents. The surest links are made first, and no link may join two domains. */
import type { DomId } from '../../domain/ids.js';
import { isOneFailure, linksBetween, type Link } from './links.js';
import { valueOf, type Run } from './runs.js';

export interface Incident {
  /** In the order of the log. */
  readonly runs: readonly Run[];
  readonly domain: DomId | null;
  /** The runs of any domain that are just before and after it. */
  readonly neighbours: readonly Run[];
}

/** Each run is compared with this many of the runs before it, and with the last run of this many other kinds. */
const MAX_COMPARED = 24;

interface Group {
  readonly runs: Run[];
  domain: DomId | null;
  /** The name by which a toolstack calls the domain. */
  name: string | null;
  /** One run for each kind of cause. */
  readonly causes: Map<string, Run>;
}

function groupOf(run: Run): Group {
  const causes = new Map(run.role === 'cause' && !run.isNote && run.rule !== 'xen.crashed' ? [[run.kind, run]] : []);
  return { runs: [run], domain: run.domain, name: valueOf(run.line, 'name'), causes };
}

const differ = <Value>(a: Value | null, b: Value | null): boolean => a !== null && b !== null && a !== b;

function canMerge(a: Group, b: Group): boolean {
  if (differ(a.domain, b.domain) || differ(a.name, b.name) || a.causes.size + b.causes.size > MAX_COMPARED)
    return false;
  return [...a.causes.values()].every((one) => [...b.causes.values()].every((other) => isOneFailure(one, other)));
}

/** Without times, a line that names no domain joins others only if there is just one domain that it can be about. */
function withoutGuesses(links: readonly Link[]): Link[] {
  const choices = new Map<Run, Set<DomId>>();
  for (const { ends } of links.filter(({ isTimeUnknown }) => isTimeUnknown)) {
    const [unnamed, named] = ends[0].domain === null ? ends : [ends[1], ends[0]];
    if (unnamed.domain === null && named.domain !== null)
      choices.set(unnamed, (choices.get(unnamed) ?? new Set<DomId>()).add(named.domain));
  }
  return links.filter(
    ({ ends, isTimeUnknown }) => !isTimeUnknown || ends.every((run) => (choices.get(run)?.size ?? 0) < 2),
  );
}

/** Moves `run` to the end of a short list that has one run of each kind. */
const withLatest = (runs: readonly Run[], run: Run): Run[] =>
  [...runs.filter(({ kind }) => kind !== run.kind), run].slice(-MAX_COMPARED);

/** A crash of Xen is about no one domain, so nothing but their order tells its cause from other failures. */
function sinceLastCause(runs: readonly Run[]): readonly Run[] {
  const index = runs.findLastIndex(({ role, speaker }) => role === 'cause' && speaker === 'xen');
  return runs.slice(Math.max(0, index));
}

function linksAmong(runs: readonly Run[]): Link[] {
  const byDomain = new Map<DomId | null, Run[]>();
  let recent: Run[] = [];
  const links = runs.flatMap((run) => {
    const own = byDomain.get(run.domain) ?? [];
    const others = new Set(
      run.rule === 'xen.crashed' ? sinceLastCause(recent) : [...recent, ...own, ...(byDomain.get(null) ?? [])],
    );
    recent = withLatest(recent, run);
    byDomain.set(run.domain, withLatest(own, run));
    return [...others].flatMap((other) => linksBetween(other, run));
  });
  return withoutGuesses(links).sort((a, b) => a.weight - b.weight);
}

export function incidentsOf(runs: readonly Run[]): Incident[] {
  const groups = new Map(runs.map((run) => [run, groupOf(run)]));
  for (const { ends } of linksAmong(runs)) {
    const [a, b] = ends.map((run) => groups.get(run));
    if (a === undefined || b === undefined || a === b || !canMerge(a, b)) continue;
    // Context is told beside one incident, and never connects two.
    if (ends[0].role === 'context' && a.runs.length > 1) continue;
    const [large, small] = a.runs.length >= b.runs.length ? [a, b] : [b, a];
    large.domain ??= small.domain;
    large.name ??= small.name;
    for (const [kind, run] of small.causes) large.causes.set(kind, run);
    for (const run of small.runs) {
      large.runs.push(run);
      groups.set(run, large);
    }
  }
  const positions = new Map(runs.map((run, index) => [run, index]));
  return [...new Set(groups.values())].map(({ runs: members, domain }) => {
    const sorted = members.toSorted((a, b) => a.first.seq - b.first.seq);
    const at = positions.get(sorted[0] as Run) ?? 0;
    return { runs: sorted, domain, neighbours: runs.slice(Math.max(0, at - MAX_COMPARED / 2), at + MAX_COMPARED / 2) };
  });
}
