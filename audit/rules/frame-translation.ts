import { hex, type DomId, type Mfn } from '../../domain/ids.js';
import { capitalised, frameRange } from '../../domain/words.js';
import { isOverlapped } from '../../events/schema/event.js';
import type { ExtentRequest } from '../../events/schema/requests.js';
import { forEachM2p, pfnOf } from '../../projections/frames.js';
import { entriesOf } from '../../projections/p2m.js';
import { type Call, NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { firstExtents } from '../common/extents.js';
import { receivedFrame, finalTransfers } from '../common/transfers.js';

export const frameTranslation: Rule = {
  id: 'frame.translation',
  severity: 'error',
  statement:
    'The M2P entry of a populated, exchanged or transferred frame must be the pseudo-physical number that was asked for, and the P2M of a translated domain must agree.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const agrees = (domain: DomId, mfn: Mfn, asked: bigint): boolean => {
      const found = pfnOf(host.frames, mfn);
      if (found === null) return false;
      report.checked();
      // Xen treats a number with its top bit set as an invalid entry.
      if (found === (asked >> 63n === 0n ? asked : 'invalid')) return true;
      const entry = found === 'invalid' ? 'is invalid' : `says ${hex(found)}`;
      const message = `${capitalised(domainName(host, domain))} got ${frameRange(mfn)} as its pseudo-physical frame ${hex(asked)}, but the M2P entry ${entry}.`;
      report.finding({ cause: { name: 'm2p' }, domain, message });
      return false;
    };
    /** In a run of evenly spaced entries, all agree if the first two do. So only those two are compared. */
    const allAgree = (domain: DomId, mfn: Mfn, count: number, asked: bigint): boolean => {
      if (count === 1) return agrees(domain, mfn, asked);
      const agreesAt = (frame: Mfn): boolean => agrees(domain, frame, BigInt.asUintN(64, asked + BigInt(frame - mfn)));
      let next = mfn;
      forEachM2p(host.frames, mfn, count, (run) => {
        if (run.mfn !== next || !agreesAt(next) || (run.count > 1 && !agreesAt(next + 1))) return;
        report.checked(Math.max(0, run.count - 2));
        next += run.count;
      });
      return next - mfn === count;
    };
    const examine = ({ domain, order, asked, given }: ExtentRequest): void => {
      const wanted = firstExtents(asked, order);
      for (const mfn of firstExtents(given, order)) {
        const pfn = wanted.next().value;
        if (pfn === undefined || !allAgree(domain, Number(mfn), 2 ** order, BigInt.asUintN(64, pfn))) return;
      }
    };
    /** For a translated domain, what Xen answered must show in its P2M. */
    const showsInP2m = (call: Call, domain: DomId): boolean => {
      const { translated, destroyed } = host.domains.live.get(domain) ?? {};
      return host.complete && translated === true && destroyed === null && !isOverlapped(call);
    };
    const expectEntries = (call: Call, domain: DomId, gfn: bigint, count: number, present: boolean): void => {
      report.checked(count);
      const entries = entriesOf(host.p2m, domain, Number(gfn), count);
      if (
        present
          ? entries.length > 0 && entries.every(({ type }) => type !== 'none')
          : entries.every(({ type }) => type === 'none')
      )
        return;
      const message = `Xen answered ${call.op ?? call.name} for guest ${frameRange(gfn, count)} of ${domainName(host, domain)} with success, but its P2M ${present ? 'has no' : 'still has an'} entry there.`;
      report.finding({ cause: { name: 'p2m' }, domain, message });
    };
    return {
      after: {
        populate({ reservation, start, done }, call) {
          if (isOverlapped(call)) return;
          examine(reservation);
          if (!showsInP2m(call, reservation.domain)) return;
          const gfns = firstExtents(reservation.asked, reservation.order, done - start);
          for (const gfn of gfns) expectEntries(call, reservation.domain, gfn, 2 ** reservation.order, true);
        },
        exchange: ({ received }, call) => !isOverlapped(call) && examine(received),
        physmap({ op, domain, gfn, done }, call) {
          if (done > 0 && showsInP2m(call, domain)) expectEntries(call, domain, gfn, done, op === 'add');
        },
        p2m(changes, event) {
          if (isOverlapped(event)) return;
          for (const change of changes) {
            const current = entriesOf(host.p2m, change.domain, change.gfn, change.count);
            for (const { domain, gfn, count, mfn, type } of current) {
              if (type === 'ram' && mfn !== null) allAgree(domain, mfn, count, BigInt(gfn));
            }
          }
        },
        'grant-transfer'({ ops }, call) {
          for (const op of isOverlapped(call) ? [] : finalTransfers(ops)) {
            if (op.entry !== null) agrees(op.receiver, receivedFrame(op, call), op.entry.frame);
          }
        },
      },
    };
  },
};
