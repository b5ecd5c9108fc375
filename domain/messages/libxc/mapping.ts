import type { Message } from '../message.js';

export const LIBXC_MAPPING: readonly Message[] = [
  {
    id: 'libxc.grant-map-failed',
    source: 'tools/libs/gnttab/linux.c, osdep_gnttab_grant_map',
    wordings: [
      {
        pattern: 'gnttab: error: mmap failed',
        releases: '4.22, at least',
        sample: 'gnttab: error: mmap failed: Invalid argument',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'A program could not map granted pages through the gntdev driver. Either Xen refused a grant, or the kernel could not make the mapping.',
    collect: ['`xl dmesg`', '`dmesg` of the domain in which the program runs'],
  },
  {
    id: 'libxc.gntdev-refused',
    source: 'tools/libs/gnttab/linux.c, osdep_gnttab_grant_map',
    wordings: [
      {
        pattern: 'ioctl MAP_GRANT_REF failed',
        releases: '4.22, at least',
        sample: 'gnttab: error: ioctl MAP_GRANT_REF failed: Cannot allocate memory',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'The gntdev driver refused to prepare a grant mapping for a program. Xen was not asked yet.',
    collect: ['`cat /sys/module/xen_gntdev/parameters/limit`', '`dmesg` of the domain in which the program runs'],
  },
  {
    id: 'libxc.grant-copy-failed',
    source: 'tools/libs/gnttab/linux.c, osdep_gnttab_grant_copy',
    wordings: [
      {
        pattern: 'ioctl GRANT COPY failed',
        releases: '4.8 to 4.22',
        sample: 'gnttab: error: ioctl GRANT COPY failed 14 : Bad address',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'The gntdev driver could not carry out the grant copies that a program asked for.',
  },
  {
    id: 'libxc.grant-share-failed',
    source: 'tools/libs/gnttab/linux.c, osdep_gntshr_share_pages',
    wordings: [
      {
        pattern: 'gntshr: error: ioctl failed',
        releases: '4.22, at least',
        sample: 'gntshr: error: ioctl failed: No space left on device',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'The gntalloc driver could not allocate and grant the pages that a program wanted to share, for example for a vchan.',
    collect: ['`cat /sys/module/xen_gntalloc/parameters/limit`', '`dmesg` of the domain in which the program runs'],
  },
  {
    id: 'libxc.foreign-map-failed',
    source: 'tools/libs/foreignmemory/linux.c, osdep_xenforeignmemory_map',
    wordings: [
      {
        pattern: 'xenforeignmemory: error: mmap failed',
        releases: '4.8, at least',
        sample: 'xenforeignmemory: error: mmap failed: Cannot allocate memory',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'A program could not reserve addresses of its own for a foreign mapping. Its kernel refused, and Xen was not asked.',
  },
  {
    id: 'libxc.resource-map-failed',
    source: 'tools/libs/foreignmemory/linux.c, osdep_xenforeignmemory_map and osdep_xenforeignmemory_map_resource',
    wordings: [
      {
        pattern: 'xenforeignmemory: error: ioctl failed',
        releases: '4.8 to 4.13, at least',
        sample: 'xenforeignmemory: error: ioctl failed: Invalid argument',
      },
    ],
    rule: 'p2m.refused',
    role: 'context',
    meaning: 'A program could not map memory or a resource of another domain.',
  },
  {
    id: 'libxc.hypercall-buffer-failed',
    source: 'tools/libs/call/linux.c, alloc_pages_bufdev and alloc_pages_nobufdev',
    wordings: [
      {
        pattern: 'alloc_pages: mmap failed',
        releases: '4.8, at least',
        sample: 'xencall: error: alloc_pages: mmap failed: Cannot allocate memory',
      },
      {
        pattern: 'alloc_pages: mmap (,{_:word},...) [bufdev] failed',
        releases: '4.13 to 4.22, at least',
        sample: 'xencall: error: alloc_pages: mmap (,64*4096,...) [bufdev] failed: Cannot allocate memory',
      },
      {
        pattern: 'alloc_pages: mmap(,{_:dec},...) [nobufdev] failed',
        releases: '4.13 to 4.22, at least',
        sample: 'xencall: error: alloc_pages: mmap(,8192,...) [nobufdev] failed: Resource temporarily unavailable',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning:
      'A program could not get a buffer for a hypercall from the kernel that it runs on. The free memory of the host is not the limit here.',
  },
  {
    id: 'libxc.bounce-failed',
    source: 'tools/libs/ctrl/xc_domain.c and xc_private.c',
    wordings: [
      {
        pattern: 'Could not bounce memory for {call:word}',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: Could not bounce memory for XENMEM_populate_physmap hypercall (12 = Cannot allocate memory): Internal error',
      },
      {
        pattern: 'Could not bounce buffer for {call:word}',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: Could not bounce buffer for version hypercall (12 = Cannot allocate memory): Internal error',
      },
    ],
    rule: 'guest.memory-low',
    role: 'consequence',
    meaning: 'A program did not make a hypercall, because it could not get a buffer for the arguments.',
  },
];
