import type { Mfn, Seq } from '../../domain/ids.js';
import { createPagedArray, fill, forEachRun } from '../../projections/paged-array.js';

/** A faulty event may name any range at all, and no host has more frames than this. */
const MAX_FRAMES = 2 ** 28;

/**
 * The frames that an error has been reported for. Later errors about them are left out, so that one fault does not
 * cause many findings.
 */
export class FaultyFrames {
  private readonly since = createPagedArray(true);

  /**
   * Returns true if an earlier event made one of the frames faulty. Otherwise it marks them as faulty from `seq` on.
   */
  markOrFindEarlier([mfn, count]: readonly [Mfn, number], seq: Seq): boolean {
    if (mfn >= 2 ** 40 || count > MAX_FRAMES) return false;
    let earlier = false;
    forEachRun(this.since, mfn, count, (_first, _count, since) => (earlier ||= since > 0 && since < seq));
    if (!earlier) fill(this.since, mfn, count, seq);
    return earlier;
  }
}
