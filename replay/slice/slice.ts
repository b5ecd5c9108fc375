/** A part of a log that can be replayed without the rest. */
import type { Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import type { Logged } from '../../events/schema/event.js';
import { addedMarks } from '../marks.js';
import { prefixOf } from './prefix.js';
import { renumbered, type Picked } from './renumber.js';

/** A slice has a chain of its own, so the marks that were added to its source can become events of it. */
function* pick(log: Log, from: Seq, to: Seq, memoryOnly: boolean): Generator<Picked, void> {
  let next = from;
  if (from > 1) {
    const before = Math.min(from - 1, to, log.length);
    log.checkChain(before);
    yield* prefixOf(log, before);
    for (const { name, seq, time } of addedMarks(log).filter((mark) => mark.seq >= from - 1 && mark.seq <= to)) {
      yield* log.readChecked({ from: next, to: seq, memoryOnly });
      yield { kind: 'mark', name, time, source: null, place: null, seq: null };
      next = seq + 1;
    }
  }
  yield* log.readChecked({ from: next, to, memoryOnly });
}

/**
 * The events `from` to `to`, after a prefix that gives the state before them, all numbered from 1. Each of them leaves
 * the same state as in `log`, except that whatever is older than `from` dates from the prefix.
 */
export function sliceOf(
  log: Log,
  from: Seq,
  to: Seq,
  options: { readonly memoryOnly?: boolean } = {},
): Iterable<Logged> {
  const { memoryOnly = false } = options;
  return from > 1 || memoryOnly ? renumbered(pick(log, from, to, memoryOnly)) : log.readChecked({ to });
}
