/** Why a grant is mapped, or when it was last used. */
import type { DomId, GrantRef } from '../../domain/ids.js';
import { capitalised, frameRange, grantName, listed } from '../../domain/words.js';
import { activeGrant, isWritable } from '../../projections/grants.js';
import { grantHolder } from '../holders.js';
import { domainName } from '../describe/names.js';
import { at, lastOf, step, type Account, type Inquiry } from './account.js';
import { originsOf } from './origins.js';

const MAX_USES = 4;

export function whyGrant(inquiry: Inquiry, granter: DomId, ref: GrantRef): Account {
  const { host, history } = inquiry;
  const name = capitalised(grantName(granter, ref));
  const grant = activeGrant(host.grants, granter, ref);
  if (grant === null) {
    const known = host.complete || host.grants.whole.has(granter);
    const uses = lastOf(history, MAX_USES, ({ seq }) => [seq]);
    const state = step(
      known
        ? `${name} is not mapped.`
        : `The log does not tell whether ${grantName(granter, ref)} is mapped; debug key g would.`,
      host.grants.whole.get(granter),
    );
    const last = uses.at(-1);
    return {
      steps: [
        state,
        step(last === undefined ? 'The log shows no use of it.' : `The log last tells of it at ${at(last)}.`, uses),
      ],
      holders: [],
    };
  }
  const holder = grantHolder(grant);
  const since =
    holder.calls.length === 0
      ? `as the dump at ${at(grant.since)} shows`
      : `since hypercall ${listed(holder.calls.map(at))}`;
  const access = isWritable(grant) ? 'for writing' : 'read-only';
  const mapped = `${name} is ${frameRange(grant.mfn)} of ${domainName(host, granter)}. ${capitalised(domainName(host, grant.grantee))} maps it ${access}, ${since}.`;
  const destroyed = host.domains.live.get(granter)?.destroyed ?? null;
  const zombie =
    destroyed === null
      ? []
      : [step('Its granter has been destroyed, and this mapping keeps it as a zombie.', destroyed.seq)];
  return {
    steps: [step(mapped, grant.since, holder.calls), ...originsOf(inquiry, granter, [holder]), ...zombie],
    holders: [holder],
  };
}
