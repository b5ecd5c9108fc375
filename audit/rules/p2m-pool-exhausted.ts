import type { DomId } from '../../domain/ids.js';
import { domainName } from '../../queries/describe/names.js';
import { exhaustedPagingPool } from '../common/paging-pool.js';
import type { Rule } from '../engine/rule.js';
import type { Advice } from '../engine/toolstack.js';

const raisePool =
  (domain: DomId | null): Advice =>
  (toolstack) => {
    if (domain === 0) return "Xen sizes dom0's pool from its memory, so raise `dom0_mem` on Xen's command line.";
    if (toolstack === 'xapi')
      return 'Raise `HVM-shadow-multiplier` of the VM with `xe vm-param-set`, and start it again.';
    return toolstack === 'xl'
      ? "Raise `shadow_memory` (in MiB) in the domain's configuration, and create the domain again."
      : "libvirt has no setting like xl's `shadow_memory`. The pool grows with the domain's maximum memory and its vCPUs, so raise one of those.";
  };

export const p2mPoolExhausted: Rule = {
  id: 'p2m.pool-exhausted',
  severity: 'warning',
  statement: "A domain's paging pool should not run out.",
  topic: 'hypervisor',
  needs: "Xen's console (`xl dmesg`), or a recording",
  adviceFor: raisePool,
  watch(host, report) {
    const exhausted = (domain: DomId | null): void => {
      const message =
        `The paging pool of ${domainName(host, domain)} ran out. Xen takes the domain's P2M tables from that pool, ` +
        `so it could not map more memory for the domain, however much the host has free.`;
      report.finding({ cause: { name: 'exhausted' }, domain, message, advice: raisePool(domain) });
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
