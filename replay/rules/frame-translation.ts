import { hex, type DomId, type Mfn } from '../../domain/ids.js';
import { capitalised, frameRange } from '../../domain/words.js';
import type { Reservation } from '../../events/schema/requests.js';
import { pfnOf } from '../../projections/frames.js';
import { NEEDS_RECORDING, type Rule } from '../audit/rule.js';
import { eachExtent } from '../extents.js';
import { domainName } from '../names.js';
import { landedFrame, lastingTransfers } from './transfers.js';

export const frameTranslation: Rule = {
  id: 'frame.translation',
  severity: 'error',
  statement: 'The M2P entry of a populated, exchanged or transferred frame is the pseudo-physical number asked for.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const agrees = (domain: DomId, mfn: Mfn, asked: bigint): boolean => {
      const found = pfnOf(host.frames, mfn);
      if (found === null) return false;
      report.checked();
      // Xen takes a number with its top bit set for no number at all.
      if (found === (asked >> 63n === 0n ? asked : 'invalid')) return true;
      const entry = found === 'invalid' ? 'is invalid' : `says ${hex(found)}`;
      const message = `${capitalised(domainName(host, domain))} got ${frameRange(mfn)} as its pseudo-physical frame ${hex(asked)}, but the M2P entry ${entry}.`;
      report.finding({ cause: 'm2p', domain, message });
      return false;
    };
    const judge = ({ domain, order, asked, given }: Reservation): void => {
      const wanted = eachExtent(asked);
      for (const mfn of eachExtent(given)) {
        const pfn = wanted.next().value;
        for (let page = 0; pfn !== undefined && page < 2 ** order; page++) {
          if (!agrees(domain, Number(mfn) + page, BigInt.asUintN(64, pfn + BigInt(page)))) return;
        }
      }
    };
    return {
      after: {
        populate: ({ reservation }) => judge(reservation),
        exchange: ({ received }) => judge(received),
        'grant-transfer'({ ops }, call) {
          for (const op of lastingTransfers(ops)) {
            if (op.entry !== null) agrees(op.receiver, landedFrame(op, call), op.entry.frame);
          }
        },
      },
    };
  },
};
