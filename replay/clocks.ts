/** Which clock the times of a log are on, and which event a written time means. */
import type { Seq } from '../domain/ids.js';
import { secondsOn, type ClockRange, type TimeForm, type WrittenTime } from '../domain/times.js';
import type { Log } from '../events/log/log.js';
import type { EventOf } from '../events/schema/event.js';

const formOf = ({ clock }: EventOf<'source'>): TimeForm =>
  clock === 'utc' || clock === 'local' || clock === 'yearless' ? clock : 'uptime';

function firstTimed(log: Log, from: Seq, to: Seq): Seq | null {
  if (from > to || log.seqAtTime(Infinity, to) < from) return null;
  for (const { seq, time } of log.read({ from, to })) if (time !== null) return seq;
  return null;
}

/** Sources that are merged are introduced together and share one clock, which lasts until the next source or change. */
export function clocksOf(log: Log): ClockRange[] {
  const boundaries = [...log.read({ kinds: ['source', 'seam'] })];
  const ranges: ClockRange[] = [];
  let clock: Pick<ClockRange, 'form' | 'originS'> = { form: 'uptime', originS: 0 };
  for (const [index, event] of boundaries.entries()) {
    if (event.kind === 'source') clock = { form: formOf(event), originS: Number(event.origin ?? 0) };
    const to = (boundaries[index + 1]?.seq ?? log.length + 1) - 1;
    const from = firstTimed(log, event.seq + 1, to);
    if (from !== null) ranges.push({ from, to, ...clock });
  }
  return ranges;
}

/** The last event of the range that is not later than the time, and whether it has that very time. */
function lastUpTo(log: Log, range: ClockRange, time: WrittenTime): { readonly seq: Seq; readonly isExact: boolean } {
  const bound = (digit: string): number => secondsOn(range, time) * 1e9 + Number(time.fraction.padEnd(9, digit));
  const seq = log.seqAtTime(bound('9'), range.to);
  return { seq, isExact: seq >= range.from && (log.timeAt(seq) ?? -Infinity) >= bound('0') };
}

/**
 * `ranges` are the clocks that the time can be read on. An event with that very time is preferred, so a time that was
 * printed leads back to its event. Otherwise the last clock that had begun by then decides.
 */
export function seqAtWrittenTime(log: Log, ranges: readonly ClockRange[], time: WrittenTime): Seq {
  const found = ranges.map((range) => ({ ...lastUpTo(log, range, time), from: range.from }));
  const best = found.findLast(({ isExact }) => isExact) ?? found.findLast(({ seq, from }) => seq >= from);
  return best?.seq ?? (ranges[0]?.from ?? 1) - 1;
}
