import { grantStatusName } from '../../domain/grants.js';
import { capitalised, frameRange, grantName } from '../../domain/words.js';
import { NEEDS_RECORDING, type Rule } from '../audit/rule.js';
import { domainName } from '../names.js';

export const transferPageLost: Rule = {
  id: 'transfer.page-lost',
  severity: 'warning',
  statement: 'No refused transfer costs the donor its page.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch: (host, report) => ({
    after: {
      'grant-transfer'({ ops }, { domain, effects }) {
        const freed = (effects?.owners ?? []).filter(({ from, to }) => from === domain && to === 'free');
        for (const { frame, receiver, ref, status } of ops) {
          if (status === null) continue;
          report.checked();
          const lost = freed.some(({ mfn, count }) => frame >= mfn && frame < mfn + count);
          if (status === 0 || !lost || grantStatusName(status) === 'GNTST_bad_page') continue;
          const message =
            `${capitalised(domainName(host, domain))} lost ${frameRange(frame)}: Xen refused its transfer into ` +
            `${grantName(receiver, ref)} with ${grantStatusName(status)} after taking the page, and freed it. ` +
            'The receiver needs an entry that accepts from this donor, and room below its maximum.';
          report.finding({ cause: `to ${String(receiver)}`, domain, message });
        }
      },
    },
  }),
};
