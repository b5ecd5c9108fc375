import type { JSX } from 'preact';
import type { EventWindow } from '../../../internal.js';
import type { Asked } from '../ask.js';
import { EventFilters } from './event-filters.js';
import { EventList } from './event-list.js';
import { Panel } from './panel.js';
import { Waiting } from './waiting.js';

export function EventsPanel({ events, kinds }: { events: Asked<EventWindow>; kinds: readonly string[] }): JSX.Element {
  const { value, error, isStale } = events;
  return (
    <Panel title="Events" tools={<EventFilters kinds={kinds} />} isStale={isStale}>
      {value === null && <Waiting error={error} />}
      {value?.lines.length === 0 && <p class="empty">No event matches these filters.</p>}
      {value !== null && value.lines.length > 0 && <EventList window={value} />}
    </Panel>
  );
}
