import type { JSX } from 'preact';
import { listed, size } from '../../../domain/words.js';
import type { MemoryShare, Moment } from '../../../internal.js';
import type { Asked } from '../ask.js';
import { colourOf } from '../colours.js';
import { domainLabel } from '../words.js';
import { DomainTag } from './domain-tag.js';
import { Panel } from './panel.js';
import { Waiting } from './waiting.js';

const amountOf = ({ pages }: MemoryShare): string => (pages === null ? '?' : size(pages));

const tooltipOf = (share: MemoryShare): string =>
  [
    `${share.domain === null ? (share.label ?? '') : domainLabel(share.domain)}: ${amountOf(share)}`,
    ...share.details,
  ].join('\n');

/** The style sheet fills the other kinds. */
function fillOf({ kind, domain }: MemoryShare): Record<string, string> {
  const shade = kind === 'xen' || kind === 'free' ? kind : domain;
  return shade === null ? {} : { background: colourOf(shade) };
}

function Entry({ share }: { share: MemoryShare }): JSX.Element {
  return (
    <span class="tag" title={tooltipOf(share)}>
      {share.domain === null ? (
        <>
          <i class={`swatch fill-${share.kind}`} style={fillOf(share)} />
          {share.label}
        </>
      ) : (
        <DomainTag id={share.domain} name={share.label} />
      )}
      <span class="hint">{amountOf(share)}</span>
      {share.dying && <span class="warning">destroyed</span>}
    </span>
  );
}

/** One bar for all of the host's memory. */
export function UsagePanel({ moment: { value, error, isStale } }: { moment: Asked<Moment> }): JSX.Element {
  const { summary = '', shares = [], collect = [] } = value?.usage ?? {};
  const drawn = shares.filter(({ pages }) => (pages ?? 0) > 0);
  const hint = (
    <span class="hint" title={summary}>
      {summary}
    </span>
  );
  return (
    <Panel title="Usage" tools={hint} isStale={isStale}>
      {value === null && <Waiting error={error} />}
      {drawn.length > 0 && (
        <div class="usage-bar" role="img" aria-label={summary}>
          {drawn.map((share) => (
            <i
              class={`fill-${share.kind}`}
              style={{ ...fillOf(share), flexGrow: share.pages }}
              title={tooltipOf(share)}
            />
          ))}
        </div>
      )}
      <div class="legend">
        {shares.map((share) => (
          <Entry share={share} />
        ))}
        {collect.length > 0 && <span class="hint">Collect {listed(collect)} to see more.</span>}
      </div>
    </Panel>
  );
}
