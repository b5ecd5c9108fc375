/** Which clocks can be related, and by how much they differ. */
import { dirname } from 'node:path';
import { LEAP_YEAR, YEAR_NS, type Clock, type Stamp } from '../../evidence.js';
import type { Span } from '../input/importer.js';
import type { Source } from './source.js';

export const DAY_NS = 86_400_000_000_000n;
const MS_NS = 1_000_000n;

/** The order in which clocks are fit to be a log's. */
const RANKS: readonly Clock[] = ['utc', 'local', 'yearless', 'xen', 'tsc', 'kernel'];

export const isWall = (clock: Clock): boolean => RANKS.indexOf(clock) <= RANKS.indexOf('yearless');
export const midnightBefore = (ns: bigint): bigint => ns - (((ns % DAY_NS) + DAY_NS) % DAY_NS);

/** One running clock. Adding `shiftNs` to its readings gives those of `parent`. */
export interface Dial {
  readonly clock: Clock;
  parent: Dial | null;
  shiftNs: bigint;
}

/** The dial that stands for all that are related to `dial`, and what to add to get its readings. */
export function rootClockOf(dial: Dial): { readonly root: Dial; readonly shiftNs: bigint } {
  if (dial.parent === null) return { root: dial, shiftNs: 0n };
  const { root, shiftNs } = rootClockOf(dial.parent);
  return { root, shiftNs: shiftNs + dial.shiftNs };
}

/** A reading of `from`, plus `shiftNs`, is one of `to`. What is already related stays as it is. */
function link(from: Dial, to: Dial, shiftNs: bigint, keepsRoot = false): void {
  const [a, b] = [rootClockOf(from), rootClockOf(to)];
  if (a.root === b.root) return;
  const between = shiftNs + b.shiftNs - a.shiftNs;
  if (keepsRoot || RANKS.indexOf(a.root.clock) >= RANKS.indexOf(b.root.clock)) {
    Object.assign(a.root, { parent: b.root, shiftNs: between });
  } else Object.assign(b.root, { parent: a.root, shiftNs: -between });
}

/** What turns a yearless reading into a dated one, in the year that brings it nearest to `nearNs`. */
function yearShift(yearlessNs: bigint, nearNs: bigint): bigint {
  const day = new Date(Date.UTC(LEAP_YEAR, 0) + Number(midnightBefore(yearlessNs) / MS_NS));
  const year = new Date(Number(nearNs / MS_NS)).getUTCFullYear();
  const distance = (ns: bigint): number => Math.abs(Number(ns - nearNs));
  const dates = [year - 1, year, year + 1].map((y) => BigInt(Date.UTC(y, day.getUTCMonth(), day.getUTCDate())) * MS_NS);
  return dates.reduce((a, b) => (distance(b) < distance(a) ? b : a)) - midnightBefore(yearlessNs);
}

interface Reading {
  readonly dial: Dial;
  readonly ns: bigint;
}

/** What makes two clocks comparable before a user's offset is added: the date, or else the time since midnight. */
function baseShift(from: Reading, to: Reading): bigint {
  const [a, b] = [from.dial.clock, to.dial.clock];
  if (!isWall(a) || !isWall(b))
    return (isWall(b) ? midnightBefore(to.ns) : 0n) - (isWall(a) ? midnightBefore(from.ns) : 0n);
  if (a === 'yearless') return b === 'yearless' ? 0n : yearShift(from.ns, to.ns);
  return b === 'yearless' ? -yearShift(to.ns, from.ns) : 0n;
}

const stampsOf = ({ survey }: Source): readonly Pick<Stamp, 'clock' | 'ns'>[] => [
  ...survey.spans.map(({ clock, firstNs }) => ({ clock, ns: firstNs })),
  ...survey.anchors.flat(),
];

export class Clocks {
  private readonly shared = new Map<Clock, Dial>();
  private readonly own = new Map<Source, Map<Clock, Dial>>();

  constructor(
    sources: readonly Source[],
    readonly cpuKhz: number | null,
  ) {
    const plain = sources.filter(({ offsetNs }) => offsetNs === null);
    this.linkNewYear(plain);
    this.linkDom0(plain);
    this.linkAnchors(sources);
    const [yearless, local] = (['yearless', 'local'] as const).map((clock) =>
      plain.flatMap(({ survey }) => survey.spans).find((span) => span.clock === clock),
    );
    if (yearless !== undefined && local !== undefined) {
      link(dialIn(this.shared, 'yearless'), dialIn(this.shared, 'local'), yearShift(yearless.firstNs, local.firstNs));
    }
    this.linkOffsets(sources, plain);
  }

