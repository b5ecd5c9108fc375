import { PTE_PRESENT, PTE_WRITABLE, pteFlags, pteFrame, type FrameType } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import { capitalised, frameRange, listed } from '../../domain/words.js';
import type { Logged } from '../../events/schema/event.js';
import { ownerOf, useOf } from '../../projections/frames.js';
import { forEachRun, valueAt } from '../../projections/paged-array.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { evidenceOf } from '../../queries/holders.js';
import { roleOf } from '../../queries/describe/names.js';
import { ChecksAtRest } from '../common/at-rest.js';
import { referrerSearch } from '../common/referrers.js';

const WRITABLE_ENTRY = PTE_PRESENT | PTE_WRITABLE;

const isProtected = (type: FrameType): boolean => type !== 'none' && type !== 'writable' && type !== 'shared';

export const frameTypeExclusive: Rule = {
  id: 'frame.type-exclusive',
  severity: 'error',
  statement: 'A frame must not be writable while it is a page table or a descriptor table.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const referrersOf = referrerSearch(host);
    const checks = new ChecksAtRest();
    const examine = (mfn: Mfn, event: Logged): void => {
      const type = useOf(host.frames, mfn)?.type ?? 'none';
      if (!isProtected(type) || valueAt(host.pageTables.writable, mfn) === 0) return;
      // Nothing is translated through an unhooked table.
      if (host.unhooked.has(mfn)) return;
      const owner = ownerOf(host.frames, mfn);
      const writers = referrersOf(mfn, owner).filter(({ writable }) => writable);
      report.finding({
        cause: { name: 'writable' },
        domain: typeof owner === 'number' ? owner : null,
        message: `${capitalised(frameRange(mfn))} is ${roleOf(type)}, yet a guest can change it through ${listed(writers.map(({ what }) => what))}.`,
        from: event.seq,
        frames: [mfn, 1],
        evidence: evidenceOf(writers),
      });
    };
    const suspect = (mfn: Mfn, event: Logged): void => checks.run(event, () => examine(mfn, event));
    return {
      ...checks.hooks,
      after: {
        types(changes, event) {
          for (const { mfn, count, type } of changes) {
            if (!isProtected(type)) continue;
            if (host.complete) report.checked(count);
            forEachRun(
              host.pageTables.writable,
              mfn,
              count,
              (first, _, entries) => entries > 0 && suspect(first, event),
            );
          }
        },
        tables(changes, event) {
          for (const { mfn: table, entries } of changes) {
            if (host.pageTables.tables.get(table)?.level !== 1) continue;
            for (const { pte, count, step } of entries) {
              if ((pteFlags(pte) & WRITABLE_ENTRY) !== WRITABLE_ENTRY) continue;
              for (let index = 0, mfn = pteFrame(pte); index < count; index++, mfn += step) {
                const type = useOf(host.frames, mfn)?.type;
                if (type !== undefined) report.checked();
                if (type !== undefined && isProtected(type)) suspect(mfn, event);
              }
            }
          }
        },
      },
    };
  },
};
