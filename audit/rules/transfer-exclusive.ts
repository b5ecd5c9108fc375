import { listed } from '../../domain/words.js';
import { ownerOf } from '../../projections/frames.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { evidenceOf, referrersOf } from '../../queries/holders.js';
import { ownership } from '../../queries/describe/names.js';
import { describeTransfer, succeeded } from '../common/transfers.js';

export const transferExclusive: Rule = {
  id: 'transfer.exclusive',
  severity: 'error',
  statement: 'The donor of a transfer must own the frame, and nothing else may refer to the frame.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch: (host, report) => ({
    before: {
      'grant-transfer'({ ops }, { domain, overlapped }) {
        for (const op of overlapped === true ? [] : ops.filter(succeeded)) {
          const owner = ownerOf(host.frames, Number(op.frame));
          if (owner === null) continue;
          report.checked();
          // A mapping that only a dump has shown may have ended unseen.
          const referrers = host.complete ? referrersOf(host, Number(op.frame)) : [];
          if (owner === domain && referrers.length === 0) continue;
          const fault =
            owner === domain ? `still held by ${listed(referrers.map(({ what }) => what))}` : ownership(host, owner);
          const message = `${describeTransfer(host, domain, op)}, but the frame was ${fault}.`;
          report.finding({
            cause: { name: owner === domain ? 'in use' : 'not owned' },
            domain,
            message,
            frames: [Number(op.frame), 1],
            evidence: evidenceOf(referrers),
          });
        }
      },
    },
  }),
};
