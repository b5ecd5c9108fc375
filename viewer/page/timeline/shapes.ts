/** SVG paths for samples, in a box of 100 by 100 that is stretched to fit. */
import type { Sample } from '../../../internal.js';

export interface LaneStretch {
  readonly from: number;
  readonly to: number;
}

export type LaneValue = (sample: Sample) => number | null;

/** How far along the range an event lies, in percent. */
export const along = ({ from, to }: LaneStretch, seq: number): number => ((seq - from) / Math.max(1, to - from)) * 100;

export const leftAt = (stretch: LaneStretch, seq: number): { left: string } => ({
  left: `${String(along(stretch, seq))}%`,
});

export const highest = (samples: readonly Sample[], read: LaneValue, limit = Infinity): number =>
  Math.max(0, ...samples.map((sample) => read(sample) ?? 0).filter((value) => value <= limit));

export interface LaneShapes {
  readonly line: string;
  readonly area: string;
  /** A stroke up to each peak that the area hides. */
  readonly spikes: string;
}

/** A value holds until the next sample. Nothing is drawn where it is unknown or above `top`, or the domain is gone. */
export function steps(
  samples: readonly Sample[],
  stretch: LaneStretch,
  top: number,
  read: LaneValue,
  peak = read,
): LaneShapes {
  const x = (seq: number): string => Math.max(0, along(stretch, seq)).toFixed(2);
  const y = (value: number): string => (100 - (value / Math.max(1, top)) * 100).toFixed(1);
  let [line, area, spikes, isJoined] = ['', '', '', false];
  for (const [index, sample] of samples.entries()) {
    const value = sample.stage === 'gone' ? null : read(sample);
    const [start, end] = [x(sample.seq), x(samples[index + 1]?.seq ?? stretch.to)];
    const spike = peak(sample) ?? 0;
    if (spike > (value ?? 0)) spikes += `M${start} ${y(value ?? 0)}V${y(spike)}`;
    const isDrawn = value !== null && value <= top;
    if (isDrawn) {
      line += `${isJoined ? 'V' : `M${start} `}${y(value)}H${end}`;
      area += `M${start} 100V${y(value)}H${end}V100Z`;
    }
    isJoined = isDrawn;
  }
  return { line, area, spikes };
}
