import type { JSX } from 'preact';
import type { Lane, Moment } from '../../../internal.js';
import { DomainTag } from '../panels/domain-tag.js';
import { amount } from '../words.js';

/** Xen's `max_pages` for a domain with no limit. */
const UNLIMITED = 0xffff_ffff;

/** The domain's numbers at the position. */
export function LaneLabel({ lane, moment }: { lane: Lane; moment: Moment | null }): JSX.Element {
  const state = moment?.domains.items.find(({ id }) => id === lane.domain);
  const pages = state?.pages == null && state?.mib != null ? `${amount(state.mib)} MiB` : amount(state?.pages);
  return (
    <div class={state === undefined ? 'label absent' : 'label'}>
      <span class="who">
        <DomainTag id={lane.domain} name={state?.name ?? lane.name} />
        {state?.status != null && state.status !== 'running' && <small>{state.status}</small>}
      </span>
      {state !== undefined && (
        <>
          <span>{pages}</span>
          <span>{amount(state.targetPages)}</span>
          <span>{state.maxPages === UNLIMITED ? 'no limit' : amount(state.maxPages)}</span>
          <span>{amount(state.mappedGrants)}</span>
        </>
      )}
    </div>
  );
}