  /** Each kernel has its own uptime, and a source with an offset shares no clock. */
  dial(source: Source, clock: Clock): Dial {
    const isShared = clock !== 'kernel' && source.offsetNs === null;
    return this.own.get(source)?.get(clock) ?? (isShared ? dialIn(this.shared, clock) : this.ownDial(source, clock));
  }

  private ownDial(source: Source, clock: Clock): Dial {
    const dials = this.own.get(source) ?? new Map<Clock, Dial>();
    this.own.set(source, dials);
    return dialIn(dials, clock);
  }

  /** Cycles become nanoseconds, if their rate is known. */
  nanoseconds(clock: Clock, reading: bigint): bigint {
    return clock === 'tsc' && this.cpuKhz !== null
      ? BigInt(Math.round((Number(reading) * 1e6) / this.cpuKhz))
      : reading;
  }

  /** The clock that most of a source's stamps are on. */
  mainSpan({ survey }: Source): Span | null {
    return survey.spans.reduce<Span | null>((a, b) => (a === null || b.stamps > a.stamps ? b : a), null);
  }

  /** Beside a file without years that begins in autumn, one that begins in winter is of the next year. */
  private linkNewYear(sources: readonly Source[]): void {
    const starts = sources.map((source) => stampsOf(source).find(({ clock }) => clock === 'yearless')?.ns ?? null);
    if (!starts.some((ns) => ns !== null && ns > (YEAR_NS * 3n) / 4n)) return;
    for (const [index, source] of sources.entries()) {
      if ((starts[index] ?? YEAR_NS) < YEAR_NS / 4n)
        link(this.ownDial(source, 'yearless'), dialIn(this.shared, 'yearless'), YEAR_NS);
    }
  }

  /** A file that only tells how the clocks stood, as a manifest does, means the uptime of the dom0 beside it. */
  private linkDom0(sources: readonly Source[]): void {
    const manifests = sources.filter(
      (source) => !source.survey.hasHistory && source.survey.spans.length === 0 && source.survey.anchors.length > 0,
    );
    for (const source of sources) {
      if (source.domain !== 0 || this.mainSpan(source)?.clock !== 'kernel') continue;
      const manifest = manifests.find(({ input }) => dirname(input.name) === dirname(source.input.name));
      if (manifest !== undefined) link(this.dial(source, 'kernel'), this.dial(manifest, 'kernel'), 0n);
    }
  }

  /** Each anchor bounds the difference of two clocks. Where bounds conflict, as after a reboot, the later ones count. */
  private linkAnchors(sources: readonly Source[]): void {
    const bounds: { readonly from: Dial; readonly to: Dial; low: bigint; high: bigint }[] = [];
    for (const source of sources) {
      for (const pair of source.survey.anchors) {
        const [a, b] = pair.toSorted((x, y) => RANKS.indexOf(y.clock) - RANKS.indexOf(x.clock)) as [Stamp, Stamp];
        const [from, to] = [this.dial(source, a.clock), this.dial(source, b.clock)];
        const [low, high] = [b.ns - a.ns - BigInt(a.grainNs), b.ns - a.ns + BigInt(b.grainNs)];
        const known = bounds.find((bound) => bound.from === from && bound.to === to);
        if (known === undefined) bounds.push({ from, to, low, high });
        else if (low > known.high || high < known.low) Object.assign(known, { low, high });
        else
          Object.assign(known, { low: low > known.low ? low : known.low, high: high < known.high ? high : known.high });
      }
    }
    for (const { from, to, low, high } of bounds) link(from, to, (low + high) / 2n);
  }

  private start(source: Source): Reading[] {
    const span = this.mainSpan(source);
    if (span === null || (span.clock === 'tsc' && this.cpuKhz === null)) return [];
    const { root, shiftNs } = rootClockOf(this.dial(source, span.clock));
    return [{ dial: root, ns: this.nanoseconds(span.clock, span.minNs) + shiftNs }];
  }

  /** Offsets lead to the best clock among the sources that have none. */
  private linkOffsets(sources: readonly Source[], plain: readonly Source[]): void {
    const rank = ({ dial }: Reading): number => RANKS.indexOf(dial.clock);
    let [target] = plain
      .flatMap((source) => this.start(source))
      .sort((a, b) => rank(a) - rank(b) || Number(a.ns - b.ns));
    for (const source of sources) {
      const [start] = this.start(source);
      if (source.offsetNs === null || start === undefined) continue;
      target ??= { dial: dialIn(this.shared, start.dial.clock), ns: start.ns };
      link(start.dial, target.dial, baseShift(start, target) + source.offsetNs, true);
    }
  }
}

function dialIn(dials: Map<Clock, Dial>, clock: Clock): Dial {
  const dial = dials.get(clock) ?? { clock, parent: null, shiftNs: 0n };
  dials.set(clock, dial);
  return dial;
}
