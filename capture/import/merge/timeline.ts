/** Turns the stamps of one group into the log's times. */
import type { Clock, Stamp } from '../../evidence.js';
import { DAY_NS, isWall, midnightBefore, rootClockOf, type Clocks } from './clocks.js';
import type { Group } from './groups.js';
import type { Source } from './source.js';

/** A time is a number of nanoseconds, which is exact for 104 days. */
const MAX_SPAN_NS = 100n * DAY_NS;

/** Nanoseconds since the origin, or NaN for a stamp on an unrelated clock. */
export type Scale = (stamp: Stamp) => number;

export class MergedClock {
  /** Null if the group has no times. */
  readonly clock: Clock | null;
  /** What the clock read at time 0. */
  readonly originNs: bigint;
  /** The earliest stamp, since the origin. */
  readonly startNs: number;

  /** `before` is the clock of the log's last events. Its origin is kept if possible. */
  constructor(
    private readonly group: Group,
    private readonly clocks: Clocks,
    before: { readonly clock: Clock; readonly originNs: bigint } | null,
  ) {
    const clock = group.clockNode?.clock ?? null;
    this.clock = clock === 'tsc' && clocks.cpuKhz === null ? null : clock;
    const readings = group.members.flatMap(({ source }) => this.extremes(source)).sort((a, b) => Number(a - b));
    const [first = 0n, last = 0n] = [readings[0], readings.at(-1)];
    const reaches = (origin: bigint): boolean => origin <= first && last - origin <= MAX_SPAN_NS;
    const natural = clock !== null && isWall(clock) ? [] : [0n];
    const origins = [...(before?.clock === clock ? [before.originNs] : []), ...natural, midnightBefore(first)];
    this.originNs = origins.find(reaches) ?? midnightBefore(last - MAX_SPAN_NS);
    this.startNs = Number(first - this.originNs);
  }

  scale(source: Source): Scale {
    const shifts = new Map<Clock, bigint | null>();
    const nsPerCycle = 1e6 / (this.clocks.cpuKhz ?? 1e6);
    const cycleShift = Number(this.shift(source, 'tsc') ?? NaN) - Number(this.originNs);
    return (stamp) => {
      const { clock } = stamp;
      if (clock === 'tsc') return Math.round((stamp.roughNs ?? Number(stamp.ns)) * nsPerCycle + cycleShift);
      if (!shifts.has(clock)) shifts.set(clock, this.shift(source, clock));
      const shift = shifts.get(clock) ?? null;
      return shift === null ? NaN : Number(stamp.ns + shift - this.originNs);
    };
  }

  private shift(source: Source, clock: Clock): bigint | null {
    const { root, shiftNs } = rootClockOf(this.clocks.clockNode(source, clock));
    return root === this.group.clockNode ? shiftNs : null;
  }

  private extremes(source: Source): bigint[] {
    return source.survey.spans.flatMap(({ clock, minNs, maxNs }) => {
      const shift = this.shift(source, clock);
      return shift === null ? [] : [minNs, maxNs].map((ns) => this.clocks.nanoseconds(clock, ns) + shift);
    });
  }
}
