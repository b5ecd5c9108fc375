/** A range of the log, reduced to a fixed number of buckets of events. */
import { DOMID_FIRST_RESERVED, type DomId, type Seq } from '../../domain/ids.js';
import type { DomainStage } from '../../domain/lifecycle.js';
import type { Log } from '../../events/log/log.js';
import { marksOf } from '../../replay/marks.js';
import type { At } from '../state.js';
import { bounded, clipped, clippedName, type Bounded } from './bounds.js';

/** A domain after the last of its changes in one bucket. The peaks are the highest values in the bucket. */
export interface Sample {
  readonly seq: Seq;
  readonly stage: DomainStage | null;
  readonly pages: number | null;
  readonly maxPages: number | null;
  readonly targetPages: number | null;
  readonly grants: number | null;
  readonly peakPages: number | null;
  readonly peakGrants: number | null;
}

export interface Lane {
  readonly domain: DomId;
  /** The last name that the id had in the range. */
  readonly name: string | null;
  /** The first sample may lie before the range. It then gives the values at the start. */
  readonly samples: readonly Sample[];
}

/** The first mark, gap or clock change of a bucket. */
export interface TimelineFlag {
  readonly seq: Seq;
  readonly kind: 'mark' | 'gap' | 'seam';
  readonly text: string;
  /** How many others the bucket has. */
  readonly more: number;
}

export interface Stretch {
  readonly from: Seq;
  readonly to: Seq;
  /** A domain that must not be among those left out. */
  readonly focus?: DomId | undefined;
}

export interface Timeline extends Omit<Stretch, 'focus'> {
  readonly lanes: Bounded<Lane>;
  /** The marks, gaps and clock changes. */
  readonly landmarks: readonly TimelineFlag[];
  /** Round event numbers, with their times. */
  readonly ticks: readonly At[];
}

const BUCKETS = 400;
const MAX_LANES = 16;
const MAX_TICKS = 7;
const MAX_LABEL_LENGTH = 120;

/** The domains that exist when the range begins, or change within it. */
const DOMAINS_SQL = `
  SELECT domain FROM (
    SELECT domain, stage, max(seq) AS last FROM reservations WHERE seq <= @to AND domain < ${String(DOMID_FIRST_RESERVED)}
    GROUP BY domain
  ) WHERE last >= @from OR stage IS NOT 'gone' ORDER BY domain IS @focus DESC, domain`;

/** `CROSS` fixes the order of the join. Without it, SQLite may repeat the grouping for every row. */
const SAMPLES_SQL = `
  SELECT seq, name, stage, pages, max_pages AS maxPages, target_pages AS targetPages, mapped_grants AS grants,
    iif(seq < @from, pages, peakPages) AS peakPages, iif(seq < @from, mapped_grants, peakGrants) AS peakGrants
  FROM (
    SELECT max(seq) AS last, max(pages) AS peakPages, max(mapped_grants) AS peakGrants
    FROM reservations WHERE domain = @domain AND seq <= @to
    GROUP BY iif(seq < @from, -1, CAST((seq - @from) / @width AS INTEGER))
  ) CROSS JOIN reservations ON domain = @domain AND seq = last ORDER BY seq`;

function lanesOf(log: Log, { from, to, focus }: Stretch, width: number): Bounded<Lane> {
  return log.use((db) => {
    const ids = db
      .prepare<object, DomId>(DOMAINS_SQL)
      .pluck()
      .all({ from, to, focus: focus ?? null });
    const samples = db.prepare<object, Sample & { name?: string | null }>(SAMPLES_SQL);
    const { items, more } = bounded(ids, MAX_LANES, (domain) => {
      const rows = samples.all({ from, to, width, domain });
      const name = rows.findLast((row) => row.name !== null)?.name ?? null;
      for (const row of rows) delete row.name;
      return { domain, name: clippedName(name), samples: rows };
    });
    return { items: items.toSorted((a, b) => a.domain - b.domain), more };
  });
}

function flagsOf(log: Log, { from, to }: Stretch, width: number): TimelineFlag[] {
  const buckets = new Map<number, TimelineFlag>();
  const marks = marksOf(log).filter(({ seq }) => seq >= from && seq <= to);
  const all = [
    ...marks.map(({ seq, name }) => ({ seq, kind: 'mark' as const, reason: name })),
    ...log.read({ from, to, kinds: ['gap', 'seam'] }),
  ];
  for (const { seq, kind, reason } of all.sort((a, b) => a.seq - b.seq)) {
    const bucket = Math.floor((seq - from) / width);
    const text = clipped(reason, MAX_LABEL_LENGTH);
    const first = buckets.get(bucket);
    buckets.set(bucket, first === undefined ? { seq, kind, text, more: 0 } : { ...first, more: first.more + 1 });
  }
  return [...buckets.values()];
}

function ticksOf(log: Log, { from, to }: Stretch): At[] {
  const least = Math.max(1, (to - from) / MAX_TICKS);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const ticks: At[] = [];
  for (let seq = Math.ceil(from / step) * step; seq <= to; seq += step) ticks.push({ seq, time: log.timeAt(seq) });
  return ticks;
}

/** Returns the first event that gives a guest's size or target, or null if there is none. */
export function firstGuestOf(log: Log): Seq | null {
  const sql = `SELECT min(seq) FROM reservations WHERE domain BETWEEN 1 AND ? AND seq <= ?
    AND (pages > 0 OR target_pages > 0)`;
  return log.use(
    (db) =>
      db
        .prepare<number[], Seq | null>(sql)
        .pluck()
        .get(DOMID_FIRST_RESERVED - 1, log.length) ?? null,
  );
}

export function timelineOf(log: Log, stretch: Stretch): Timeline {
  const { from, to } = stretch;
  const width = Math.max(1, Math.ceil((to - from + 1) / BUCKETS));
  return {
    from,
    to,
    lanes: lanesOf(log, stretch, width),
    landmarks: flagsOf(log, stretch, width),
    ticks: ticksOf(log, stretch),
  };
}
