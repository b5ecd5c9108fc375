/** Failed checks in the kernel's own code for Xen. */
import type { Message } from '../message.js';

export const LINUX_BUGS: readonly Message[] = [
  {
    id: 'linux.bug-in-xen-code',
    source: 'lib/bug.c, report_bug',
    wordings: [
      {
        pattern: 'kernel BUG at {place:xenSource}',
        releases: null,
        sample: '[   14.208113] kernel BUG at drivers/xen/grant-table.c:1102!',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'The kernel of {domain} hit a BUG in its code for Xen, at {place}. That ends the task, and often the whole domain. Xen itself did not crash. Many of these checks fail when Xen refuses a hypercall.',
    collect: ['`xl dmesg`', '`xl info`'],
  },
];
