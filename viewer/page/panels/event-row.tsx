import type { JSX } from 'preact';
import type { EventLine } from '../../../internal.js';
import { useNavigation } from '../place.js';
import { useTimeText } from '../times.js';
import { eventNumber } from '../words.js';
import { DomainTag } from './domain-tag.js';
import { Link } from './link.js';
import { LinkedText, LinkList } from './linked-text.js';

export function EventRow({ line }: { line: EventLine }): JSX.Element {
  const { place, go } = useNavigation();
  const { seq, domain, kind, text, about } = line;
  const timeOf = useTimeText();
  const onClick = ({ target }: MouseEvent): void => {
    const isOnLink = target instanceof Element && target.closest('a') !== null;
    if (!isOnLink && getSelection()?.isCollapsed !== false) go({ at: seq });
  };
  return (
    <li class={`event ${seq > place.at ? 'future' : 'past'}`} aria-current={seq === place.at} onClick={onClick}>
      <Link class="seq" to={{ at: seq }}>
        {eventNumber(seq)}
      </Link>
      <span class="time">{timeOf(line)}</span>
      <span class="caller">{domain !== null && <DomainTag id={domain} />}</span>
      <span class={`text kind-${kind}`} title={text}>
        {about.length > 0 && (
          <>
            (<LinkList targets={about} />){' '}
          </>
        )}
        <LinkedText phrase={line} />
      </span>
    </li>
  );
}
