import type { JSX } from 'preact';
import type { Timeline } from '../../../internal.js';
import { useTimeText } from '../times.js';
import { eventNumber } from '../words.js';
import { along, leftAt } from './shapes.js';

/** A label that begins further right, in percent, would stick out. */
const LAST_LABEL = 91;

export function Axis({ timeline }: { timeline: Timeline }): JSX.Element {
  const timeOf = useTimeText();
  const ticks = timeline.ticks.filter(({ seq }) => along(timeline, seq) < LAST_LABEL);
  return (
    <div class="axis">
      {ticks.map(({ seq, time }) => (
        <span style={leftAt(timeline, seq)}>
          {eventNumber(seq)} <small>{timeOf({ seq, time })}</small>
        </span>
      ))}
    </div>
  );
}
