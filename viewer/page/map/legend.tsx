import type { JSX } from 'preact';
import { number } from '../../../domain/words.js';
import type { MemoryMap } from '../../../internal.js';
import { colourOf } from '../colours.js';
import { Link } from '../panels/link.js';
import { More } from '../panels/more.js';
import { framesAround } from '../zoom.js';
import { shadeName } from './grid.js';

export function Legend({ map }: { map: MemoryMap }): JSX.Element {
  return (
    <div class="legend">
      {map.legend.items.map(({ shade, frames, first }) => (
        <Link class="tag" title="Zoom to the first of these frames" to={framesAround(first)}>
          <i class={shade === null ? 'swatch unknown' : 'swatch'} style={{ background: colourOf(shade) }} />
          {shadeName(shade)} <span class="hint">{number(frames)}</span>
        </Link>
      ))}
      <More count={map.legend.more} />
      <span class="tag">
        <i class="dot" /> shared
      </span>
    </div>
  );
}
