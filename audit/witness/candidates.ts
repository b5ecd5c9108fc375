/** Lists the parts of a log that may be enough to show a finding, from the smallest to the whole log. */
import type { Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import { OUTSIDE_CALLS } from '../../events/schema/event.js';
import type { Finding } from '../engine/findings.js';
import { prefixOf } from '../../replay/slice/prefix.js';
import type { Picked } from '../../replay/slice/renumber.js';

export function citedBy({ evidence, from, until }: Finding): Seq[] {
  return [...new Set([...evidence, from, until ?? from])].filter((seq) => seq > 0).sort((a, b) => a - b);
}

/** Turns a `start` into a `change`. A `change` does not describe the whole host, so any part of it may be left out. */
function asPartial(event: Picked): Picked {
  if (event.kind !== 'start') return event;
  const { time, source, place, effects } = event;
  return { kind: 'change', ...OUTSIDE_CALLS, time, source, place, effects, seq: null };
}

/**
 * No candidate leaves out events after a `start`, because the missing changes would look like a fault in Xen. `to` is
 * the event at which the audit ended.
 */
export function* candidatesFor(log: Log, finding: Finding, to: Seq): Generator<Picked[], void> {
  const cited = citedBy(finding);
  const [first = 1, last = to] = [cited[0], cited.at(-1)];
  // Some findings are reported only after enough time has passed, so the time of the end is kept.
  const end: Picked = {
    kind: 'mark',
    name: 'end of audit',
    time: log.timeAt(to),
    source: null,
    place: null,
    seq: null,
  };
  const clock = finding.until === null ? [end] : [];

  const evidence = cited.flatMap((seq) => log.get(seq) ?? []).filter(({ kind }) => kind !== 'start');
  const among = (kinds: readonly Picked['kind'][], upTo: Seq): Picked[] => {
    const others = [...log.read({ kinds, to: upTo })].filter(({ seq }) => !cited.includes(seq));
    return [...[...evidence, ...others].sort((a, b) => a.seq - b.seq), ...clock];
  };
  const range = (from: Seq, upTo: Seq): Picked[] => [
    ...prefixOf(log, from - 1),
    ...log.read({ from, to: upTo, memoryOnly: true }),
  ];

  yield among(['source', 'seam', 'gap'], last);
  yield among(['source', 'seam', 'gap', 'xenstore'], last);
  const onset = range(Math.max(1, finding.from), finding.from);
  yield onset.map(asPartial);
  yield onset;
  if (first < last) yield [...range(first, last), ...clock];
  yield [...range(1, to), ...clock];
}
