import type { JSX } from 'preact';
import { number } from '../../../domain/words.js';
import type { FindingSummary } from '../../../internal.js';
import { eventNumber } from '../words.js';
import { CollectNext } from './collect-next.js';
import { EventRow } from './event-row.js';
import { Link } from './link.js';
import { LinkList } from './linked-text.js';
import { More } from './more.js';

export function FindingDetails({ finding }: { finding: FindingSummary }): JSX.Element {
  const { rule, text, from, until, count, collect, evidence, subjects } = finding;
  const linkTo = (at: number): JSX.Element => <Link to={{ at }}>{eventNumber(at)}</Link>;
  return (
    <div class="explanation">
      <h3>{rule}</h3>
      <p>{text}</p>
      <p class="hint">
        From {linkTo(from)}
        {until === null ? ', and not cleared by the end of the log' : <> to {linkTo(until)}</>}.
        {count > 1 && ` It happened ${number(count)} times.`}
      </p>
      {subjects.items.length > 0 && (
        <p class="hint">
          Related: <LinkList targets={subjects.items} /> <More count={subjects.more} />
        </p>
      )}
      <CollectNext items={collect} />
      <h4>Evidence</h4>
      <ol class="event-list" aria-label="Evidence">
        {evidence.items.map((line) => (
          <EventRow line={line} />
        ))}
      </ol>
      <More count={evidence.more} />
    </div>
  );
}
