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

/** The sources that can give each folder its time. A file with only dumps is best, as a console may hold many moments. */
function stampedByFolder(sources: readonly Source[]): Map<string, Source[]> {
  const folders = new Map<string, Source[]>();
  for (const source of sources.filter(({ survey }) => survey.moment !== null)) {
    const folder = dirname(source.input.name);
    const known = folders.get(folder) ?? [];
    const [isPure, arePure] = [!source.survey.hasHistory, known[0]?.survey.hasHistory === false];
    if (known.length === 0 || (isPure && !arePure)) folders.set(folder, [source]);
    else if (isPure === arePure) known.push(source);
  }
  return folders;
}

function momentOf(source: Source, stamped: ReadonlyMap<string, readonly Source[]>): GroupMember['moment'] {
  if (!source.survey.hasDumps || source.survey.spans.length > 0) return null;
  const candidates = stamped.get(dirname(source.input.name)) ?? [];
  const neighbour = candidates.findLast(({ input }) => input.argument <= source.input.argument) ?? candidates[0];
  return neighbour?.survey.moment == null ? null : { source: neighbour, stamp: neighbour.survey.moment };
}

/** Groups keep the order of the user's paths. Inside a folder, logs of events come first and dumps come last. */
export function groupsOf(sources: readonly Source[], clocks: Clocks): Group[] {
  const groups: Group[] = [];
  const byClock = new Map<ClockNode | null, Group>();
  const stamped = stampedByFolder(sources);
  for (const source of sources.filter((candidate) => !isSilent(candidate))) {
    const moment = momentOf(source, stamped);
    const clockNode = clockNodeOf(moment?.source ?? source, clocks);
    const group = byClock.get(clockNode) ?? { clockNode, members: [] };
    if (group.members.push({ source, moment }) === 1) groups.push(group);
    if (clockNode !== null) byClock.set(clockNode, group);
  }
  const ranks = new Map(groups.map((group) => [group, hasDumps(group) ? 1 + Number(group.clockNode === null) : 0]));
  const rank = (group: Group): number => ranks.get(group) ?? 0;
  groups.sort((a, b) => argumentOf(a) - argumentOf(b) || rank(a) - rank(b));
  return groups.reduce<Group[]>((result, group) => {
    const last = result.at(-1);
    if (last !== undefined && rank(last) === 2 && rank(group) === 2) last.members.push(...group.members);
    else result.push(group);
    return result;
  }, []);
}
