import type { JSX } from 'preact';
import type { Claim, Inspection } from '../../../internal.js';
import { eventNumber } from '../words.js';
import { EventList } from './event-list.js';
import { More } from './more.js';
import { Prose } from './prose.js';

/** The claim, followed by the events that it rests on and does not name itself. */
function cited({ text, evidence }: Claim): string {
  const others = evidence.items.map(({ seq }) => eventNumber(seq)).filter((name) => !text.includes(name));
  const more = evidence.more === 0 ? '' : ` and ${String(evidence.more)} more`;
  return others.length === 0 ? text : `${text} (${others.join(', ')}${more})`;
}

export function SubjectDetails({ inspection }: { inspection: Inspection }): JSX.Element {
  const { subject, why, history } = inspection;
  return (
    <>
      <div class="account" role="group" aria-label="Why">
        <h3>{subject}</h3>
        {why.items.map((claim) => (
          <p>
            <Prose text={cited(claim)} />
          </p>
        ))}
        <More count={why.more} />
      </div>
      <div class="history" role="group" aria-label="History">
        <h4>History</h4>
        {history.lines.length === 0 ? <p class="empty">No event changes it.</p> : <EventList window={history} />}
      </div>
    </>
  );
}
