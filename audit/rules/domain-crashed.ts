import type { DomId } from '../../domain/ids.js';
import { capitalised } from '../../domain/words.js';
import { domainName } from '../../queries/describe/names.js';
import { quoteConsole } from '../common/endings.js';
import type { Rule } from '../engine/rule.js';

export const domainCrashed: Rule = {
  id: 'domain.crashed',
  severity: 'warning',
  statement: 'A domain should not crash.',
  topic: 'hypervisor',
  needs: "Xen's console (`xl dmesg`), or a recording",
  watch(host, report) {
    /** The domains whose crash has a finding. One crash shows in several events. */
    const reported = new Set<DomId | null>();
    const crashed = (domain: DomId | null, rest: string): void => {
      if (reported.has(domain)) return;
      reported.add(domain);
      const message = `${capitalised(domainName(host, domain))} crashed${rest}`;
      report.finding({
        cause: { name: 'crashed' },
        domain,
        message,
        collect: ["the domain's console log", '`xl dmesg`'],
      });
    };
    return {
      after: {
        domains(changes) {
          report.checked(changes.length);
          for (const { id, created, shutdownReason } of changes) {
            if (created) reported.delete(id);
            if (shutdownReason !== 'crash') continue;
            crashed(id, ". Either its kernel reported a crash, or Xen stopped it. Look at its console and at Xen's.");
          }
        },
        end({ dom0, console }) {
          if (dom0 === 'crashed') crashed(0, `, so Xen stopped the host. Xen did not crash.${quoteConsole(console)}`);
        },
        // audit/incidents/ makes the finding, because the lines around this one give the place and the cause.
        'domain-crashed'({ domain }) {
          report.checked();
          reported.add(domain);
        },
        'xen-booted': () => reported.clear(),
      },
    };
  },
};
