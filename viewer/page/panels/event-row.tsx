import type { JSX } from 'preact';
import type { EventLine } from '../../../internal.js';
import { useNavigation } from '../place.js';
import { eventNumber, seconds } from '../words.js';
import { DomainTag } from './domain-tag.js';
import { Link } from './link.js';
import { Prose } from './prose.js';

export function EventRow({ line }: { line: EventLine }): JSX.Element {
  const { place, go } = useNavigation();
  const { seq, time, domain, kind, text } = line;
  const onClick = ({ target }: MouseEvent): void => {
    const isOnLink = target instanceof Element && target.closest('a') !== null;
    if (!isOnLink && getSelection()?.isCollapsed !== false) go({ at: seq });
  };
  return (
    <li class={`event ${seq > place.at ? 'future' : 'past'}`} aria-current={seq === place.at} onClick={onClick}>
      <Link class="seq" to={{ at: seq }}>
        {eventNumber(seq)}
      </Link>
      <span class="time">{seconds(time)}</span>
      <span class="caller">{domain !== null && <DomainTag id={domain} />}</span>
      <span class={`text kind-${kind}`} title={text}>
        <Prose text={text} />
      </span>
    </li>
  );
}
