/** A range of a log in Chrome's JSON trace format, which Perfetto opens. The log has no durations, so every event is an instant. */
import type { DomId, Seq } from '../../domain/ids.js';
import { fail } from '../../domain/problem.js';
import { counted } from '../../domain/words.js';
import type { Log } from '../../events/log/log.js';
import { isUnrelatedToMemory, type Logged } from '../../events/schema/event.js';
import { applyEvent, type Host } from '../../projections/host.js';
import { describeEvent } from '../describe/events.js';
import { addedMarks } from '../../replay/marks.js';
import { hostAt } from '../../replay/seek.js';
import { counterEvents, domainsChangedBy, knownDomains } from './counters.js';
import { Tracks } from './tracks.js';

export interface TraceRange {
  readonly from: Seq;
  readonly to: Seq;
  readonly memoryOnly: boolean;
  /** It is called with a note about anything that had to be left out. */
  readonly onNote: (note: string) => void;
}

const microseconds = (timeNs: number): number => timeNs / 1000;

function titleOf(event: Logged): string {
  if (event.kind === 'hypercall') return event.op === null ? event.name : `${event.name} ${event.op}`;
  if (event.kind === 'xenstore') return `${event.ops[0]?.op ?? 'request'}${event.error === null ? '' : ' refused'}`;
  if (event.kind === 'trace') return event.trace.type;
  if (event.kind === 'notice') return event.notice.type;
  return event.kind === 'fault' ? 'page fault' : event.kind;
}

function trackOf(host: Host, tracks: Tracks, event: Logged): ReturnType<Tracks['thread']> {
  if (event.kind === 'xenstore') return tracks.thread(tracks.ofHost(), 'XenStore');
  if (!('vcpu' in event) || event.domain === null) return tracks.thread(tracks.ofHost(), 'other events');
  return tracks.thread(tracks.ofDomain(host, event.domain), `vCPU ${String(event.vcpu ?? '?')}`);
}

function markEvent(tracks: Tracks, name: string, seq: Seq, timeNs: number): object {
  const { pid } = tracks.ofHost();
  return { ph: 'I', s: 'g', cat: 'mark', name, ts: microseconds(timeNs), pid, tid: pid, args: { seq } };
}

function instantOf(host: Host, tracks: Tracks, event: Logged, timeNs: number): object {
  if (event.kind === 'mark') return markEvent(tracks, event.name, event.seq, timeNs);
  const args = { seq: event.seq, text: describeEvent(event) };
  const track = trackOf(host, tracks, event);
  return { ph: 'I', s: 't', cat: event.kind, name: titleOf(event), ts: microseconds(timeNs), ...track, args };
}

function* traceEvents(log: Log, { from, to, memoryOnly, onNote }: TraceRange): Generator<object, void> {
  const [host, tracks] = [hostAt(log, from - 1), new Tracks()];
  // If an event without a time changes a counter, the counter is written at the next event that has a time.
  const pending = new Set<DomId>(knownDomains(host));
  let untimed = 0;
  for (const event of log.read({ from, to, memoryOnly })) {
    if (!isUnrelatedToMemory(event)) {
      for (const id of domainsChangedBy(host, event)) pending.add(id);
      applyEvent(host, event);
    }
    if (event.time === null) untimed += event.kind === 'source' || event.kind === 'seam' ? 0 : 1;
    else {
      yield instantOf(host, tracks, event, event.time);
      yield* counterEvents(host, tracks, pending, microseconds(event.time));
      pending.clear();
    }
  }
  for (const { name, seq, time } of addedMarks(log))
    if (seq >= from && seq <= to && time !== null) yield markEvent(tracks, name, seq, time);
  yield* tracks.names();
  if (untimed > 0) onNote(`Left out ${counted(untimed, 'event')} without a time.`);
}

function* lines(events: Iterable<object>): Generator<string, void> {
  let held = '{"displayTimeUnit":"ns","traceEvents":[';
  let separator = '';
  for (const event of events) {
    yield held + separator;
    [held, separator] = [JSON.stringify(event), ','];
  }
  yield* [held, ']}'];
}

/** A trace has one clock, so it ends at the first clock change after an event with a time. */
export function perfettoLines(log: Log, range: TraceRange): Iterable<string> {
  const { from, to, onNote } = range;
  const firstTimed = (after: Seq): Seq | null => {
    for (const { seq, time } of log.read({ from: after + 1, to })) if (time !== null) return seq;
    return null;
  };
  const first =
    firstTimed(from - 1) ??
    fail({ tag: 'usage', cause: `A trace needs times, and these events of ${log.path} have none.` });
  const [clockChange] = log.read({ from: first, to, kinds: ['seam'], limit: 1 });
  if (clockChange === undefined) return lines(traceEvents(log, range));
  const next = firstTimed(clockChange.seq);
  const advice = next === null ? 'has no times' : `is on another clock; export it from event ${String(next)}`;
  onNote(`The trace stops at the clock change at event ${String(clockChange.seq)}. What follows ${advice}.`);
  return lines(traceEvents(log, { ...range, to: clockChange.seq }));
}
