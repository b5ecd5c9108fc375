import { listed } from '../../domain/words.js';
import { isOverlapped } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { evidenceOf, referrersOf } from '../../queries/holders.js';
import { ownership } from '../../queries/describe/names.js';
import { hasFrame } from '../common/frame-runs.js';
import { isWhole } from '../engine/skipped-calls.js';
import { describeTransfer, succeeded } from '../common/transfers.js';

export const transferExclusive: Rule = {
  id: 'transfer.exclusive',
  severity: 'error',
  statement: 'The donor of a transfer must own the frame, and nothing else may refer to the frame.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch: (host, report) => ({
    before: {
      'grant-transfer'({ ops }, call) {
        const { domain } = call;
        for (const op of call.lacksParts === true ? [] : ops.filter(succeeded)) {
          // The early parts of a concurrent call are applied already, so its effects give the previous owner.
          const owner = isOverlapped(call)
            ? (call.effects?.owners.find((change) => hasFrame(change, Number(op.frame)))?.from ?? null)
            : ownerOf(host.frames, Number(op.frame));
          if (owner === null && isOverlapped(call) && isWhole(call)) report.skipped();
          if (owner === null) continue;
          report.checked();
          // A mapping that only a dump has shown may have ended unseen. After a concurrent call, what still refers
          // to the frame is left to frame.freed-in-use.
          const referrers = host.complete && !isOverlapped(call) ? referrersOf(host, Number(op.frame)) : [];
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
