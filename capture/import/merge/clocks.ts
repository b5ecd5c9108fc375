/** Which clocks can be related, and by how much they differ. */
import { dirname } from 'node:path';
import { LEAP_YEAR } from '../../../domain/times.js';
import { YEAR_NS, type Clock, type Stamp } from '../../evidence.js';
import type { Span } from '../input/importer.js';
import type { Source } from './source.js';

export const DAY_NS = 86_400_000_000_000n;
const MS_NS = 1_000_000n;

/** The clocks in order of preference for a log's times. */
const RANKS: readonly Clock[] = ['utc', 'local', 'yearless', 'xen', 'tsc', 'kernel'];

export const isWall = (clock: Clock): boolean => RANKS.indexOf(clock) <= RANKS.indexOf('yearless');
export const midnightBefore = (ns: bigint): bigint => ns - (((ns % DAY_NS) + DAY_NS) % DAY_NS);

/** One running clock. Adding `shiftNs` to its readings gives those of `parent`. */
export interface ClockNode {
  readonly clock: Clock;
  parent: ClockNode | null;
  shiftNs: bigint;
}

/** The clock at the root of all that are related to `clockNode`, and what to add to get its readings. */
export function rootClockOf(clockNode: ClockNode): { readonly root: ClockNode; readonly shiftNs: bigint } {
  if (clockNode.parent === null) return { root: clockNode, shiftNs: 0n };
  const { root, shiftNs } = rootClockOf(clockNode.parent);
  return { root, shiftNs: shiftNs + clockNode.shiftNs };
}

/** Records that a reading of `from` plus `shiftNs` is a reading of `to`. An existing relation is not changed. */
function link(from: ClockNode, to: ClockNode, shiftNs: bigint, keepsRoot = false): void {
  const [a, b] = [rootClockOf(from), rootClockOf(to)];
  if (a.root === b.root) return;
  const between = shiftNs + b.shiftNs - a.shiftNs;
  if (keepsRoot || RANKS.indexOf(a.root.clock) >= RANKS.indexOf(b.root.clock)) {
    Object.assign(a.root, { parent: b.root, shiftNs: between });
  } else Object.assign(b.root, { parent: a.root, shiftNs: -between });
}

/** The amount to add to a reading without a year, to put it in the year that is nearest to `nearNs`. */
function yearShift(yearlessNs: bigint, nearNs: bigint): bigint {
  const day = new Date(Date.UTC(LEAP_YEAR, 0) + Number(midnightBefore(yearlessNs) / MS_NS));
  const year = new Date(Number(nearNs / MS_NS)).getUTCFullYear();
  const distance = (ns: bigint): number => Math.abs(Number(ns - nearNs));
  const dates = [year - 1, year, year + 1].map((y) => BigInt(Date.UTC(y, day.getUTCMonth(), day.getUTCDate())) * MS_NS);
  return dates.reduce((a, b) => (distance(b) < distance(a) ? b : a)) - midnightBefore(yearlessNs);
}

interface ClockReading {
  readonly clockNode: ClockNode;
  readonly ns: bigint;
}

