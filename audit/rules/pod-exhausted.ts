import { capitalised, pagesAndSize } from '../../domain/words.js';
import type { Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import type { Advice, Toolstack } from '../engine/toolstack.js';

/** The memory that a domain starts with, and the most that it may have. */
const SETTINGS: Readonly<Record<Toolstack, readonly [string, string]>> = {
  xl: ['memory', 'maxmem'],
  libvirt: ['<currentMemory>', '<memory>'],
  xapi: ['memory-dynamic-min', 'memory-static-max'],
  qubes: ['memory', 'maxmem'],
};

const advice: Advice = (toolstack) => {
  const [initial, most] = SETTINGS[toolstack];
  return (
    `A guest that starts with \`${initial}\` below \`${most}\` must balloon down before it uses more than \`${initial}\`. ` +
    'Set the two to the same value, or start its balloon driver early and stop the guest from clearing all its memory at boot.'
  );
};

export const podExhausted: Rule = {
  id: 'pod.exhausted',
  severity: 'warning',
  statement: 'A guest should not run out of populate-on-demand memory.',
  topic: 'hypervisor',
  needs: "Xen's console (`xl dmesg`)",
  adviceFor: () => advice,
  watch: (host, report) => ({
    after: {
      observation({ domains }) {
        report.checked(
          domains.filter(({ podEntries, podCache }) => podEntries !== null && podEntries <= (podCache ?? 0)).length,
        );
      },
      'pod-exhausted'({ domain, pages, entries }, event) {
        report.checked();
        const had = pages === null ? 'all of its memory' : `all its ${pagesAndSize(pages)}`;
        const promised = entries === null ? '' : `, with ${pagesAndSize(entries)} more promised to it`;
        const by =
          event.domain === null || event.domain === domain
            ? ''
            : ` The access came from ${domainName(host, event.domain)}, on its behalf.`;
        const message = `${capitalised(domainName(host, domain))} ran out of populate-on-demand memory. Xen crashes a guest when that happens. It had used ${had}${promised}.${by}`;
        report.finding({ cause: { name: 'exhausted' }, domain, message, advice, collect: ["the guest's console log"] });
      },
    },
  }),
};
