/** Panics and warnings about memory while Xen starts and builds dom0 on x86. */
import type { Message } from '../message.js';

export const XEN_BOOT: readonly Message[] = [
  {
    id: 'xen.dom0-no-memory',
    source: 'xen/arch/x86/pv/dom0_build.c, dom0_construct and setup_pv_physmap',
    wordings: [
      {
        pattern: 'Not enough RAM for domain 0 {_:word}',
        releases: '4.8 to 4.22',
        sample: '(XEN) Not enough RAM for domain 0 allocation',
      },
      {
        pattern: 'Not enough RAM for DOM0 {_:word}',
        releases: '4.8 to 4.22',
        sample: '(XEN) Not enough RAM for DOM0 reservation',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked while it built dom0, because it could not allocate the memory for it.',
    advice:
      'Compare `dom0_mem` with the "System RAM" line of the boot log, and lower it if little is left. The kernel and the initrd also need contiguous memory.',
  },
  {
    id: 'xen.dom0-too-small',
    source: 'xen/arch/x86/pv/dom0_build.c, dom0_construct and setup_pv_physmap',
    wordings: [
      {
        pattern: 'Domain 0 allocation is too small for kernel image',
        releases: '4.8 to 4.22',
        sample: '(XEN) Domain 0 allocation is too small for kernel image',
      },
      {
        pattern: 'Dom0 allocation too small for initial P->M table',
        releases: '4.8 to 4.22',
        sample: '(XEN) Dom0 allocation too small for initial P->M table',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked, because the memory of dom0 is too small for its kernel and first tables.',
    advice: 'Raise `dom0_mem`, and check its unit: a number without one means KiB.',
  },
  {
    id: 'xen.pvh-dom0-no-memory',
    source: 'xen/arch/x86/hvm/dom0_build.c, pvh_populate_memory_range',
    wordings: [
      {
        pattern: 'Unable to allocate memory with order 0!',
        releases: '4.9 to 4.22',
        sample: '(XEN) Unable to allocate memory with order 0!',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'The host ran out of memory while Xen built a PVH dom0.',
    advice: 'Set or lower `dom0_mem`, so that Xen has memory left for the P2M and IOMMU tables.',
  },
  {
    id: 'xen.pvh-dom0-populate-failed',
    source: 'xen/arch/x86/hvm/dom0_build.c, pvh_populate_memory_range',
    wordings: [
      {
        pattern: 'Failed to populate memory: [{_:word}): {error:errno}',
        releases: '4.9 to 4.22',
        sample: '(XEN) Failed to populate memory: [0x100000,0x140000): -12',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'Xen could not add memory to the P2M of a PVH dom0: {error}.',
    cases: [{ when: { error: 'ENOMEM' }, rule: 'reservation.refused' }],
  },
  {
    id: 'xen.pvh-dom0-no-room-for-initrd',
    source: 'xen/arch/x86/hvm/dom0_build.c, pvh_load_kernel',
    wordings: [
      {
        pattern: 'Unable to find a memory region to load initrd and metadata',
        releases: '4.14 to 4.22',
        sample: '(XEN) Unable to find a memory region to load initrd and metadata',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'No region of the RAM of a PVH dom0 is large enough for its initrd.',
    advice: 'Raise `dom0_mem`, or use a smaller initrd.',
  },
  {
    id: 'xen.pvh-dom0-map-failed',
    source: 'xen/arch/x86/hvm/dom0_build.c, dom0_construct_pvh',
    wordings: [
      {
        pattern: 'Failed to setup Dom0 physical memory map',
        releases: '4.9 to 4.22',
        sample: '(XEN) Failed to setup Dom0 physical memory map',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'Xen could not set up the memory of a PVH dom0.',
  },
  {
    id: 'xen.dom0-not-built',
    source: 'xen/arch/x86/setup.c and xen/arch/arm/domain_build.c, create_dom0',
    wordings: [
      {
        pattern: 'Could not set up DOM0 guest OS',
        releases: '4.8 to 4.22',
        sample: '(XEN) Could not set up DOM0 guest OS',
      },
      {
        pattern: 'Could not set up {_:dom} guest OS',
        releases: '4.21 to 4.22 (Arm)',
        sample: '(XEN) Could not set up d0 guest OS (rc = -12)',
      },
      {
        pattern: 'Could not construct domain 0',
        releases: '4.14 to 4.17, at least (x86)',
        sample: '(XEN) Could not construct domain 0',
      },
      { pattern: 'Could not construct d0', releases: '4.22, at least (x86)', sample: '(XEN) Could not construct d0' },
      {
        pattern: 'Error creating domain 0',
        releases: '4.8 to 4.22 (Arm)',
        sample: '(XEN) Error creating domain 0 (rc = -12)',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'consequence',
    meaning: 'Xen panicked, because it could not build dom0. The lines before the panic usually say why.',
  },
  {
    id: 'xen.no-room-to-relocate',
    source: 'xen/arch/x86/setup.c, __start_xen',
    wordings: [
      {
        pattern: 'Not enough memory to relocate {_:word}',
        releases: '4.8 to 4.22',
        sample: '(XEN) Not enough memory to relocate the dom0 kernel image',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning:
      'Xen panicked at boot, because the memory map has no free region that is large enough for Xen or for a boot module.',
    advice: 'Check the RAM map in the boot log. A smaller initrd needs a smaller region.',
  },
  {
    id: 'xen.no-memory-for-frame-tables',
    source: 'xen/arch/x86/x86_64/mm.c, paging_init; xen/arch/x86/mm.c, init_frametable_chunk',
    wordings: [
      {
        pattern: 'Not enough memory for m2p table',
        releases: '4.8 to 4.22',
        sample: '(XEN) Not enough memory for m2p table',
      },
      {
        pattern: 'Not enough memory for frame table',
        releases: '4.8 to 4.9',
        sample: '(XEN) Not enough memory for frame table',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked at boot, because it could not allocate a table that has an entry for each frame.',
  },
  {
    id: 'xen.no-memory-map',
    source: 'xen/arch/x86/setup.c, __start_xen',
    wordings: [
      {
        pattern: 'Bootloader provided no memory information',
        releases: '4.8 to 4.22',
        sample: '(XEN) Bootloader provided no memory information',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked, because neither the boot loader nor the firmware gave it a memory map.',
  },
  {
    id: 'xen.dom0-memory-clipped',
    source: 'xen/arch/x86/dom0_build.c, dom0_compute_nr_pages',
    wordings: [
      {
        pattern: 'Dom0 memory clipped to {pages:pages} pages',
        releases: '4.8 to 4.22',
        sample: '(XEN) Dom0 memory clipped to 3932160 pages',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    severity: 'note',
    meaning: 'Xen gave dom0 only {pages}, because the address space of its kernel has no room to list more pages.',
  },
  {
    id: 'xen.ram-not-used',
    source: 'xen/arch/x86/e820.c, clip_to_limit; xen/arch/x86/setup.c, __start_xen',
    wordings: [
      {
        pattern: 'Truncating RAM from {_:word} to',
        releases: '4.8 to 4.22',
        sample: '(XEN) Truncating RAM from 67108864kB to 33554432kB',
      },
      {
        pattern: 'Ignoring inaccessible memory range',
        releases: '4.8 to 4.22',
        sample: '(XEN) Ignoring inaccessible memory range 0100000000000-0104000000000',
      },
    ],
    about: 'host',
    rule: 'host.memory-low',
    role: 'cause',
    severity: 'note',
    meaning: "Xen does not use a part of the host's RAM, because of a limit on its command line or in its build.",
  },
];
