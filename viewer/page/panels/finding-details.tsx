import type { JSX } from 'preact';
import { number } from '../../../domain/words.js';
import type { FindingSummary } from '../../../internal.js';
import { eventNumber } from '../words.js';
import { EventRow } from './event-row.js';
import { More } from './more.js';
import { Prose } from './prose.js';

export function FindingDetails({ finding }: { finding: FindingSummary }): JSX.Element {
  const { rule, text, from, until, count, evidence } = finding;
  const end = until === null ? ', and not cleared by the end of the log' : ` to ${eventNumber(until)}`;
  return (
    <div class="account">
      <h3>{rule}</h3>
      <p>
        <Prose text={text} />
      </p>
      <p class="hint">
        <Prose text={`From ${eventNumber(from)}${end}.${count > 1 ? ` It came up ${number(count)} times.` : ''}`} />
      </p>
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
