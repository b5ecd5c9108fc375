/** What grew and what shrank over several sets of dumps, or over a stretch of a log. */
import type { DomId, Seq } from '../../domain/ids.js';
import { capitalised, listed, size } from '../../domain/words.js';
import type { Log } from '../../events/log/log.js';
import type { Host } from '../../projections/host.js';
import { createDumpSet, joinDumpSet } from '../../projections/memory-figures.js';
import { PAGES_PER_MIB, reservationOf } from '../../projections/reservations.js';
import { marksOf } from '../../replay/marks.js';
import { hostAt } from '../../replay/seek.js';
import { domainName } from '../describe/names.js';
import type { At } from '../state.js';
import { mixesMoments } from './dumped.js';
import type { MemoryPart, MemoryPurpose } from './parts.js';
import { memoryUseOf, type MemoryUse } from './use.js';

export interface MemoryChange {
  /** `pages` are a domain's own. */
  readonly part: 'free' | 'pages' | 'unexplained' | MemoryPurpose;
  readonly domain: DomId | null;
  readonly what: string;
  /** Its size at each of the moments, or null where that is unknown. */
  readonly pages: readonly (number | null)[];
  /** From the first known size to the last. */
  readonly changePages: number;
  /** It grew at least twice, and never shrank. */
  readonly keepsGrowing: boolean;
}

export interface MemoryGrowth {
  readonly summary: string;
  readonly moments: readonly At[];
  /** The largest growth comes first. */
  readonly changes: readonly MemoryChange[];
}

export interface Memory extends MemoryUse {
  /** Null if there is only one moment. */
  readonly growth: MemoryGrowth | null;
}

interface Figure extends Pick<MemoryChange, 'part' | 'domain' | 'what'> {
  readonly pages: number | null;
  /** By how much it may be wrong, because `xl` rounds to whole MiB. */
  readonly errorPages: number;
  /** The lifetime of its domain. */
  readonly since: Seq | null;
}

interface Sample {
  readonly use: MemoryUse;
  readonly figures: ReadonlyMap<string, Figure>;
  /** The lifetimes of all domains, or null if the list may lack some. */
  readonly lifetimes: ReadonlySet<string> | null;
}

const MAX_MOMENTS = 16;
const MAX_NAMED = 3;
/** An estimate that follows from a rounded size is off by less than this. */
const ESTIMATE_ERROR_PAGES = 5;

const lifetimeOf = ({ domain, since }: Pick<Figure, 'domain' | 'since'>): string =>
  `${String(domain)} ${String(since)}`;

function sampleOf(host: Host): Sample {
  const use = memoryUseOf(host);
  const ofHost = { domain: null, since: null, errorPages: 0 };
  const partsOf = (parts: readonly MemoryPart[], of: Pick<Figure, 'domain' | 'since'>, name: string): Figure[] =>
    parts.map(({ purpose, what, pages, estimated }) => ({
      ...of,
      part: purpose,
      what: `the ${what} of ${name}`,
      pages,
      errorPages: estimated ? ESTIMATE_ERROR_PAGES : 0,
    }));
  const domains = use.domains.flatMap(({ id, pages, overhead }): Figure[] => {
    const of = { domain: id, since: host.domains.live.get(id)?.since ?? null };
    const errorPages = reservationOf(host.reservations, id).pages === null ? PAGES_PER_MIB : 0;
    return [
      { ...of, part: 'pages', what: domainName(host, id), pages, errorPages },
      ...partsOf(overhead, of, domainName(host, id)),
    ];
  });
  const freeError = use.recorded || use.freePages === host.memory.seen.freePages ? 0 : PAGES_PER_MIB;
  const errorPages = domains.reduce((sum, figure) => sum + figure.errorPages, freeError);
  const isWhole = use.recorded || (!mixesMoments(host) && !use.collect.some((each) => /xl (info|list)/.test(each)));
  const figures: Figure[] = [
    { ...ofHost, part: 'free', what: 'free memory', pages: use.freePages, errorPages: freeError },
    ...domains,
    ...partsOf(use.xen, ofHost, 'Xen'),
    {
      ...ofHost,
      part: 'unexplained',
      what: 'unexplained memory',
      pages: isWhole ? use.unexplainedPages : null,
      errorPages,
    },
  ];
  return {
    use,
    figures: new Map(figures.map((figure) => [`${lifetimeOf(figure)} ${figure.part}`, figure])),
    lifetimes: use.recorded || host.domains.listed !== null ? new Set(domains.map(lifetimeOf)) : null,
  };
}

