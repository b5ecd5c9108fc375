import { capitalised, pagesAndSize } from '../../domain/words.js';
import type { Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

export const podExhausted: Rule = {
  id: 'pod.exhausted',
  severity: 'warning',
  statement: 'No guest runs out of populate-on-demand memory.',
  topic: 'hypervisor',
  needs: "Xen's console (`xl dmesg`)",
  watch: (host, report) => ({
    after: {
      observation({ domains }) {
        report.checked(
          domains.filter(({ podEntries, podCache }) => podEntries !== null && podEntries <= (podCache ?? 0)).length,
        );
      },
      'pod-exhausted'({ domain, pages, entries }, event) {
        report.checked();
        const had = pages === null ? 'all that it had' : `all its ${pagesAndSize(pages)}`;
        const promised = entries === null ? '' : `, with ${pagesAndSize(entries)} more promised to it`;
        const by =
          event.domain === null || event.domain === domain
            ? ''
            : ` The access came from ${domainName(host, event.domain)}, on its behalf.`;
        const message =
          `${capitalised(domainName(host, domain))} ran out of populate-on-demand memory, and Xen crashes a guest for that. It had used ${had}${promised}.${by} ` +
          'A guest that starts with `memory` below `maxmem` must balloon down before it touches that much: ' +
          'set the two equal, or have its balloon driver start early, and keep it from clearing all its memory at boot.';
        report.finding({ cause: 'exhausted', domain, message });
      },
    },
  }),
};
