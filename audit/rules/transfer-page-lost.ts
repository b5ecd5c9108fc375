import { grantStatusName } from '../../domain/grants.js';
import { capitalised, frameRange, grantName } from '../../domain/words.js';
import { ownerOf } from '../../projections/frames.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { lostTransfers } from '../common/transfers.js';

export const transferPageLost: Rule = {
  id: 'transfer.page-lost',
  severity: 'warning',
  statement: 'A domain should not lose a page because Xen refused to transfer it.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch: (host, report) => ({
    after: {
      'grant-transfer'({ ops }, call) {
        const { domain } = call;
        report.checked(ops.length);
        for (const { frame, receiver, ref, status } of lostTransfers(ops, call)) {
          const isFree = ownerOf(host.frames, Number(frame)) !== 'xen';
          const message =
            `${capitalised(domainName(host, domain))} lost ${frameRange(frame)}: Xen refused its transfer into ` +
            `${grantName(receiver, ref)} with ${grantStatusName(status ?? 0)} after taking the page${isFree ? ', and freed it' : ''}. ` +
            'The receiver needs an entry that accepts from this donor, and room below its maximum.';
          report.finding({ cause: { receiver }, domain, message, moreFrames: [[Number(frame), 1]] });
        }
      },
    },
  }),
};
