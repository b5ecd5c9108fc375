import type { JSX } from 'preact';
import type { FindingSummary, Inspection } from '../../../internal.js';
import type { Asked } from '../ask.js';
import { useNavigation } from '../place.js';
import { FindingDetails } from './finding-details.js';
import { Link } from './link.js';
import { Panel } from './panel.js';
import { SubjectDetails } from './subject-details.js';
import { Waiting } from './waiting.js';

interface Props {
  readonly inspection: Asked<Inspection>;
  readonly finding: FindingSummary | undefined;
}

export function Inspector({ inspection, finding }: Props): JSX.Element {
  const { place } = useNavigation();
  if (place.subject === undefined) {
    return (
      <Panel title="Inspector">
        {finding === undefined ? (
          <p class="empty">
            Click a finding, a domain, a frame, a grant or a XenStore path to see an explanation of it.
          </p>
        ) : (
          <FindingDetails finding={finding} />
        )}
      </Panel>
    );
  }
  const leave = (
    <Link class="tools" to={{ subject: undefined }}>
      {finding === undefined ? 'close' : `back to ${finding.rule}`}
    </Link>
  );
  return (
    <Panel title="Inspector" tools={leave} isStale={inspection.isStale}>
      {inspection.value === null ? (
        <Waiting error={inspection.error} />
      ) : (
        <SubjectDetails inspection={inspection.value} />
      )}
    </Panel>
  );
}
