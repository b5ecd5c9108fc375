/** Sorts sources into groups that can each be merged by time, and puts the groups in order. */
import { dirname } from 'node:path';
import type { Stamp } from '../../evidence.js';
import { rootClockOf, type Clocks, type Dial } from './clocks.js';
import type { Source } from './source.js';

export interface GroupMember {
  readonly source: Source;
  /** For a dump that has no stamp, the dump beside it that has. */
  readonly moment: { readonly source: Source; readonly stamp: Stamp } | null;
}

export interface Group {
  /** Null for sources without stamps, which keep their order. */
  readonly dial: Dial | null;
  readonly members: GroupMember[];
}

export const hasDumps = ({ members }: Group): boolean => members.some(({ source }) => source.survey.hasDumps);
export const argumentOf = ({ members }: Group): number => members[0]?.source.input.argument ?? 0;
export const isSilent = ({ survey }: Source): boolean => !survey.hasHistory && !survey.hasDumps;

function dialOf(source: Source, clocks: Clocks): Dial | null {
  const span = clocks.mainSpan(source);
  return span && rootClockOf(clocks.dial(source, span.clock)).root;
}

/** A file of dumps alone tells the moment of a folder better than a console that holds dumps of many moments. */
function momentOf(source: Source, sources: readonly Source[]): GroupMember['moment'] {
  if (!source.survey.hasDumps || source.survey.spans.length > 0) return null;
  const folder = dirname(source.input.name);
  const stamped = sources.filter(({ input, survey }) => survey.moment !== null && dirname(input.name) === folder);
  const pure = stamped.filter(({ survey }) => !survey.hasHistory);
  const candidates = pure.length > 0 ? pure : stamped;
  const isEarlier = (other: Source): boolean => other.input.argument <= source.input.argument;
  const neighbour = candidates.findLast(isEarlier) ?? candidates[0];
  return neighbour?.survey.moment == null ? null : { source: neighbour, stamp: neighbour.survey.moment };
}

/** In the order given. A folder gives none, so there histories come first, and the dumps that they led to last. */
export function groupsOf(sources: readonly Source[], clocks: Clocks): Group[] {
  const groups: Group[] = [];
  for (const source of sources.filter((candidate) => !isSilent(candidate))) {
    const moment = momentOf(source, sources);
    const dial = dialOf(moment?.source ?? source, clocks);
    const group = dial === null ? undefined : groups.find((known) => known.dial === dial);
    if (group === undefined) groups.push({ dial, members: [{ source, moment }] });
    else group.members.push({ source, moment });
  }
  const rank = (group: Group): number => (hasDumps(group) ? 1 + Number(group.dial === null) : 0);
  groups.sort((a, b) => argumentOf(a) - argumentOf(b) || rank(a) - rank(b));
  return groups.reduce<Group[]>((result, group) => {
    const last = result.at(-1);
    if (last !== undefined && rank(last) === 2 && rank(group) === 2) last.members.push(...group.members);
    else result.push(group);
    return result;
  }, []);
}
