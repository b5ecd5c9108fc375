import type { JSX } from 'preact';
import type { FindingSummary, TimelineFlag } from '../../../internal.js';
import { placeOfFinding } from '../keys.js';
import { Link } from '../panels/link.js';
import { eventNumber } from '../words.js';
import { along, leftAt, type LaneStretch } from './shapes.js';

interface Props {
  readonly stretch: LaneStretch;
  readonly flags: readonly TimelineFlag[];
  readonly findings: readonly FindingSummary[];
}

/** About the width of a character, in percent of the timeline's. A name that has no room shows only as a tooltip. */
const CHARACTER_WIDTH = 0.95;

const KIND_NAMES = { mark: 'mark', gap: 'gap', seam: 'clock change' } as const;

/** Flags alternate between two rows, and each name goes to the right of its pin if it fits, or else to the left. */
function layOut(
  stretch: LaneStretch,
  flags: readonly TimelineFlag[],
): { flag: TimelineFlag; label: string; side: string }[] {
  const taken = [0, 0];
  return flags.map((flag, index) => {
    const label = flag.kind === 'mark' ? flag.text : KIND_NAMES[flag.kind];
    const [row, x, width] = [index % 2, along(stretch, flag.seq), (label.length + 1) * CHARACTER_WIDTH];
    const next = along(stretch, flags[index + 2]?.seq ?? stretch.to);
    const side = x + width <= next ? 'right' : x - width >= (taken[row] ?? 0) ? 'left' : 'bare';
    taken[row] = side === 'right' ? x + width : x;
    return { flag, label, side: `${side} row-${String(row)}` };
  });
}

/** The marks, gaps, clock changes and findings above the lanes. */
export function Flags({ stretch, flags, findings }: Props): JSX.Element {
  const pins = findings.map((finding, index) => {
    const { from, severity, rule } = finding;
    if (from < stretch.from || from > stretch.to) return null;
    const title = `${severity} ${rule} at ${eventNumber(from)}`;
    return (
      <Link class={`pin ${severity}`} style={leftAt(stretch, from)} title={title} to={placeOfFinding(finding, index)} />
    );
  });
  return (
    <div class="flags">
      {layOut(stretch, flags).map(({ flag: { seq, kind, text, more }, label, side }) => (
        <Link
          class={`flag ${kind} ${side}`}
          style={leftAt(stretch, seq)}
          title={`${KIND_NAMES[kind]} at ${eventNumber(seq)}: ${text}${more === 0 ? '' : `, and ${String(more)} more`}`}
          to={{ at: seq }}
        >
          <bdi>{label}</bdi>
        </Link>
      ))}
      {pins.reverse()}
    </div>
  );
}
