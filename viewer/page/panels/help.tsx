import type { JSX } from 'preact';
import { BINDINGS } from '../keys.js';

export function Help(): JSX.Element {
  return (
    <div id="help" popover="auto">
      <h3>Keys</h3>
      <dl>
        {BINDINGS.map(({ keys, does }) => (
          <>
            <dt>
              {keys.map((key) => (
                <kbd>{key}</kbd>
              ))}
            </dt>
            <dd>{does}</dd>
          </>
        ))}
      </dl>
      <p class="hint">
        On the timeline, drag to move the position, turn the wheel to zoom, and hold Shift to pan with it. On the map,
        click or turn the wheel to zoom, down to single frames.
      </p>
    </div>
  );
}
