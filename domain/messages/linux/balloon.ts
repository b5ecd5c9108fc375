/** Linux's balloon, and the unpopulated pages in which it maps the frames of others. */
import type { Message } from '../message.js';

export const LINUX_BALLOON: readonly Message[] = [
  {
    id: 'linux.balloon-add-memory-failed',
    source: 'drivers/xen/balloon.c, reserve_additional_memory',
    wordings: [
      {
        pattern: 'add_memory() failed: {error:errno}',
        releases: null,
        sample: '[  412.508113] xen:balloon: reserve_additional_memory: add_memory() failed: -17',
      },
    ],
    notice: { type: 'balloon-stuck', growing: true },
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'The balloon of {domain} is below its target and tried to hot-plug memory, which failed inside the kernel with {error}. Linux retries, so the line repeats. Xen has refused nothing here.',
    cases: [
      {
        when: { error: 'EEXIST' },
        meaning:
          'The balloon of {domain} is below its target and tried to hot-plug memory, but the address range after its last page is taken: {error}. Linux retries, so the line repeats. Xen has refused nothing here.',
      },
    ],
  },
  {
    id: 'linux.balloon-count-underflow',
    source: 'drivers/xen/balloon.c, balloon_init and balloon_add_regions',
    wordings: [
      {
        pattern: 'Released pages underflow current target',
        releases: null,
        sample: '[  412.508113] Released pages underflow current target',
      },
      {
        pattern: 'Extra pages underflow current target',
        releases: '6.12 stable updates and later, at least',
        sample: '[  412.508113] Extra pages underflow current target',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'The balloon driver of {domain} counted its pages wrongly at boot and did not start. The domain will not follow its memory target.',
    advice: 'This is a bug in the kernel of the domain. Try another release of it.',
    collect: ['`uname -r` in the domain', '`memory` and `maxmem` from its configuration'],
  },
  {
    id: 'linux.balloon-thread-failed',
    source: 'drivers/xen/balloon.c, balloon_init',
    wordings: [
      {
        pattern: 'xen-balloon thread could not be started',
        releases: null,
        sample: '[  412.508113] xen:balloon: xen-balloon thread could not be started, ballooning will not work!',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'The kernel of {domain} could not start the thread of its balloon driver. The domain will not follow its memory target.',
  },
  {
    id: 'linux.balloon-watch-failed',
    source: 'drivers/xen/xen-balloon.c, balloon_init_watcher',
    wordings: [
      {
        pattern: 'Failed to set balloon watcher',
        releases: null,
        sample: '[  412.508113] xen:balloon: Failed to set balloon watcher',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'The balloon driver of {domain} could not watch memory/target in XenStore, so it will not see a new target.',
    collect: ['the log of xenstored'],
  },
  {
    id: 'linux.balloon-waiting',
    source: 'drivers/xen/balloon.c, balloon_wait_finish',
    wordings: [
      {
        pattern: 'Waiting for initial ballooning down having finished',
        releases: null,
        sample: '[  412.508113] xen:balloon: Waiting for initial ballooning down having finished.',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'context',
    meaning:
      'At boot, {domain} waits until its balloon has reached the target. This is normal for an HVM or PVH guest whose `memory` is below its `maxmem`.',
  },
  {
    id: 'linux.balloon-ready',
    source: 'drivers/xen/balloon.c, balloon_wait_finish',
    wordings: [
      {
        pattern: 'Initial ballooning down finished',
        releases: null,
        sample: '[  412.508113] xen:balloon: Initial ballooning down finished.',
      },
    ],
    role: 'routine',
    meaning: 'The balloon of {domain} reached its target at boot.',
  },
  {
    id: 'linux.unpopulated-no-address-space',
    source: 'drivers/xen/unpopulated-alloc.c, fill_list',
    wordings: [
      {
        pattern: 'Cannot allocate new IOMEM resource',
        releases: null,
        sample: '[  412.508113] Cannot allocate new IOMEM resource',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'The kernel of {domain} found no free range of physical addresses in which to map grants or the frames of other domains. It lacks address space, not memory.',
    collect: ['`cat /proc/iomem` in the domain, as root'],
  },
  {
    id: 'linux.unpopulated-remap-failed',
    source: 'drivers/xen/unpopulated-alloc.c, fill_list',
    wordings: [
      { pattern: 'Cannot remap memory range', releases: null, sample: '[  412.508113] Cannot remap memory range' },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'The kernel of {domain} could not set up a new range of addresses in which to map grants or the frames of other domains.',
    collect: ['`cat /proc/iomem` in the domain, as root', '`cat /proc/meminfo` in the domain'],
  },
  {
    id: 'linux.unpopulated-uses-balloon',
    source: 'drivers/xen/unpopulated-alloc.c, unpopulated_init',
    wordings: [
      {
        pattern: 'Cannot initialize target resource',
        releases: null,
        sample: '[  412.508113] xen:unpopulated: Cannot initialize target resource',
      },
    ],
    role: 'routine',
    meaning:
      'The kernel of {domain} has no separate address range for mappings. It uses ballooned pages for them instead.',
  },
];
