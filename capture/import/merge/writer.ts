/** Writes groups to the log one after the other. Where their order is not known, it writes a clock change. */
import type { Seq } from '../../../domain/ids.js';
import { PROGRESS_EVENTS } from '../../../domain/progress.js';
import { rotationOf } from '../../../domain/rotations.js';
import { counted, listed } from '../../../domain/words.js';
import type { Log } from '../../../events/log/log.js';
import { sourceEvent, type Event, type EventOf } from '../../../events/schema/event.js';
import type { Input } from '../input/input.js';
import { partAt } from '../streams/joined.js';
import type { Clocks } from './clocks.js';
import { hasDumps, type Group } from './groups.js';
import { merge, type MergeSink } from './merge.js';
import type { Source } from './source.js';
import { MergedClock } from './timeline.js';

const SECOND_NS = 1_000_000_000n;
/** Coarse stamps of one moment may differ by this much. */
const MAX_OVERLAP_NS = 1e9;
const NOWHERE = { time: null, source: null, place: null };

/** An upper bound on the number of events in a group. Some events take several lines. */
const sizeOf = ({ members }: Group): number => members.reduce((sum, { source }) => sum + source.survey.understood, 0);

const isContinued = ({ name }: EventOf<'source'>, { continues }: Source): boolean =>
  continues !== null && rotationOf(continues).log === rotationOf(name).log;

export class Writer implements MergeSink {
  readonly written = new Map<
    Input,
    Pick<EventOf<'source'>, 'format' | 'description' | 'skipped'> & { readonly seq: Seq; events: number }
  >();
  readonly clockChanges: string[] = [];
  private isFirst = true;
  /** The progress of the group that is being written. */
  private progress = { work: '', from: 0, total: 0 };

  constructor(
    private readonly log: Log,
    private readonly clocks: Clocks,
    private readonly host: string | null,
  ) {}

  group(group: Group): void {
    const before = this.lastSource();
    const origin =
      before?.clock == null ? null : { clock: before.clock, originNs: BigInt(before.origin ?? 0) * SECOND_NS };
    const timeline = new MergedClock(group, this.clocks, origin);
    const reason = this.whyOrderIsUnknown(group, timeline, before);
    const [first = '', ...others] = group.members.map(({ source }) => source.input.name);
    const names = listed([first, ...(others.length > 1 ? [counted(others.length, 'more file')] : others)]);
    if (reason !== null) this.clockChange(`${names}: ${reason}`);
    this.isFirst = false;
    for (const { source } of group.members) this.introduce(source, timeline);
    this.progress = { work: `importing ${names}`, from: this.log.length, total: sizeOf(group) };
    merge(group.members, timeline, this.clocks.cpuKhz, this);
  }

  /** Writes a source that is in no group: a crash dump, or a text that has at most the gap where it is cut off. */
  unmerged(source: Source): void {
    this.introduce(source, null);
    for (const { event } of source.survey.read(null)) this.append({ ...event }, source);
  }

  append(event: Event & { source: Seq | null; place: number | null }, { parts }: Source): Seq {
    const { input, linesBefore } = partAt(parts, event.place);
    const file = this.written.get(input);
    event.source = file?.seq ?? null;
    if (event.place !== null) event.place = Math.max(Math.min(1, event.place), event.place - linesBefore);
    if (file !== undefined) file.events++;
    const seq = this.log.append(event);
    const { work, from, total } = this.progress;
    const events = seq - from;
    if (events % PROGRESS_EVENTS === 0) this.log.onProgress?.({ work, events, share: Math.min(1, events / total) });
    return seq;
  }

  clockChange(reason: string): void {
    this.log.append({ kind: 'seam', ...NOWHERE, reason });
    this.clockChanges.push(reason);
  }

  /** Writes a `source` event for each file. The lines of a log and its rotations are counted together, with the newest. */
  private introduce(source: Source, timeline: MergedClock | null): void {
    const { parts, survey, domain, continues, stream } = source;
    const clock = timeline?.clock ?? null;
    const lacksCpuSpeed = survey.spans.some((span) => span.clock === 'tsc') && this.clocks.cpuKhz === null;
    for (const part of parts) {
      const { input, linesBefore } = part;
      const isNewest = part === parts.at(-1);
      const remarks = [
        continues === null || part !== parts[0] ? null : `what was added since ${continues} was imported`,
        isNewest ? survey.description : `read as an older part of ${source.input.name}`,
        lacksCpuSpeed
          ? "no times, as the processor's speed is not known: add the output of xl info, or --cpu-mhz"
          : null,
      ].filter((remark) => remark !== null);
      const [format, description] = [survey.formats.join(', '), remarks.length === 0 ? null : remarks.join('; ')];
      const skipped = survey.skipped
        .filter(({ place }) => partAt(parts, place) === part)
        .map((skip) => ({ ...skip, place: skip.place === null ? null : Math.max(1, skip.place - linesBefore) }));
      const seq = this.log.append({
        ...sourceEvent(input.name, format, description),
        domain,
        understood: isNewest ? survey.understood : null,
        skipped,
        clock,
        origin: timeline === null || clock === null ? null : Number(timeline.originNs / SECOND_NS),
        host: this.host,
        stream: stream === null ? null : { name: stream, linesBefore },
      });
      this.written.set(input, { seq, format, description, skipped, events: 0 });
    }
  }

  /** The source of the last event that is not itself a source. Null if there is no such event. */
  private lastSource(): EventOf<'source'> | null {
    for (const event of this.log.read({ reverse: true })) {
      if (event.kind === 'source' || (event.kind === 'gap' && event.topic === 'excerpt')) continue;
      const source = event.source === null ? null : this.log.get(event.source);
      return source?.kind === 'source' ? source : sourceEvent('', '', null);
    }
    return null;
  }

  /** Why the group might not follow the log's last event in time, or null if it is known to follow it. */
  private whyOrderIsUnknown(group: Group, timeline: MergedClock, before: EventOf<'source'> | null): string | null {
    if (before === null) return null;
    const { clock } = timeline;
    const goesOn = this.isFirst && group.members.some(({ source }) => isContinued(before, source));
    if (goesOn && clock === before.clock) return null;
    if (clock === null) {
      const last = this.log.get(this.log.length);
      const followsDump = last?.kind === 'observation' && before.clock === null;
      return group.clockNode === null && hasDumps(group) && followsDump ? null : 'no times';
    }
    const isSameClock = this.isFirst && clock === before.clock && clock !== 'kernel';
    if (!isSameClock) return 'on a clock that cannot be related to the one before';
    const isSameOrigin = timeline.originNs === BigInt(before.origin ?? 0) * SECOND_NS;
    const isLater = isSameOrigin && timeline.startNs + MAX_OVERLAP_NS >= (this.log.timeAt(this.log.length) ?? 0);
    return isLater ? null : 'does not begin where the log ends; files are merged only when imported together';
  }
}
