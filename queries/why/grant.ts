/** Explains why a grant is mapped, or when it was last used. */
import type { DomId, GrantRef } from '../../domain/ids.js';
import { activeGrant, isWritable } from '../../projections/grants.js';
import { grantHolder } from '../holders.js';
import { lastOf, step, type WhyAnswer, type WhyContext } from './steps.js';
import { originsOf } from './origins.js';
import { domainLink, eventLink, frameLink, grantLink } from '../describe/links.js';
import { capitalisePhrase, listPhrases, phrase } from '../describe/phrase.js';

const MAX_USES = 4;

export function whyGrant(context: WhyContext, granter: DomId, ref: GrantRef): WhyAnswer {
  const { host, history } = context;
  const name = capitalisePhrase(grantLink(granter, ref));
  const grant = activeGrant(host.grants, granter, ref);
  if (grant === null) {
    const known = host.complete || host.grants.whole.has(granter);
    const uses = lastOf(history, MAX_USES, ({ seq }) => [seq]);
    const state = step(
      known
        ? phrase`${name} is not mapped.`
        : phrase`The log does not show whether ${grantLink(granter, ref)} is mapped. The output of debug key g would show it.`,
      host.grants.whole.get(granter),
    );
    const last = uses.at(-1);
    return {
      steps: [
        state,
        step(
          last === undefined ? 'The log shows no use of it.' : phrase`Its last event in the log is ${eventLink(last)}.`,
          uses,
        ),
      ],
      holders: [],
    };
  }
  const holder = grantHolder(grant);
  const since =
    holder.calls.length === 0
      ? phrase`as the dump at ${eventLink(grant.since)} shows`
      : phrase`since hypercall ${listPhrases(holder.calls.map(eventLink))}`;
  const access = isWritable(grant) ? 'for writing' : 'read-only';
  const mapped = phrase`${name} is ${frameLink(grant.mfn)} of ${domainLink(host, granter)}. ${capitalisePhrase(domainLink(host, grant.grantee))} maps it ${access}, ${since}.`;
  const destroyed = host.domains.live.get(granter)?.destroyed ?? null;
  const zombie =
    destroyed === null
      ? []
      : [step('Its granter has been destroyed, and this mapping keeps it as a zombie.', destroyed.seq)];
  return {
    steps: [step(mapped, grant.since, holder.calls), ...originsOf(context, granter, [holder]), ...zombie],
    holders: [holder],
  };
}
