import type { DomId } from '../../domain/ids.js';
import { domainName } from '../../queries/describe/names.js';
import { exhaustedPagingPool } from '../common/paging-pool.js';
import type { Rule } from '../engine/rule.js';

export const p2mPoolExhausted: Rule = {
  id: 'p2m.pool-exhausted',
  severity: 'warning',
  statement: "A domain's paging pool should not run out.",
  topic: 'hypervisor',
  needs: 'the console of a debug build of Xen, or a recording',
  watch(host, report) {
    const exhausted = (domain: DomId | null): void => {
      const setting =
        domain === 0
          ? "Xen sizes dom0's pool from its memory, so raise `dom0_mem` on Xen's command line."
          : "Raise `shadow_memory` (in MiB) in the domain's configuration, and create the domain again.";
      const message =
        `The paging pool of ${domainName(host, domain)} ran out. Xen takes the domain's P2M tables from that pool, ` +
        `so it could not map more memory for the domain, however much the host has free. ${setting}`;
      report.finding({ cause: { name: 'exhausted' }, domain, message });
    };
    return {
      after: {
        populate(request, call) {
          const { domain } = request.reservation;
          if (call.result === null || host.domains.live.get(domain)?.translated !== true) return;
          report.checked();
          if (exhaustedPagingPool(host, request, call)) exhausted(domain);
        },
        'paging-pool-exhausted'({ domain }) {
          report.checked();
          exhausted(domain);
        },
      },
    };
  },
};
