/** Sorts sources into groups that can each be merged by time, and puts the groups in order. */
import { dirname } from 'node:path';
import type { Stamp } from '../../evidence.js';
import { rootClockOf, type Clocks, type ClockNode } from './clocks.js';
import type { Source } from './source.js';

export interface GroupMember {
  readonly source: Source;
  /** For a dump without a stamp, the nearby dump whose stamp it takes. */
  readonly moment: { readonly source: Source; readonly stamp: Stamp } | null;
}

export interface Group {
  /** Null for sources without stamps, which keep their order. */
  readonly clockNode: ClockNode | null;
  readonly members: GroupMember[];
}

export const hasDumps = ({ members }: Group): boolean => members.some(({ source }) => source.survey.hasDumps);
export const argumentOf = ({ members }: Group): number => members[0]?.source.input.argument ?? 0;
export const isSilent = ({ survey }: Source): boolean => !survey.hasHistory && !survey.hasDumps;

function clockNodeOf(source: Source, clocks: Clocks): ClockNode | null {
  const span = clocks.mainSpan(source);
  return span && rootClockOf(clocks.clockNode(source, span.clock)).root;
}

/** A folder's time is best taken from a file that has only dumps, because a console may hold dumps of many moments. */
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

/** Groups keep the order of the user's paths. Inside a folder, logs of events come first and dumps come last. */
export function groupsOf(sources: readonly Source[], clocks: Clocks): Group[] {
  const groups: Group[] = [];
  for (const source of sources.filter((candidate) => !isSilent(candidate))) {
    const moment = momentOf(source, sources);
    const clockNode = clockNodeOf(moment?.source ?? source, clocks);
    const group = clockNode === null ? undefined : groups.find((known) => known.clockNode === clockNode);
    if (group === undefined) groups.push({ clockNode, members: [{ source, moment }] });
    else group.members.push({ source, moment });
  }
  const rank = (group: Group): number => (hasDumps(group) ? 1 + Number(group.clockNode === null) : 0);
  groups.sort((a, b) => argumentOf(a) - argumentOf(b) || rank(a) - rank(b));
  return groups.reduce<Group[]>((result, group) => {
    const last = result.at(-1);
    if (last !== undefined && rank(last) === 2 && rank(group) === 2) last.members.push(...group.members);
    else result.push(group);
    return result;
  }, []);
}
