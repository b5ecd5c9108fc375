import { MAX_HOST_FRAMES } from '../../domain/frames.js';
import { MAX_EXTENTS } from '../../events/schema/limits.js';
import type { NumberRun } from '../../events/schema/requests.js';
import { eachExtent } from '../../queries/extents.js';

/**
 * Yields the first `most` extents of a list. A guest can ask for any order, so this stops at the size of the largest
 * host.
 */
export function* firstExtents(
  runs: readonly NumberRun[],
  order: number,
  most = Infinity,
): Generator<bigint, undefined> {
  let left = Math.min(most, MAX_EXTENTS, Math.floor(MAX_HOST_FRAMES / 2 ** order));
  for (const first of eachExtent(runs)) {
    if (--left < 0) return;
    yield first;
  }
}
