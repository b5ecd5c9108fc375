import type { Mfn, Seq } from '../../domain/ids.js';
import { createPagedArray, fill, forEachRun, valueAt } from '../../projections/paged-array.js';
import type { Origin } from './origin.js';

export type FrameRun = readonly [mfn: Mfn, count: number];

/** A faulty event may name any range at all, and no host has more frames than this. */
const MAX_FRAMES = 2 ** 28;

const isPlausible = ([mfn, count]: FrameRun): boolean => mfn < 2 ** 40 && count <= MAX_FRAMES;

/**
 * The frames that an error has been reported for. Later errors about them are left out, so that one fault does not
 * cause many findings.
 */
export class FaultyFrames {
  /** For each frame, 1 more than the index of its error, or 0. */
  private readonly indexes = createPagedArray();
  private readonly errors: { readonly reportedAt: Seq; readonly origin: Origin }[] = [];

  /** Whether an event before `seq` made one of the frames faulty. */
  wasFaultyBefore(run: FrameRun, seq: Seq): boolean {
    let was = false;
    if (isPlausible(run)) forEachRun(this.indexes, ...run, (_, __, index) => (was ||= this.reportedAt(index) < seq));
    return was;
  }

  mark(runs: readonly FrameRun[], reportedAt: Seq, origin: Origin): void {
    if (runs.length === 0) return;
    const index = this.errors.push({ reportedAt, origin });
    for (const run of runs.filter(isPlausible)) {
      forEachRun(this.indexes, ...run, (mfn, count, old) => old === 0 && fill(this.indexes, mfn, count, index));
    }
  }

  originOf(mfn: Mfn): Origin | null {
    return this.errors[valueAt(this.indexes, mfn) - 1]?.origin ?? null;
  }

  private reportedAt(index: number): Seq {
    return this.errors[index - 1]?.reportedAt ?? Infinity;
  }
}
