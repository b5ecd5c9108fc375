import type { JSX } from 'preact';
import type { FindingSummary, Moment, Timeline } from '../../../internal.js';
import type { Asked } from '../ask.js';
import { More } from '../panels/more.js';
import { Panel } from '../panels/panel.js';
import { Waiting } from '../panels/waiting.js';
import { Axis } from './axis.js';
import { Flags } from './flags.js';
import { LaneChart } from './lane-chart.js';
import { LaneLabel } from './lane-label.js';
import { Scrubber } from './scrubber.js';
import { TimelineTools } from './timeline-tools.js';

interface Props {
  readonly timeline: Asked<Timeline>;
  readonly moment: Moment | null;
  readonly findings: readonly FindingSummary[];
}

export function TimelinePanel({ timeline: { value, error, isStale }, moment, findings }: Props): JSX.Element {
  return (
    <Panel title="Timeline" tools={<TimelineTools />} isStale={isStale}>
      {value === null ? (
        <Waiting error={error} />
      ) : (
        <>
          <div class="lane heading">
            <div class="label">
              {['domain', 'pages', 'target', 'max', 'grants'].map((column) => (
                <span>{column}</span>
              ))}
            </div>
            <Flags stretch={value} flags={value.landmarks} findings={findings} />
          </div>
          <div class="lanes">
            <div>
              {value.lanes.items.length === 0 && <p class="empty">The log shows no domain in this range.</p>}
              {value.lanes.items.map((lane) => (
                <div class="lane" key={lane.domain}>
                  <LaneLabel lane={lane} moment={moment} />
                  <LaneChart lane={lane} stretch={value} />
                </div>
              ))}
              <Scrubber />
            </div>
          </div>
          <div class="lane footer">
            <div>
              <More count={value.lanes.more} />
            </div>
            <Axis timeline={value} />
          </div>
        </>
      )}
    </Panel>
  );
}
