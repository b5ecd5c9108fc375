import type { DomId } from '../../domain/ids.js';
import { counted, number } from '../../domain/words.js';
import { isOverlapped } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import { reservationOf } from '../../projections/reservations.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { isWhole, showsOutcome } from '../engine/skipped-calls.js';
import { movedFrames } from '../common/frame-runs.js';
import { domainName, ownership } from '../../queries/describe/names.js';
import { describeTransfer, receivedFrame, finalTransfers, lostTransfers, succeeded } from '../common/transfers.js';

export const transferAccounting: Rule = {
  id: 'transfer.accounting',
  severity: 'error',
  statement:
    'After a transfer, the donor must have one page fewer, and the receiver must own the frame and have one page more.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const pagesOf = (id: DomId): number | null => reservationOf(host.reservations, id).pages;
    /** The totals that the call under way should leave. */
    const due = new Map<DomId, number | null>();
    const expect = (id: DomId, pages: number): void => {
      const total = due.has(id) ? (due.get(id) ?? null) : pagesOf(id);
      due.set(id, total === null ? null : total + pages);
    };
    return {
      before: {
        'grant-transfer'({ ops }, call) {
          due.clear();
          // Other CPUs may change the totals during a concurrent call. frame.conservation checks them afterwards.
          if (isOverlapped(call) || !isWhole(call)) return;
          expect(call.domain, -lostTransfers(ops, call).length);
          for (const { receiver } of ops.filter(succeeded)) {
            expect(call.domain, -1);
            expect(receiver, 1);
          }
        },
      },
      after: {
        'grant-transfer'({ ops }, call) {
          for (const op of showsOutcome(call, report) ? finalTransfers(ops) : []) {
            const owner = ownerOf(host.frames, receivedFrame(op, call));
            if (owner === null) continue;
            report.checked();
            if (owner === op.receiver) continue;
            const message = `${describeTransfer(host, call.domain, op)}, but afterwards the frame is ${ownership(host, owner)}.`;
            report.finding({
              cause: { name: 'owner' },
              domain: op.receiver,
              message,
              frames: [receivedFrame(op, call), 1],
            });
          }
          for (const [id, total] of due) {
            const pages = pagesOf(id);
            if (total === null || pages === null || pages === total) continue;
            const message = `A transfer should have left ${domainName(host, id)} with ${counted(total, 'page')}, but it has ${number(pages)}.`;
            const moreFrames = movedFrames(call, ({ from, to }) => from === id || to === id);
            report.finding({ cause: { name: 'total' }, domain: id, message, moreFrames });
          }
        },
      },
    };
  },
};
