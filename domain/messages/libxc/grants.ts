/** What programs, such as vchan and Qubes' GUI, print when Linux's gntdev or gntalloc fails. */
import type { Message } from '../message.js';

export const LIBXC_GRANTS: readonly Message[] = [
  {
    id: 'gnttab.share-no-space',
    source: 'tools/libs/gnttab/linux.c, osdep_gntshr_share_pages',
    wordings: [
      {
        pattern: 'gntshr: error: ioctl failed: No space left on device',
        releases: '4.13 to 4.17, at least',
        sample: 'gntshr: error: ioctl failed: No space left on device',
      },
      {
        pattern: 'linux_gntshr_share_pages: ioctl failed (28',
        releases: null,
        sample: 'xc: error: linux_gntshr_share_pages: ioctl failed (28 = No space left on device): Internal error',
      },
    ],
    rule: 'grant.table-full',
    role: 'cause',
    meaning:
      'A program in {domain} could not grant more pages. Either the limit of the xen_gntalloc module was reached, or the grant table is full. No disk is full.',
    advice:
      'If the kernel log of the domain says "max_grant_frames reached", raise `max_grant_frames`. Otherwise raise /sys/module/xen_gntalloc/parameters/limit, and look for a program that does not free its grants.',
    collect: ['`dmesg` in the domain', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'gnttab.map-failed',
    source: 'tools/libs/gnttab/linux.c, osdep_gnttab_grant_map',
    wordings: [
      {
        pattern: 'gnttab: error: mmap failed',
        releases: '4.17, at least',
        sample: 'gnttab: error: mmap failed: Invalid argument',
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning:
      'A program could not map grants through gntdev. Linux reports every refusal by Xen as "Invalid argument", so the line does not give the reason.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'gnttab.map-not-prepared',
    source: 'tools/libs/gnttab/linux.c, osdep_gnttab_grant_map',
    wordings: [
      {
        pattern: 'ioctl MAP_GRANT_REF failed',
        releases: '4.17, at least',
        sample: 'gnttab: error: ioctl MAP_GRANT_REF failed: Cannot allocate memory',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'The gntdev driver did not accept a request to map grants. Linux refused this before it asked Xen.',
    collect: ['`cat /sys/module/xen_gntdev/parameters/limit` where the program runs', '`dmesg` there'],
  },
  {
    id: 'gnttab.copy-failed',
    source: 'tools/libs/gnttab/linux.c, osdep_gnttab_grant_copy',
    wordings: [
      {
        pattern: 'ioctl GRANT COPY failed {error:errno}',
        releases: '4.17, at least',
        sample: 'gnttab: error: ioctl GRANT COPY failed 14 : Bad address',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'The gntdev driver did not carry out a batch of grant copies: {error}.',
  },
  {
    id: 'libxc.grant-share-failed',
    source: 'tools/libs/gnttab/linux.c, osdep_gntshr_share_pages',
    wordings: [
      {
        pattern: 'gntshr: error: ioctl failed',
        releases: '4.22, at least',
        sample: 'gntshr: error: ioctl failed: Cannot allocate memory',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'The gntalloc driver could not allocate and grant the pages that a program wanted to share, for example for a vchan.',
    collect: ['`cat /sys/module/xen_gntalloc/parameters/limit`', '`dmesg` of the domain in which the program runs'],
  },
];
