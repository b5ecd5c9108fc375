import type { JSX } from 'preact';
import type { Timeline } from '../../../internal.js';
import { useTimeText } from '../times.js';
import { eventNumber } from '../words.js';
import { along, leftAt } from './shapes.js';

/** A label that begins further right, in percent, would stick out. */
const LAST_LABEL = 91;
/** About how much of the axis one character takes, in percent. */
const CHARACTER_WIDTH = 1.2;

export function Axis({ timeline }: { timeline: Timeline }): JSX.Element {
  const timeOf = useTimeText();
  const ticks = timeline.ticks.filter(({ seq }) => along(timeline, seq) < LAST_LABEL);
  // A date is wider than the space between two ticks, so a tick has a time only if there is room for it.
  let freeFrom = 0;
  const labels = ticks.map((tick) => {
    const [text, left] = [timeOf(tick), along(timeline, tick.seq)];
    const right = left + text.length * CHARACTER_WIDTH;
    if (left < freeFrom || right > 100) return '';
    freeFrom = right;
    return text;
  });
  return (
    <div class="axis">
      {ticks.map(({ seq }, index) => (
        <span style={leftAt(timeline, seq)}>
          {eventNumber(seq)} <small>{labels[index]}</small>
        </span>
      ))}
    </div>
  );
}
