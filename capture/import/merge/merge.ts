/** Merges the sources of one group by time. The order within a source is never changed. */
import { createHash } from 'node:crypto';
import type { Seq } from '../../../domain/ids.js';
import { toJson } from '../../../events/json.js';
import type { Event } from '../../../events/schema/event.js';
import type { Evidence, Stamp } from '../../evidence.js';
import { replaceTop } from '../heap.js';
import type { GroupMember } from './groups.js';
import type { Source } from './source.js';
import type { Scale, MergedClock } from './timeline.js';

/** Stamps of different processors, or of a clock that is being adjusted, may be this much out of order. */
const MAX_JITTER_NS = 2e9;

export interface MergeSink {
  /** Sets the event's source. */
  append(event: Event, source: Source): Seq;
  clockChange(reason: string): void;
}

/** A source and its next event. The source is not read until its first stamp is due, as there may be thousands. */
class SourceCursor {
  current: Evidence | null = null;
  /** The earliest that the event can have happened, or NaN if that is not known. */
  timeNs = NaN;
  /** The latest possible time, which is the sort key. So a message with a coarse stamp follows its possible causes. */
  key = -Infinity;
  /** The source's clock was set back here, as by a reboot. */
  isSetBack = false;
  readonly source: Source;
  private evidence: Iterator<Evidence> | null = null;
  private readonly scale: Scale;
  private readonly finer = new Map<bigint, Stamp>();
  private readonly moment: readonly [number, number] | null;
  private latestNs = -Infinity;

  constructor(
    { source, moment }: GroupMember,
    readonly rank: number,
    timeline: MergedClock,
    private readonly cpuKhz: number | null,
  ) {
    this.source = source;
    const owner = moment?.source ?? source;
    this.scale = timeline.scale(owner);
    for (const [a, b] of owner.survey.anchors)
      this.finer.set(...((a.grainNs > b.grainNs ? [a.ns, b] : [b.ns, a]) as [bigint, Stamp]));
    this.moment = moment && this.dumpInterval(moment.stamp);
    const starts = source.survey.spans.map(({ clock, firstNs }) => this.scale({ clock, ns: firstNs, grainNs: 0 }));
    this.key = this.moment?.[1] ?? Math.min(...starts.filter((ns) => !Number.isNaN(ns))) - 1;
  }

  advance(): void {
    this.evidence ??= this.source.survey.read(this.cpuKhz)[Symbol.iterator]();
    const next = this.evidence.next();
    if (next.done === true) {
      this.current = this.evidence = null;
      return;
    }
    const { event, stamp } = next.value;
    this.current = next.value;
    if (event.kind === 'observation') {
      this.place(...(stamp === null ? (this.moment ?? [NaN, NaN]) : this.dumpInterval(stamp)));
    } else if (stamp === null) this.place(NaN, NaN);
    else {
      const ns = this.scale(stamp);
      this.place(ns, stamp.clock === 'tsc' ? ns : ns + Math.max(0, stamp.grainNs - 1));
    }
  }

  /** An event without a time is placed just after all events that have the preceding time. */
  private place(earliestNs: number, latestNs: number): void {
    this.timeNs = earliestNs;
    this.isSetBack = latestNs < this.latestNs - MAX_JITTER_NS;
    if (!Number.isNaN(earliestNs)) {
      this.key = latestNs;
      this.latestNs = earliestNs;
    } else if (this.moment === null) this.key++;
  }

  /** Debug key `q` prints Xen's uptime, which gives it and the dumps around it an exact time within their second. */
  private dumpInterval(stamp: Stamp): [number, number] {
    const ns = this.scale(stamp);
    const latest = ns + Math.max(0, stamp.grainNs - 1);
    const finer = this.finer.get(stamp.ns);
    const exact = finer === undefined ? NaN : this.scale(finer);
    return exact >= ns && exact <= latest ? [exact, exact] : [ns, latest];
  }
}

/**
 * Detects a dump that another file already gave for the same moment, as when a console repeats the saved debug keys.
 */
class Repeats {
  private readonly seen = new Map<string, Source>();

  has(event: Event, { timeNs, source }: SourceCursor): boolean {
    if (Number.isNaN(timeNs)) return false;
    const json = JSON.stringify(toJson({ ...event, seq: 1, time: null, source: null, place: null }));
    const key = `${String(timeNs)} ${createHash('sha256').update(json).digest('base64')}`;
    if (!this.seen.has(key)) this.seen.set(key, source);
    return this.seen.get(key) !== source;
  }
}

/** Of two events at the same time, that of the source that was given first is earlier. */
const isEarlier = (a: SourceCursor, b: SourceCursor): boolean => (a.key === b.key ? a.rank < b.rank : a.key < b.key);

/** Times never run backwards, except at a clock change. */
export function merge(
  members: readonly GroupMember[],
  timeline: MergedClock,
  cpuKhz: number | null,
  sink: MergeSink,
): void {
  const isTimed = timeline.clock !== null;
  const heap = members
    .map((member, rank) => new SourceCursor(member, rank, timeline, cpuKhz))
    .sort((a, b) => (isEarlier(a, b) ? -1 : 1));
  const repeats = new Repeats();
  let nowNs = -Infinity;
  for (let cursor = heap[0]; cursor !== undefined; cursor = heap[0]) {
    const { current } = cursor;
    if (cursor.isSetBack && isTimed) {
      sink.clockChange(`the clock of ${cursor.source.input.name} goes back`);
      nowNs = -Infinity;
    }
    if (current !== null && (current.event.kind !== 'observation' || !repeats.has(current.event, cursor))) {
      const event: Event & { time: number | null; parent?: Seq | null } = current.event;
      if (cursor.timeNs > nowNs) nowNs = cursor.timeNs;
      event.time = isTimed && cursor.timeNs >= 0 && nowNs <= Number.MAX_SAFE_INTEGER ? nowNs : null;
      if (current.parent !== undefined) event.parent = current.parent.seq ?? null;
      current.seq = sink.append(event, cursor.source);
    }
    cursor.advance();
    const moved = cursor.current === null ? heap.pop() : cursor;
    if (moved !== undefined && heap.length > 0) replaceTop(heap, moved, isEarlier);
  }
}
