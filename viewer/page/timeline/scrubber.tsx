import type { JSX } from 'preact';
import { clamp, useNavigation } from '../place.js';
import { zoomedStretch } from '../zoom.js';
import { leftAt } from './shapes.js';

const ZOOM_PER_PIXEL = 1.004;

/** Lies over the lanes: it shows the position, and takes the pointer and the wheel. */
export function Scrubber(): JSX.Element {
  const { place, length, go } = useNavigation();
  const { at, from, to } = place;
  const seqAt = (box: HTMLElement, clientX: number): number => {
    const { left, width } = box.getBoundingClientRect();
    return Math.round(from + clamp((clientX - left) / width, 0, 1) * (to - from));
  };
  const pan = (share: number): void => {
    const shift = clamp(Math.round(share * (to - from)), -from, length - to);
    go({ from: from + shift, to: to + shift }, 'replace');
  };
  return (
    <div
      class="scrubber"
      role="slider"
      tabIndex={0}
      aria-label="Position in the log"
      aria-valuemin={from}
      aria-valuemax={to}
      aria-valuenow={at}
      onPointerDown={({ currentTarget, clientX, pointerId, button }) => {
        if (button !== 0) return;
        currentTarget.setPointerCapture(pointerId);
        go({ at: seqAt(currentTarget, clientX) }, 'push');
      }}
      onPointerMove={({ currentTarget, clientX, pointerId }) => {
        if (currentTarget.hasPointerCapture(pointerId)) go({ at: seqAt(currentTarget, clientX) }, 'replace');
      }}
      onWheel={(event) => {
        event.preventDefault();
        const { currentTarget, clientX, deltaX, deltaY, shiftKey } = event;
        if (shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) pan((deltaX + deltaY) / currentTarget.clientWidth);
        else go(zoomedStretch(place, length, ZOOM_PER_PIXEL ** deltaY, seqAt(currentTarget, clientX)), 'replace');
      }}
    >
      {at >= from && at <= to && <i class="cursor" style={leftAt(place, at)} />}
    </div>
  );
}
