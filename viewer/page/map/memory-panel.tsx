import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { counted, frameRange, size } from '../../../domain/words.js';
import type { MemoryMap, Moment } from '../../../internal.js';
import type { Asked } from '../ask.js';
import { Panel } from '../panels/panel.js';
import { Waiting } from '../panels/waiting.js';
import { shadeName } from './grid.js';
import { Legend } from './legend.js';
import { MapCanvas } from './map-canvas.js';
import { MapTools } from './map-tools.js';

function caption(map: MemoryMap, cell: number | null): string {
  const shade = map.cells[cell ?? -1];
  if (cell === null || shade === undefined) return `${size(map.count)}, ${counted(map.span, 'frame')} a cell`;
  const frames = frameRange(map.first + cell * map.span, Math.min(map.span, map.count - cell * map.span));
  return `${frames}: ${map.span === 1 ? '' : map.by === 'owner' ? 'mostly ' : 'some '}${shadeName(shade)}${map.shared.includes(cell) ? ', shared' : ''}`;
}

export function MemoryPanel({ moment: { value, error, isStale } }: { moment: Asked<Moment> }): JSX.Element {
  const [hovered, setHovered] = useState<number | null>(null);
  const map = value?.map ?? null;
  const tools = map && (
    <>
      <span class="hint">{caption(map, hovered)}</span>
      <MapTools map={map} />
    </>
  );
  return (
    <Panel title="Memory" tools={tools} isStale={isStale}>
      {value === null && <Waiting error={error} />}
      {value !== null && map === null && (
        <p class="empty">
          <b>No map of machine memory here</b>
          Up to this event, the log does not show who owns each frame. Console logs, dumps and traces never do; a
          recording does, from its starting state on.
        </p>
      )}
      {map !== null && <MapCanvas map={map} onHover={setHovered} />}
      {map !== null && <Legend map={map} />}
    </Panel>
  );
}
