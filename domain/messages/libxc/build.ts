import type { Message } from '../message.js';

export const LIBXC_BUILD: readonly Message[] = [
  {
    id: 'libxc.no-memory-for-domain',
    source: 'tools/libs/guest/xg_dom_boot.c, xc_dom_boot_mem_init',
    wordings: [
      {
        pattern: "can't allocate low memory for domain",
        releases: '4.8 to 4.22',
        sample:
          "xc: error: panic: xg_dom_boot.c:119: xc_dom_boot_mem_init: can't allocate low memory for domain: Out of memory",
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'The domain builder could not get the memory for {domain} from Xen. "Low memory" here means all of the memory that the domain starts with.',
    advice:
      'Compare `free_memory` in `xl info` with the memory of the domain. If it is too small, give the domain less (`memory=` for xl), stop another domain, or give dom0 less with `dom0_mem`.',
    collect: ['`xl info` and `xl list`', '`xl dmesg`'],
  },
  {
    id: 'libxc.claim-refused',
    source: 'tools/libs/guest/xg_dom_x86.c, meminit_hvm',
    wordings: [
      {
        pattern: 'Could not allocate memory for HVM guest as we cannot claim memory',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: Could not allocate memory for HVM guest as we cannot claim memory',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen refused the claim for the memory of {domain}. Memory that other domains have claimed does not count as free.',
    collect: ['`xl info`, for `free_memory` and `outstanding_claims`', '`xl claims`'],
  },
  {
    id: 'libxc.populate-failed',
    source: 'tools/libs/guest/xg_dom_x86.c, meminit_hvm and meminit_pv; xg_dom_arm.c, populate_guest_memory',
    wordings: [
      {
        pattern: 'Could not allocate memory for HVM guest.',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: Could not allocate memory for HVM guest.',
      },
      {
        pattern: 'Could not populate low memory (< 0xA0)',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: Could not populate low memory (< 0xA0)',
      },
      {
        pattern: 'meminit_pv: failed to allocate {_:hex} pages',
        releases: '4.8 to 4.22',
        sample: 'xc: error: panic: xg_dom_x86.c:1316: meminit_pv: failed to allocate 0x80000 pages: Internal error',
      },
      {
        pattern: 'populate_guest_memory: Not enough RAM',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: populate_guest_memory: Not enough RAM',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'Xen did not give the domain builder all of the memory that it requested for {domain}.',
    collect: ['`xl info`', '`xl dmesg`'],
  },
  {
    id: 'libxc.special-pages-failed',
    source: 'tools/libs/guest/xg_dom_x86.c, alloc_magic_pages_hvm',
    wordings: [
      {
        pattern: 'Could not allocate special pages',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: Could not allocate special pages',
      },
      {
        pattern: 'Could not allocate ioreq server pages',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: Could not allocate ioreq server pages',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen did not give the domain builder the few extra pages that {domain} needs for XenStore, its console or its device model.',
    collect: ['`xl dmesg`', '`xl info`'],
  },
  {
    id: 'libxc.pod-target-failed',
    source: 'tools/libs/guest/xg_dom_x86.c, meminit_hvm',
    wordings: [
      {
        pattern: 'Could not set PoD target for HVM guest',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: Could not set PoD target for HVM guest',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen could not fill the populate-on-demand cache of {domain}, which holds the memory that the domain starts with.',
    collect: ['`xl info`', '`xl dmesg`'],
  },
  {
    id: 'libxc.extents-refused',
    source: 'tools/libs/ctrl/xc_domain.c, xc_domain_populate_physmap_exact and xc_domain_increase_reservation_exact',
    wordings: [
      {
        pattern: 'Failed allocation for dom {domain:dom}: {extents:dec} extents of order {order:dec}',
        releases: '4.22, at least',
        sample: 'xc: detail: Failed allocation for dom 14: 1024 extents of order 0',
      },
    ],
    rule: 'reservation.refused',
    role: 'context',
    meaning: 'The toolstack asked for {extents} extents of order {order} for {domain}, and did not get them all.',
  },
  {
    id: 'libxc.kernel-does-not-fit',
    source:
      'tools/libs/guest/xg_dom_core.c, xc_dom_chk_alloc_pages; xg_dom_x86.c, count_pgtables; xg_dom_arm.c, meminit',
    wordings: [
      {
        pattern: 'xc_dom_chk_alloc_pages: segment {_:text} too large',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: panic: xg_dom_core.c:473: xc_dom_chk_alloc_pages: segment module0 too large (0x9c40 > 0x8000 - 0x3600 pages): Out of memory',
      },
      {
        pattern: 'not enough memory for initial mapping',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: panic: xg_dom_x86.c:224: count_pgtables: not enough memory for initial mapping (0x8400 > 0x8000): Out of memory',
      },
      {
        pattern: 'Not enough memory for the kernel+dtb+initrd',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: meminit: Not enough memory for the kernel+dtb+initrd',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'The kernel, the ramdisk and the other data that {domain} starts with do not fit in its own memory. This is not a lack of memory on the host.',
    advice: 'Raise `memory=` of the domain, or use a smaller ramdisk.',
  },
  {
    id: 'libxc.ram-beyond-address-space',
    source: 'tools/libs/guest/xg_dom_arm.c, meminit',
    wordings: [
      {
        pattern: 'ram size is too large for guest address space',
        releases: '4.8 to 4.22',
        sample:
          'domainbuilder: detail: meminit: ram size is too large for guest address space: 10000000000 > fec0000000',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'The memory configured for {domain} does not fit in the address space of an Arm guest.',
    advice: 'Lower `memory=` of the domain.',
  },
  {
    id: 'libxc.image-too-large',
    source: 'tools/libs/guest/xg_dom_core.c, xc_dom_kernel_check_size and xc_dom_build_module',
    wordings: [
      {
        pattern: 'kernel image too large',
        releases: '4.8 to 4.22',
        sample: 'xc: error: panic: xg_dom_core.c:311: kernel image too large: Invalid kernel',
      },
      {
        pattern: 'ramdisk image too large',
        releases: '4.8, at least',
        sample: 'xc: error: panic: xc_dom_core.c:334: ramdisk image too large: Invalid kernel',
      },
      {
        pattern: 'module {_:dec} image too large',
        releases: '4.13 to 4.22, at least',
        sample: 'xc: error: panic: xg_dom_core.c:1040: module 0 image too large: Invalid kernel',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'The kernel or the ramdisk of {domain} is larger than the domain builder accepts.',
  },
  {
    id: 'libxc.kernel-unusable',
    source:
      'tools/libs/guest/xg_dom_core.c, xc_dom_find_loader; xg_dom_elfloader.c; xg_dom_boot.c, xc_dom_compat_check',
    wordings: [
      {
        pattern: 'xc_dom_find_loader: no loader found',
        releases: '4.8 to 4.22',
        sample: 'xc: error: panic: xg_dom_core.c:689: xc_dom_find_loader: no loader found: Invalid kernel',
      },
      {
        pattern: 'image not capable of booting inside a HVM container',
        releases: '4.13 to 4.22, at least',
        sample:
          'xc: error: panic: xg_dom_elfloader.c:64: xc_dom_guest_type: image not capable of booting inside a HVM container',
      },
      {
        pattern: 'guest type {_:word} not supported by xen kernel',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: panic: xg_dom_boot.c:96: xc_dom_compat_check: guest type xen-3.0-x86_32p not supported by xen kernel, sorry',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'The domain builder cannot start this kernel in {domain}: its format or its type of guest is not supported. Memory is not the cause.',
  },
  {
    id: 'libxc.loader-probe',
    source: 'tools/libs/guest/xg_dom_core.c, xc_dom_find_loader',
    wordings: [
      { pattern: 'loader probe failed', releases: '4.8 to 4.22', sample: 'domainbuilder: detail: loader probe failed' },
    ],
    role: 'routine',
    meaning: 'The domain builder tries each of its loaders on the kernel, until one fits.',
  },
  {
    id: 'libxc.builder-map-failed',
    source: 'tools/libs/guest/xg_dom_boot.c, xc_dom_boot_domU_map',
    wordings: [
      {
        pattern: 'failed to mmap domU pages {gfn:hex}+{_:hex} [mmap, errno={error:errno}',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: panic: xg_dom_boot.c:152: xc_dom_boot_domU_map: failed to mmap domU pages 0x1000+0x2c00 [mmap, errno=22 (Invalid argument)]: Internal error',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'The domain builder could not map the memory of {domain} from frame {gfn} on, to write into it: {error}.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'libxc.builder-pin-failed',
    source: 'tools/libs/guest/xg_dom_x86.c, bootlate_pv',
    wordings: [
      {
        pattern: 'pin_table failed (pfn {pfn:hex}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: panic: xg_dom_x86.c:1790: bootlate_pv: pin_table failed (pfn 0x3a17, rc=1): Internal error',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen refused to pin the first page table that the domain builder made for {domain}, in pseudo-physical frame {pfn}.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'libxc.l3-not-below-4g',
    source: 'tools/libs/guest/xg_dom_x86.c, setup_pgtables_x86_32_pae',
    wordings: [
      {
        pattern: 'cannot move L3 below 4G',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: panic: xg_dom_x86.c:437: setup_pgtables_x86_32_pae: cannot move L3 below 4G. extended-cr3 not supported by guest.',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'The 32-bit kernel of {domain} needs its top page table in a frame below 4 GiB, and the domain builder could not get one.',
  },
  {
    id: 'libxc.grant-table-seed-failed',
    source: 'tools/libs/guest/xg_dom_boot.c, xc_dom_gnttab_seed and its helpers',
    wordings: [
      {
        pattern: 'failed to acquire {domain:dom} grant table',
        releases: '4.13 to 4.22, at least',
        sample: 'xc: error: panic: xg_dom_boot.c:403: xc_dom_gnttab_seed: failed to acquire d14 grant table [errno=22]',
      },
      {
        pattern: 'failed to map {domain:dom} grant table',
        releases: '4.13 to 4.22, at least',
        sample: 'xc: error: panic: xg_dom_boot.c:290: compat_gnttab_seed: failed to map d14 grant table [errno=22]',
      },
      {
        pattern: 'failed to add gnttab to {domain:dom} physmap',
        releases: '4.13 to 4.22, at least',
        sample:
          'xc: error: panic: xg_dom_boot.c:358: compat_gnttab_hvm_seed: failed to add gnttab to d14 physmap [errno=12]',
      },
      {
        pattern: 'failed to seed gnttab entries',
        releases: '4.8 to 4.22',
        sample: 'xc: error: panic: xg_dom_boot.c:370: compat_gnttab_hvm_seed: failed to seed gnttab entries',
      },
      {
        pattern: 'failed to setup domU grant table',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: panic: xg_dom_boot.c:245: xc_dom_gnttab_setup: failed to setup domU grant table [errno=1, status=0]',
      },
      {
        pattern: 'failed to map domU grant table',
        releases: '4.8, at least',
        sample: 'xc: error: panic: xc_dom_boot.c:340: xc_dom_gnttab_seed: failed to map domU grant table [errno=22]',
      },
      {
        pattern: 'failed to add gnttab to physmap',
        releases: '4.8, at least',
        sample:
          'xc: error: panic: xc_dom_boot.c:405: xc_dom_gnttab_hvm_seed: failed to add gnttab to physmap [errno=12]',
      },
      {
        pattern: 'Failed to seed grant table',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to seed grant table (22 = Invalid argument): Internal error',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'The toolstack could not write the grants for the console and for XenStore into the grant table of {domain}.',
    collect: ['`xl dmesg`'],
  },
];
