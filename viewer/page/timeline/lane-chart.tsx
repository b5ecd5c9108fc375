import type { JSX } from 'preact';
import { isDestroyed } from '../../../domain/lifecycle.js';
import type { Lane } from '../../../internal.js';
import { colourOf } from '../colours.js';
import { highest, steps, type LaneValue, type LaneStretch } from './shapes.js';

/** A maximum beyond this many times the domain's size, such as dom0's, would flatten the lane, and is left out. */
const MAX_HEADROOM = 4;

/** The few grants that a zombie leaks must show beside the hundreds that it had while it ran. */
const logarithm = (count: number | null): number | null => (count === null ? null : Math.log2(count + 1));

const pages: LaneValue = (sample) => sample.pages;
const peakPages: LaneValue = (sample) => sample.peakPages;
const target: LaneValue = (sample) => sample.targetPages;
const maximum: LaneValue = (sample) => sample.maxPages;
const grants: LaneValue = (sample) => logarithm(sample.grants);
const peakGrants: LaneValue = (sample) => logarithm(sample.peakGrants);
const unsized: LaneValue = (sample) => (sample.stage !== null && sample.pages === null ? 0 : null);
const dying: LaneValue = (sample) => (isDestroyed(sample.stage) ? 1 : null);

/** Each lane has a scale of its own, so that a small guest is as legible as dom0. */
export function LaneChart({ lane: { domain, samples }, stretch }: { lane: Lane; stretch: LaneStretch }): JSX.Element {
  const limit = (highest(samples, peakPages) || highest(samples, target)) * MAX_HEADROOM;
  const top = Math.max(...[peakPages, target, maximum].map((read) => highest(samples, read, limit)));
  const size = steps(samples, stretch, top, pages, peakPages);
  const mapped = steps(samples, stretch, highest(samples, peakGrants), grants, peakGrants);
  return (
    <div class="chart" style={{ color: colourOf(domain) }}>
      <svg class="pages" viewBox="0 0 100 100" preserveAspectRatio="none">
        <path class="dying" d={steps(samples, stretch, 1, dying).area} />
        <path class="unsized" d={steps(samples, stretch, 1, unsized).line} />
        <path class="area" d={size.area} />
        <path class="maximum" d={steps(samples, stretch, top, maximum).line} />
        <path class="line" d={size.line + size.spikes} />
        <path class="target" d={steps(samples, stretch, top, target).line} />
      </svg>
      <svg class="grants" viewBox="0 0 100 100" preserveAspectRatio="none">
        <path d={mapped.area} />
        <path class="spikes" d={mapped.spikes} />
      </svg>
    </div>
  );
}
