import { GTF } from '../../domain/grants.js';
import { hex, type DomId } from '../../domain/ids.js';
import { grantName } from '../../domain/words.js';
import type { GrantEntry } from '../../events/schema/effects.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { describeTransfer, succeeded } from '../common/transfers.js';

export const transferAccepted: Rule = {
  id: 'transfer.accepted',
  severity: 'error',
  statement:
    'A transfer must go to a grant entry in which the receiver accepts a page from this donor. Each entry may take only one transfer.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const faultOf = ({ flags, domain }: GrantEntry, donor: DomId): string | null => {
      if ((flags & GTF.typeMask) !== GTF.acceptTransfer) return `accepts no transfer (flags ${hex(flags)})`;
      if (flags & (GTF.transferCommitted | GTF.transferCompleted)) return 'had taken a transfer already';
      return domain === donor ? null : `accepts one only from ${domainName(host, domain)}`;
    };
    return {
      before: {
        'grant-transfer'({ ops }, { domain }) {
          for (const op of ops.filter(succeeded)) {
            if (op.entry === null) continue;
            report.checked();
            const fault = faultOf(op.entry, domain);
            if (fault === null) continue;
            const message = `${describeTransfer(host, domain, op)}, but ${grantName(op.receiver, op.ref)} ${fault}.`;
            report.finding({
              cause: { name: 'entry' },
              domain: op.receiver,
              message,
              moreFrames: [[Number(op.frame), 1]],
            });
          }
        },
      },
    };
  },
};
