import { capitalised, frameRange, listed } from '../../domain/words.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import { forEachUse } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { forEachRun } from '../../projections/paged-array.js';
import { NEEDS_RECORDING, type Call, type Rule } from '../engine/rule.js';
import { evidenceOf } from '../../queries/holders.js';
import { domainName } from '../../queries/describe/names.js';
import { referrerSearch } from '../common/referrers.js';

/** The first frame of the run that is pinned or, with `mapped`, referred to in any way. */
function firstInUse(host: Host, { mfn, count }: OwnerChange, mapped: boolean): number | null {
  let found: number | null = null;
  forEachUse(host.frames, mfn, count, (first, _, use) => (found ??= use?.pinned === true ? first : null));
  for (const references of mapped ? [host.grants.references, host.pageTables.references, host.p2m.references] : []) {
    forEachRun(references, mfn, count, (first, _, entries) => (found ??= entries > 0 ? first : null));
  }
  return found;
}

export const frameFreedInUse: Rule = {
  id: 'frame.freed-in-use',
  severity: 'error',
  statement:
    'A frame must not be freed or change owner while a grant mapping, a page-table entry, a P2M entry or a pin refers to it.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const referrersOf = referrerSearch(host);
    const examine = (change: OwnerChange, mapped: boolean): void => {
      const { from, to } = change;
      const mfn = typeof from === 'number' ? firstInUse(host, change, mapped) : null;
      if (mfn === null || typeof from !== 'number') return;
      const referrers = referrersOf(mfn, from);
      const fate = typeof to === 'number' ? `went to ${domainName(host, to)}` : 'was freed';
      report.finding({
        cause: { name: 'in use' },
        domain: from,
        message: `${capitalised(frameRange(mfn))} of ${domainName(host, from)} ${fate} while still held by ${listed(referrers.map(({ what }) => what))}.`,
        frames: [mfn, 1],
        evidence: evidenceOf(referrers),
      });
    };
    // A free frame shows no pin. So calls that never unpin are also checked against the pins from before the call.
    const neverUnpins = (_: unknown, call: Call): void =>
      call.effects?.owners.forEach((change) => examine(change, false));
    return {
      before: { decrease: neverUnpins, exchange: neverUnpins },
      after: {
        owners(changes) {
          for (const change of changes) {
            if (typeof change.from === 'number' && host.complete) report.checked(change.count);
            examine(change, true);
          }
        },
      },
    };
  },
};
