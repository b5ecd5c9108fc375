import type { Message } from '../message.js';

export const LINUX_BALLOON_TARGET: readonly Message[] = [
  {
    id: 'linux.balloon-hotplug-failed',
    source: 'drivers/xen/balloon.c, reserve_additional_memory',
    wordings: [
      {
        pattern: 'Cannot add additional memory ({error:errno})',
        releases: null,
        sample: '[  412.508113] xen:balloon: Cannot add additional memory (-17)',
      },
    ],
    notice: { type: 'balloon-stuck', growing: true },
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'The balloon of {domain} is below its target, and could not grow by adding memory with hot-plug: {error}. Nothing here says that Xen refused memory.',
  },
  {
    id: 'linux.balloon-no-address-space',
    source: 'drivers/xen/balloon.c, additional_memory_resource',
    wordings: [
      {
        pattern: 'Cannot allocate new System RAM resource',
        releases: null,
        sample: '[  412.508113] xen:balloon: Cannot allocate new System RAM resource',
      },
    ],
    notice: { type: 'balloon-stuck', growing: true },
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'The balloon of {domain} is below its target, and found no free range of addresses for more memory.',
  },
  {
    id: 'linux.balloon-p2m-failed',
    source: 'drivers/xen/balloon.c, reserve_additional_memory',
    wordings: [
      {
        pattern: 'set_phys_to_machine() failed, no memory added',
        releases: null,
        sample: '[  412.508113] xen:balloon: set_phys_to_machine() failed, no memory added',
      },
    ],
    notice: { type: 'balloon-stuck', growing: true },
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'The balloon of {domain} is below its target, and the kernel could not extend its own P2M list for more memory.',
  },
  {
    id: 'linux.initial-ballooning-failed',
    source: 'drivers/xen/balloon.c, balloon_wait_finish',
    wordings: [
      {
        pattern: 'Initial ballooning failed, {pages:pages} pages need to be freed',
        releases: null,
        sample: '[  412.508113] xen:balloon: Initial ballooning failed, 4096 pages need to be freed.',
      },
    ],
    notice: { type: 'balloon-stuck', growing: false },
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'At boot, the balloon of {domain} had to give up {pages} more to reach its target, and could not.',
  },
  {
    id: 'linux.initial-ballooning-panic',
    source: 'drivers/xen/balloon.c, balloon_wait_finish',
    wordings: [
      {
        pattern: 'Initial ballooning failed!',
        releases: null,
        sample: '[  412.508113] Kernel panic - not syncing: Initial ballooning failed!',
      },
    ],
    notice: { type: 'balloon-stuck', growing: false },
    rule: 'reservation.target-missed',
    role: 'consequence',
    meaning: 'The kernel of {domain} stopped, because its balloon did not reach its target in time at boot.',
  },
];
