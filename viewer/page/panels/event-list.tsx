import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { EventWindow } from '../../../internal.js';
import { EventRow } from './event-row.js';
import { Link } from './link.js';

/** Keeps the position in view. The later events are below it, and are dimmed. */
export function EventList({ window }: { window: EventWindow }): JSX.Element {
  const { lines, at, hasEarlier, hasLater } = window;
  const list = useRef<HTMLOListElement>(null);
  useLayoutEffect(() => {
    const box = list.current;
    const row = [...(box?.querySelectorAll<HTMLElement>('.past') ?? [])].at(-1);
    if (box !== null) box.scrollTop = row === undefined ? 0 : row.offsetTop + (row.offsetHeight - box.clientHeight) / 2;
  }, [window]);
  return (
    <ol class="event-list" ref={list}>
      {hasEarlier && (
        <li class="more">
          <Link to={{ at: lines[0]?.seq ?? at }}>and more before these</Link>
        </li>
      )}
      {lines.map((line) => (
        <EventRow key={line.seq} line={line} />
      ))}
      {hasLater && (
        <li class="more">
          <Link to={{ at: lines.at(-1)?.seq ?? at }}>and more after these</Link>
        </li>
      )}
    </ol>
  );
}
