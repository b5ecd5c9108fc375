/** A part of a log that stands on its own. */
import type { Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import type { Logged } from '../../events/schema/event.js';
import { prefixOf } from './prefix.js';
import { renumbered, type Picked } from './renumber.js';

function* pick(log: Log, from: Seq, to: Seq, skipInert: boolean): Generator<Picked, void> {
  if (from > 1) yield* prefixOf(log, Math.min(from - 1, to, log.length));
  yield* log.read({ from, to, skipInert });
}

/**
 * The events `from` to `to`, after a prefix that gives the state before them, all numbered from 1. Each of them leaves
 * the same state as in `log`, except that whatever is older than `from` dates from the prefix.
 */
export function sliceOf(
  log: Log,
  from: Seq,
  to: Seq,
  options: { readonly skipInert?: boolean } = {},
): Iterable<Logged> {
  return renumbered(pick(log, from, to, options.skipInert ?? false));
}