/** A part that a sample lacks has no pages if its domain did not exist then, or if the sample is of a recording. */
function pagesAt({ use, figures, lifetimes }: Sample, key: string, figure: Figure): number | null {
  const isAbsent = figure.domain !== null && lifetimes?.has(lifetimeOf(figure)) === false;
  return figures.has(key) ? (figures.get(key)?.pages ?? null) : isAbsent || use.recorded ? 0 : null;
}

function changesOf(samples: readonly Sample[]): MemoryChange[] {
  const figures = new Map(samples.flatMap((sample) => [...sample.figures]));
  const changes = [...figures].flatMap(([key, figure]) => {
    const pages = samples.map((sample) => pagesAt(sample, key, figure));
    const known = pages.filter((each) => each !== null);
    const steps = known.slice(1).map((each, index) => each - (known[index] ?? 0));
    const changePages = steps.reduce((sum, step) => sum + step, 0);
    const errorPages = Math.max(...samples.map((sample) => sample.figures.get(key)?.errorPages ?? 0));
    if (Math.abs(changePages) < Math.max(1, errorPages)) return [];
    const keepsGrowing = steps.every((step) => step >= 0) && steps.filter((step) => step > 0).length > 1;
    return [{ part: figure.part, domain: figure.domain, what: figure.what, pages, changePages, keepsGrowing }];
  });
  return changes.sort((a, b) => b.changePages - a.changePages);
}

function summaryOf(changes: readonly MemoryChange[]): string {
  const free = changes.find(({ part }) => part === 'free')?.changePages ?? 0;
  const grown = changes.filter(({ part, changePages }) => part !== 'free' && changePages > 0);
  const steady = grown.filter(({ keepsGrowing }) => keepsGrowing).map(({ what }) => what);
  const largest = grown.slice(0, MAX_NAMED).map(({ what, changePages }) => `${what} by ${size(changePages)}`);
  return [
    ...(free === 0 ? [] : [`Free memory ${free < 0 ? 'fell' : 'rose'} by ${size(Math.abs(free))}.`]),
    grown.length === 0
      ? 'Nothing that is known grew.'
      : `What grew${grown.length > MAX_NAMED ? ' most' : ''}: ${listed(largest)}.`,
    ...(steady.length === 0 ? [] : [`${capitalised(listed(steady))} grew more than once and never shrank.`]),
  ].join(' ');
}

/** The last dump of each set, except for the set that is the latest at `to`. */
function earlierDumpSets(log: Log, to: Seq): Seq[] {
  const set = createDumpSet();
  const ends = new Map<Seq, Seq>();
  for (const seen of log.read({ kinds: ['observation'], to }))
    if (joinDumpSet(set, seen)) ends.set(set.since, seen.seq);
  return [...ends.values()].slice(0, -1);
}

/** At most `MAX_MOMENTS`, evenly spread, with the first and the last. */
function thinned(all: readonly Seq[]): readonly Seq[] {
  if (all.length <= MAX_MOMENTS) return all;
  return Array.from(
    { length: MAX_MOMENTS },
    (_, at) => all[Math.round((at * (all.length - 1)) / (MAX_MOMENTS - 1))] ?? 0,
  );
}

/** The moments of a recording are its marks, and those of other evidence are its sets of dumps. */
function momentsOf(log: Log, last: Host, from: Seq | null): readonly Seq[] {
  if (last.complete && from === null) return [];
  const landmarks = last.complete
    ? [...[...log.read({ kinds: ['start'] })].map(({ seq }) => seq), ...marksOf(log).map(({ seq }) => seq)]
    : earlierDumpSets(log, last.seq);
  const between = landmarks.filter((seq) => seq > (from ?? 0) && seq < last.seq).sort((a, b) => a - b);
  return thinned([...new Set([...(from === null ? [] : [from]), ...between, last.seq])]);
}

/** The state at `to`, and how it came about since `from`. Without `from`, all sets of dumps are compared. */
export function memoryOf(log: Log, from: Seq | null, to: Seq): Memory {
  const host = hostAt(log, to);
  const last = sampleOf(host);
  let moving: Host | undefined;
  const earlier = momentsOf(log, host, from)
    .slice(0, -1)
    .map((seq) => sampleOf((moving = hostAt(log, seq, moving))));
  const samples = [...earlier, last].filter(({ figures }) => [...figures.values()].some(({ pages }) => pages !== null));
  if (samples.length < 2) return { ...last.use, growth: null };
  const changes = changesOf(samples);
  return { ...last.use, growth: { summary: summaryOf(changes), moments: samples.map(({ use }) => use.at), changes } };
}
