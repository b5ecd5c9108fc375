import type { JSX } from 'preact';
import { useNavigation } from '../place.js';
import { zoomedStretch } from '../zoom.js';

const KEY = [
  ['pages', 'pages'],
  ['target', 'target'],
  ['maximum', 'maximum'],
  ['grants', 'mapped grants (log scale)'],
  ['dying', 'destroyed, not yet gone'],
] as const;

export function TimelineTools(): JSX.Element {
  const { place, length, go } = useNavigation();
  const isWhole = place.from === 0 && place.to === length;
  const zoom = (factor: number) => () => go(zoomedStretch(place, length, factor, place.at));
  return (
    <>
      {KEY.map(([series, meaning]) => (
        <span class="hint key">
          <i class={`key-${series}`} /> {meaning}
        </span>
      ))}
      <div class="tools group">
        <button aria-label="Zoom the timeline out" disabled={isWhole} onClick={zoom(3)}>
          −
        </button>
        <button aria-label="Zoom the timeline in" onClick={zoom(1 / 3)}>
          +
        </button>
        <button disabled={isWhole} onClick={() => go({ from: 0, to: length })}>
          Whole log
        </button>
      </div>
    </>
  );
}
