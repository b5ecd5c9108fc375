/** A table that Xen has partly released keeps its references only for as long as something will finish the job. */
import { isDeepStrictEqual } from 'node:util';
import { isDestroyed } from '../../domain/lifecycle.js';
import { frameRange } from '../../domain/words.js';
import type { PartialTable } from '../../events/schema/bookkeeping.js';
import { isOverlapped } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { allUses, slotOf } from '../../projections/references.js';
import { domainName } from '../../queries/describe/names.js';
import type { Report, Watcher } from '../engine/rule.js';
import { afterCall, originIn } from './calls.js';

/** Another vCPU or a partly validated parent can take the job over. */
function willBeFinished({ references }: Host, { mfn }: PartialTable): boolean {
  const isChild = [...references.partialTables.values()].some(({ child }) => child === mfn);
  return isChild || allUses(references).some((use) => use.mfn === mfn);
}

export function watchDeferredPuts(host: Host, report: Report): Watcher {
  const ended: PartialTable[] = [];
  return {
    before: {
      uses(changes) {
        for (const change of changes) {
          if (change.use !== 'deferred-partial-table') continue;
          const old = host.references.uses.get(change.domain)?.get(slotOf(change))?.mfn;
          const table = old == null ? undefined : host.references.partialTables.get(old);
          if (table !== undefined) ended.push(table);
        }
      },
    },
    after: {
      uses(_, event) {
        while (ended.length > 0) {
          const table = ended.pop() as PartialTable;
          // A table that has moved on may have been released, and then validated in part again.
          if (!isDeepStrictEqual(host.references.partialTables.get(table.mfn), table) || willBeFinished(host, table))
            continue;
          const owner = ownerOf(host.frames, table.mfn);
          // The teardown of a domain finishes all its tables.
          if (typeof owner !== 'number' || isDestroyed(host.domains.live.get(owner)?.stage ?? null)) continue;
          if (isOverlapped(event)) {
            report.skipped();
            continue;
          }
          const message = `${afterCall(host, event)}, the page table in ${frameRange(table.mfn)} of ${domainName(host, owner)} is still partly released, but no vCPU will finish that. The table keeps its type, and its entries keep their references.`;
          report.finding({
            cause: { name: 'deferred put dropped' },
            domain: owner,
            message,
            origin: originIn(event),
            frames: [table.mfn, 1],
          });
        }
      },
    },
  };
}
