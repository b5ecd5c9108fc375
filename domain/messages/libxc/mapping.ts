import type { Message } from '../message.js';

export const LIBXC_MAPPING: readonly Message[] = [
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
