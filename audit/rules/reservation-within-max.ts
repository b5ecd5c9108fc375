import { capitalised, number, pagesAndSize } from '../../domain/words.js';
import { reservationOf } from '../../projections/reservations.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { movedFrames } from '../common/frame-runs.js';
import { domainName } from '../../queries/describe/names.js';

export const reservationWithinMax: Rule = {
  id: 'reservation.within-max',
  severity: 'error',
  statement: 'An allocation must not take a domain above its maximum. Lowering the maximum below the total is allowed.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch: (host, report) => ({
    before: {
      domains(changes, event) {
        for (const { id, pages, maxPages } of changes) {
          const before = reservationOf(host.reservations, id).pages;
          if (before === null || pages === null || maxPages === null || pages <= before) continue;
          report.checked();
          if (pages <= maxPages) continue;
          const message = `${capitalised(domainName(host, id))} grew from ${number(before)} to ${pagesAndSize(pages)}, above its maximum of ${pagesAndSize(maxPages)}.`;
          report.finding({
            cause: { name: 'above' },
            domain: id,
            message,
            moreFrames: movedFrames(event, ({ to }) => to === id),
          });
        }
      },
    },
  }),
};
