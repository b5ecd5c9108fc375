import type { JSX } from 'preact';
import type { AuditProgress } from '../../audit.js';
import { placeOfFinding } from '../keys.js';
import { useNavigation } from '../place.js';
import { domainLabel, eventNumber } from '../words.js';
import { CollectNext } from './collect-next.js';
import { Link } from './link.js';
import { More } from './more.js';
import { Panel } from './panel.js';
import { Waiting } from './waiting.js';

export function FindingsPanel({ audit }: { audit: AuditProgress }): JSX.Element {
  const { place } = useNavigation();
  if (audit.is !== 'done') {
    return (
      <Panel title="Findings" isStale={audit.is === 'pending'}>
        {audit.is === 'failed' ? <Waiting error={audit.cause} /> : <p class="empty">The audit is still running…</p>}
      </Panel>
    );
  }
  const { findings, summary } = audit;
  return (
    <Panel title="Findings">
      {findings.items.map((finding, index) => (
        <Link class={`finding${index === place.finding ? ' chosen' : ''}`} to={placeOfFinding(finding, index)}>
          <span class={`severity ${finding.severity}`}>{finding.severity}</span>
          <b>{finding.rule}</b>
          <span>{finding.domain !== null && domainLabel(finding.domain)}</span>
          <span class="seq">{eventNumber(finding.from)}</span>
        </Link>
      ))}
      <More count={findings.more} />
      <div class="explanation">
        <p class="hint">{summary.text}</p>
        {findings.items.length === 0 && <CollectNext items={summary.collect} />}
      </div>
    </Panel>
  );
}
