import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { subjectText } from '../../../domain/subjects.js';
import { hex } from '../../../domain/ids.js';
import type { MemoryMap } from '../../../internal.js';
import { useNavigation } from '../place.js';
import { useSelection } from '../subjects.js';
import { zoomedFrames } from '../zoom.js';
import { gridOf, paint } from './grid.js';

const ROW_LABELS = 8;
/** A wheel sends many events for one turn, and each step of the zoom is large. */
const WHEEL_PAUSE_MS = 200;

const percent = (part: number, whole: number): string => `${String((part / whole) * 100)}%`;

export function MapCanvas({ map, onHover }: { map: MemoryMap; onHover: (cell: number | null) => void }): JSX.Element {
  const { go } = useNavigation();
  const selected = useSelection();
  const canvas = useRef<HTMLCanvasElement>(null);
  const lastWheelMs = useRef(0);
  useLayoutEffect(() => {
    const element = canvas.current;
    if (element === null) return;
    const observer = new ResizeObserver(() => paint(element, map));
    observer.observe(element);
    return () => observer.disconnect();
  }, [map]);

  const { columns, rows } = gridOf(map);
  const frameOf = (cell: number): number => map.first + cell * map.span;
  const cellAt = ({ offsetX, offsetY }: MouseEvent): number | null => {
    const { clientWidth = 1, clientHeight = 1 } = canvas.current ?? {};
    const cell = Math.floor((offsetY / clientHeight) * rows) * columns + Math.floor((offsetX / clientWidth) * columns);
    return cell >= 0 && cell < map.cells.length ? cell : null;
  };
  const onClick = (event: MouseEvent): void => {
    const cell = cellAt(event);
    if (cell !== null)
      go(
        map.span === 1
          ? { subject: subjectText({ is: 'frame', mfn: frameOf(cell) }) }
          : zoomedFrames(map, 1 / 32, frameOf(cell)),
      );
  };
  const onWheel = (event: WheelEvent): void => {
    event.preventDefault();
    const cell = cellAt(event);
    if (cell === null || event.deltaY === 0 || event.timeStamp - lastWheelMs.current < WHEEL_PAUSE_MS) return;
    lastWheelMs.current = event.timeStamp;
    go(zoomedFrames(map, event.deltaY < 0 ? 1 / 4 : 4, frameOf(cell)), 'replace');
  };

  const chosen = Math.floor(((selected?.is === 'frame' ? selected.mfn : -Infinity) - map.first) / map.span);
  const rowsPerLabel = Math.ceil(rows / ROW_LABELS);
  const labelled = Array.from({ length: Math.ceil(rows / rowsPerLabel) }, (_, index) => index * rowsPerLabel);
  return (
    <div class="map">
      <div class="addresses">
        {labelled.map((row) => (
          <span style={{ height: percent(Math.min(rowsPerLabel, rows - row), rows) }}>
            {hex(frameOf(row * columns))}
          </span>
        ))}
      </div>
      <div class="cells">
        <canvas
          ref={canvas}
          class={map.span === 1 ? 'frames' : 'ranges'}
          role="img"
          aria-label={`Frames from ${hex(map.first)} by ${map.by}`}
          onClick={onClick}
          onWheel={onWheel}
          onMouseMove={(event) => onHover(cellAt(event))}
          onMouseLeave={() => onHover(null)}
        />
        {chosen >= 0 && chosen < map.cells.length && (
          <i
            class="ring"
            style={{
              left: percent(chosen % columns, columns),
              top: percent(Math.floor(chosen / columns), rows),
              width: percent(1, columns),
              height: percent(1, rows),
            }}
          />
        )}
      </div>
    </div>
  );
}
