/** Decides whether two messages were printed at one moment. */
import type { Seq } from '../../domain/ids.js';

export interface Moment {
  readonly seq: Seq;
  /** The first source of its stream, and the line in that stream. */
  readonly source: Seq | null;
  readonly place: number | null;
  readonly time: number | null;
  /** Seconds since 1970 in an unknown time zone, if the source has dates. */
  readonly dateS: number | null;
  readonly timeline: number;
  /** How often Xen has restarted before it. */
  readonly boot: number;
}

export interface Span {
  readonly first: Moment;
  readonly last: Moment;
}

/** How far apart two messages may be. The lines count only if one of the two has no time. */
export interface Reach {
  readonly seconds: number;
  readonly lines: number;
}

/** For two lines that name the same domain. libxl waits a minute for a guest, and a register dump takes many lines. */
export const ONE_DOMAIN: Reach = { seconds: 120, lines: 100 };
/** For a line that names no domain. */
export const NEIGHBOURS: Reach = { seconds: 30, lines: 12 };
/** For a crash and its cause, which Xen prints in one go. */
export const JUST_BEFORE: Reach = { seconds: 5, lines: 12 };

/** No two time zones are further apart. */
const TIME_ZONES_S = 26 * 3600;

function gapBetween(a: Span, b: Span, measure: 'time' | 'dateS' | 'place' | 'seq'): number | null {
  const [aFirst, aLast, bFirst, bLast] = [a.first[measure], a.last[measure], b.first[measure], b.last[measure]];
  if (aFirst === null || aLast === null || bFirst === null || bLast === null) return null;
  return Math.max(0, aFirst - bLast, bFirst - aLast);
}

/**
 * A number, which is smaller for closer messages, if they are within reach. Otherwise `distant` if their times or a
 * restart show that they are not, and `unknown` if nothing does.
 */
export function distanceBetween(a: Span, b: Span, reach: Reach): number | 'distant' | 'unknown' {
  if (a.last.boot !== b.last.boot) return 'distant';
  const isOneSource = a.last.source === b.last.source;
  const lines = gapBetween(a, b, 'place') ?? gapBetween(a, b, 'seq') ?? 0;
  const ns = isOneSource || a.last.timeline === b.last.timeline ? gapBetween(a, b, 'time') : null;
  if (ns !== null) {
    if (ns / 1e9 > reach.seconds) return 'distant';
    return isOneSource ? Math.min(lines, reach.lines) : reach.lines + ns / 1e9;
  }
  if ((gapBetween(a, b, 'dateS') ?? 0) > TIME_ZONES_S) return 'distant';
  return isOneSource && lines <= reach.lines ? lines : 'unknown';
}
