import type { JSX } from 'preact';
import { subjectText } from '../../../domain/subjects.js';
import type { LinkTarget, Phrase } from '../../../internal.js';
import { placeOf } from '../subjects.js';
import { eventNumber } from '../words.js';
import { Link } from './link.js';

/** Shows text with the links that the server sent for it. They lead only to other places in this page. */
export function LinkedText({ phrase: { text, links } }: { phrase: Phrase }): JSX.Element {
  return (
    <>
      {links.map(({ start, end, to }, index) => (
        <>
          {text.slice(links[index - 1]?.end ?? 0, start)}
          <Link to={placeOf(to)}>{text.slice(start, end)}</Link>
        </>
      ))}
      {text.slice(links.at(-1)?.end ?? 0)}
    </>
  );
}

/** Shows links to events or subjects, with commas between them. */
export function LinkList({ targets }: { targets: readonly LinkTarget[] }): JSX.Element {
  return (
    <>
      {targets.map((target, index) => (
        <>
          {index > 0 && ', '}
          <Link to={placeOf(target)}>{target.is === 'event' ? eventNumber(target.seq) : subjectText(target)}</Link>
        </>
      ))}
    </>
  );
}
