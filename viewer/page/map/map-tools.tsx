import type { JSX } from 'preact';
import type { MemoryMap } from '../../../internal.js';
import { useNavigation } from '../place.js';
import { useSelection } from '../subjects.js';
import { ALL_FRAMES, zoomedFrames } from '../zoom.js';

export function MapTools({ map }: { map: MemoryMap }): JSX.Element {
  const { place, go } = useNavigation();
  const selected = useSelection();
  const chosen = selected?.is === 'frame' ? selected.mfn : -1;
  const centre = chosen >= map.first && chosen < map.first + map.count ? chosen : map.first + map.count / 2;
  const isWhole = map.count === map.hostFrames;
  return (
    <div class="tools">
      <div class="group">
        <button aria-pressed={place.by === undefined} onClick={() => go({ by: undefined })}>
          Owner
        </button>
        <button aria-pressed={place.by === 'type'} onClick={() => go({ by: 'type' })}>
          Type
        </button>
      </div>
      <div class="group">
        <button aria-label="Zoom the map out" disabled={isWhole} onClick={() => go(zoomedFrames(map, 4, centre))}>
          −
        </button>
        <button aria-label="Zoom the map in" onClick={() => go(zoomedFrames(map, 1 / 4, centre))}>
          +
        </button>
        <button disabled={isWhole} onClick={() => go(ALL_FRAMES)}>
          Whole host
        </button>
      </div>
    </div>
  );
}