/** The shift that makes two clocks comparable before the user's offset. It aligns dates, or else times of day. */
function baseShift(from: ClockReading, to: ClockReading): bigint {
  const [a, b] = [from.clockNode.clock, to.clockNode.clock];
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
  private readonly shared = new Map<Clock, ClockNode>();
  private readonly own = new Map<Source, Map<Clock, ClockNode>>();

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
      link(
        clockNodeIn(this.shared, 'yearless'),
        clockNodeIn(this.shared, 'local'),
        yearShift(yearless.firstNs, local.firstNs),
      );
    }
    this.linkOffsets(sources, plain);
  }

  /** Each kernel has its own uptime, and a source with an offset shares no clock. */
  clockNode(source: Source, clock: Clock): ClockNode {
    const isShared = clock !== 'kernel' && source.offsetNs === null;
    return (
      this.own.get(source)?.get(clock) ??
      (isShared ? clockNodeIn(this.shared, clock) : this.ownClockNode(source, clock))
    );
  }

  private ownClockNode(source: Source, clock: Clock): ClockNode {
    const clockNodes = this.own.get(source) ?? new Map<Clock, ClockNode>();
    this.own.set(source, clockNodes);
    return clockNodeIn(clockNodes, clock);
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

  /** If one file without years begins in autumn and another in winter, the second belongs to the next year. */
  private linkNewYear(sources: readonly Source[]): void {
    const starts = sources.map((source) => stampsOf(source).find(({ clock }) => clock === 'yearless')?.ns ?? null);
    if (!starts.some((ns) => ns !== null && ns > (YEAR_NS * 3n) / 4n)) return;
    for (const [index, source] of sources.entries()) {
      if ((starts[index] ?? YEAR_NS) < YEAR_NS / 4n)
        link(this.ownClockNode(source, 'yearless'), clockNodeIn(this.shared, 'yearless'), YEAR_NS);
    }
  }

  /**
   * In a file that has only clock readings, such as a manifest, the kernel's uptime is that of dom0 in the same folder.
   */
  private linkDom0(sources: readonly Source[]): void {
    const manifests = sources.filter(
      (source) => !source.survey.hasHistory && source.survey.spans.length === 0 && source.survey.anchors.length > 0,
    );
    const byFolder = new Map(manifests.reverse().map((source) => [dirname(source.input.name), source]));
    for (const source of sources) {
      if (source.domain !== 0 || this.mainSpan(source)?.clock !== 'kernel') continue;
      const manifest = byFolder.get(dirname(source.input.name));
      if (manifest !== undefined) link(this.clockNode(source, 'kernel'), this.clockNode(manifest, 'kernel'), 0n);
    }
  }

  /**
   * Each anchor bounds the difference of two clocks. If bounds conflict, as after a reboot, the later ones are used.
   */
  private linkAnchors(sources: readonly Source[]): void {
    const bounds: { readonly from: ClockNode; readonly to: ClockNode; low: bigint; high: bigint }[] = [];
    const byClock = new Map<ClockNode, typeof bounds>();
    for (const source of sources) {
      for (const pair of source.survey.anchors) {
        const [a, b] = pair.toSorted((x, y) => RANKS.indexOf(y.clock) - RANKS.indexOf(x.clock)) as [Stamp, Stamp];
        const [from, to] = [this.clockNode(source, a.clock), this.clockNode(source, b.clock)];
        const [low, high] = [b.ns - a.ns - BigInt(a.grainNs), b.ns - a.ns + BigInt(b.grainNs)];
        const known = byClock.get(from)?.find((bound) => bound.to === to);
        if (known === undefined) {
          const bound = { from, to, low, high };
          bounds.push(bound);
          byClock.set(from, [...(byClock.get(from) ?? []), bound]);
        } else if (low > known.high || high < known.low) Object.assign(known, { low, high });
        else
          Object.assign(known, { low: low > known.low ? low : known.low, high: high < known.high ? high : known.high });
      }
    }
    for (const { from, to, low, high } of bounds) link(from, to, (low + high) / 2n);
  }

  private start(source: Source): ClockReading[] {
    const span = this.mainSpan(source);
    if (span === null || (span.clock === 'tsc' && this.cpuKhz === null)) return [];
    const { root, shiftNs } = rootClockOf(this.clockNode(source, span.clock));
    return [{ clockNode: root, ns: this.nanoseconds(span.clock, span.minNs) + shiftNs }];
  }

  /** An offset relates its source to the best clock among the sources that have no offset. */
  private linkOffsets(sources: readonly Source[], plain: readonly Source[]): void {
    const rank = ({ clockNode }: ClockReading): number => RANKS.indexOf(clockNode.clock);
    let [target] = plain
      .flatMap((source) => this.start(source))
      .sort((a, b) => rank(a) - rank(b) || Number(a.ns - b.ns));
    for (const source of sources) {
      const [start] = this.start(source);
      if (source.offsetNs === null || start === undefined) continue;
      target ??= { clockNode: clockNodeIn(this.shared, start.clockNode.clock), ns: start.ns };
      link(start.clockNode, target.clockNode, baseShift(start, target) + source.offsetNs, true);
    }
  }
}

function clockNodeIn(clockNodes: Map<Clock, ClockNode>, clock: Clock): ClockNode {
  const clockNode = clockNodes.get(clock) ?? { clock, parent: null, shiftNs: 0n };
  clockNodes.set(clock, clockNode);
  return clockNode;
}
