import type { JSX } from 'preact';
import type { Moment } from '../../../internal.js';
import type { Asked } from '../ask.js';
import { More } from './more.js';
import { Panel } from './panel.js';
import { ShareRow } from './share-row.js';
import { Waiting } from './waiting.js';

const NONE = "No domain maps another's frames.";
const NONE_KNOWN = 'No mapping is known here. This log shows mappings only where it has a dump of the grant tables.';

export function SharingPanel({ moment: { value, error, isStale } }: { moment: Asked<Moment> }): JSX.Element {
  const hint = <span class="hint">owner → mapper{value?.complete === false && ', as last seen'}</span>;
  return (
    <Panel title="Sharing" tools={hint} isStale={isStale}>
      {value === null && <Waiting error={error} />}
      {value?.sharing.items.length === 0 && <p class="empty">{value.complete ? NONE : NONE_KNOWN}</p>}
      <ul>
        {value?.sharing.items.map((share) => (
          <ShareRow share={share} domains={value.domains} />
        ))}
      </ul>
      <More count={value?.sharing.more ?? 0} />
    </Panel>
  );
}
