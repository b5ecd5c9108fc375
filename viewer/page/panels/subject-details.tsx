import type { JSX } from 'preact';
import type { Inspection, Statement } from '../../../internal.js';
import { EventList } from './event-list.js';
import { More } from './more.js';
import { LinkedText, LinkList } from './linked-text.js';

/** Shows the statement, followed by the events of its evidence that it does not link to already. */
function StatementText({ statement }: { statement: Statement }): JSX.Element {
  const { links, evidence } = statement;
  const others = evidence.items
    .filter(({ seq }) => !links.some(({ to }) => to.is === 'event' && to.seq === seq))
    .map(({ seq }) => ({ is: 'event', seq }) as const);
  return (
    <p>
      <LinkedText phrase={statement} />
      {others.length > 0 && (
        <>
          {' ('}
          <LinkList targets={others} />
          {evidence.more > 0 && ` and ${String(evidence.more)} more`})
        </>
      )}
    </p>
  );
}

export function SubjectDetails({ inspection }: { inspection: Inspection }): JSX.Element {
  const { subject, why, history } = inspection;
  return (
    <>
      <div class="explanation" role="group" aria-label="Why">
        <h3>{subject}</h3>
        {why.items.map((statement) => (
          <StatementText statement={statement} />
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
