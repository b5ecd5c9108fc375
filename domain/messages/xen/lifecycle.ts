import type { Message } from '../message.js';

export const XEN_LIFECYCLE: readonly Message[] = [
  {
    id: 'xen.domain-crashed',
    source: 'xen/common/domain.c, __domain_crash',
    wordings: [
      {
        pattern: 'Domain {domain:dom} (vcpu#{vcpu:dec}) crashed on cpu#{cpu:dec}',
        releases: '4.8 to 4.22',
        sample: '(XEN) Domain 4 (vcpu#0) crashed on cpu#2:',
      },
    ],
    notice: { type: 'domain-crashed' },
    rule: 'domain.crashed',
    role: 'consequence',
    meaning: 'Xen crashed {domain} while it was running. The lines before this one usually say why.',
  },
  {
    id: 'xen.domain-crashed-by-other',
    source: 'xen/common/domain.c, __domain_crash',
    wordings: [
      {
        pattern: 'Domain {domain:dom} reported crashed by domain {caller:dom} on cpu#{cpu:dec}',
        releases: '4.8 to 4.22',
        sample: '(XEN) Domain 4 reported crashed by domain 0 on cpu#2:',
      },
    ],
    notice: { type: 'domain-crashed' },
    rule: 'domain.crashed',
    role: 'consequence',
    meaning:
      'Xen crashed {domain} while {caller} was running, often in a call that it made for that domain. The lines before this one usually say why.',
  },
  {
    id: 'xen.dom0-crashed',
    source: 'xen/common/shutdown.c, hwdom_shutdown',
    wordings: [
      {
        pattern: 'Hardware {domain:dom} crashed:',
        releases: '4.8 to 4.22',
        sample: '(XEN) Hardware Dom0 crashed: rebooting machine in 5 seconds.',
      },
      {
        pattern: 'Domain {domain:dom} crashed:',
        releases: null,
        sample: "(XEN) Domain 0 crashed: 'noreboot' set - not rebooting.",
      },
    ],
    notice: { type: 'domain-crashed' },
    rule: 'domain.crashed',
    role: 'consequence',
    meaning: '{domain}, which controls the hardware, has crashed. The host cannot go on without it.',
  },
  {
    id: 'xen.booted',
    source: 'xen/drivers/char/console.c, console_init_preirq',
    wordings: [
      {
        pattern: 'Xen version {major:dec}.{rest:word} (',
        releases: '4.8 to 4.20, at least',
        sample: '(XEN) Xen version 4.17.5 (builder@example.org) (gcc 12.2.0) debug=n',
      },
    ],
    notice: { type: 'xen-booted' },
    role: 'context',
    meaning: 'Xen started, so nothing that was known of the host before still holds.',
    about: 'host',
  },
];
