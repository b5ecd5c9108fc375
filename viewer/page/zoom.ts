/** Computes the range of events or of frames to show after a zoom. */
import type { MemoryMap } from '../../internal.js';
import { clamp, type Place } from './place.js';

const FEWEST_EVENTS = 20;
const FEWEST_FRAMES = 256;

/** The event `anchor` stays where it is on the screen. */
export function zoomedStretch({ from, to }: Place, length: number, factor: number, anchor: number): Partial<Place> {
  const width = Math.min(length, Math.max(FEWEST_EVENTS, Math.round((to - from) * factor)));
  const share = clamp((anchor - from) / Math.max(1, to - from), 0, 1);
  const start = clamp(Math.round(anchor - share * width), 0, length - width);
  return { from: start, to: start + width };
}

/** Returns a range around `mfn`. Its length is a power of two, and it begins at a round number. */
export function framesAround(mfn: number, frames = FEWEST_FRAMES): Partial<Place> {
  const count = 2 ** Math.round(Math.log2(Math.max(FEWEST_FRAMES, frames)));
  const unit = count / 8;
  return { first: Math.max(0, Math.floor(mfn / unit) * unit - count / 2), count };
}

export const ALL_FRAMES: Partial<Place> = { first: undefined, count: undefined };

export const zoomedFrames = (map: MemoryMap, factor: number, mfn: number): Partial<Place> =>
  map.count * factor >= map.hostFrames ? ALL_FRAMES : framesAround(mfn, map.count * factor);
