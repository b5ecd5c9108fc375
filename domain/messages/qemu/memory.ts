/** How QEMU and qemu-traditional allocate and map the memory of a guest. */
import type { Message } from '../message.js';

export const QEMU_MEMORY: readonly Message[] = [
  {
    id: 'qemu.populate-failed',
    source: 'hw/xen/xen-hvm-common.c (earlier hw/i386/xen/xen-hvm.c), xen_ram_alloc',
    wordings: [
      {
        pattern: 'xen: failed to populate ram at {address:hex}',
        releases: null,
        sample: 'qemu-system-i386: xen: failed to populate ram at 110040000',
      },
    ],
    rule: 'reservation.refused',
    role: 'consequence',
    meaning:
      "QEMU asked Xen for memory for a device of {domain}, such as video memory or an option ROM, and did not get it. The guest's balloon did not ask. Either the domain was at its maximum, or the host had no free memory.",
    advice:
      'If Xen reports an over-allocation, the room must come from the configuration of the domain: use fewer emulated devices with memory or a ROM, and check those in `device_model_args`, for which the toolstack leaves no room. A lower balloon target does not help.',
    collect: ['`xl dmesg`', 'the configuration of the domain'],
    cases: [
      {
        when: (figure) => figure('address') === 0,
        meaning: 'QEMU asked Xen for memory at address 0 of {domain}, which the toolstack has populated already.',
        advice: 'Check that this build of QEMU and its machine type work with Xen.',
      },
    ],
  },
  {
    id: 'qemu.ram-already-populated',
    source: 'hw/xen/xen-hvm-common.c (earlier hw/i386/xen/xen-hvm.c), xen_ram_alloc',
    wordings: [
      {
        pattern: 'bytes of ram at {_:hex} when runstate is INMIGRATE',
        releases: null,
        sample: 'xen_ram_alloc: do not alloc 3f800000 bytes of ram at 0 when runstate is INMIGRATE',
      },
    ],
    role: 'routine',
    meaning: 'QEMU allocates no memory during a restore or migration, because the toolstack has restored it already.',
  },
  {
    id: 'qemu.ioreq-map-failed',
    source:
      'hw/xen/xen-hvm-common.c (earlier hw/i386/xen/xen-hvm.c), xen_map_ioreq_server; hw/xen_machine_fv.c in qemu-traditional',
    wordings: [
      {
        pattern: 'failed to map ioreq server resources: error {error:errno}',
        releases: null,
        sample: 'qemu-system-i386: failed to map ioreq server resources: error 12 handle=0x55d0c41a2e70',
      },
      {
        pattern: 'map shared IO page returned error {error:errno}',
        releases: null,
        sample: 'qemu-system-i386: map shared IO page returned error 22 handle=0x55d0c41a2e70',
      },
      {
        pattern: 'map buffered IO page returned error {error:errno}',
        releases: null,
        sample: 'map buffered IO page returned error 22',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'QEMU could not map the pages through which Xen sends it the I/O requests of {domain}: {error}.',
    collect: ['`xl dmesg`'],
    cases: [
      { when: { error: 'ENOMEM' }, rule: 'reservation.refused' },
      {
        when: { error: 'ESRCH' },
        role: 'consequence',
        meaning: 'QEMU could not map the pages for I/O requests, because {domain} no longer exists.',
      },
    ],
  },
  {
    id: 'qemu.ioreq-server-failed',
    source: 'hw/xen/xen-hvm-common.c (earlier hw/i386/xen/xen-hvm.c), xen_register_ioreq and xen_map_ioreq_server',
    wordings: [
      {
        pattern: 'failed to get ioreq server info: error {error:errno}',
        releases: null,
        sample: 'qemu-system-i386: failed to get ioreq server info: error 12 handle=0x55d0c41a2e70',
      },
      {
        pattern: 'failed to enable ioreq server info: error {error:errno}',
        releases: null,
        sample: 'qemu-system-i386: failed to enable ioreq server info: error 22 handle=0x55d0c41a2e70',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'Xen did not set up the ioreq server through which QEMU serves {domain}: {error}.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'qemu.ioreq-server-missing',
    source: 'hw/xen/xen-hvm-common.c (earlier hw/i386/xen/xen-hvm.c), xen_register_ioreq',
    wordings: [
      {
        pattern: 'xen: failed to create ioreq server',
        releases: null,
        sample: 'qemu-system-aarch64: warning: xen: failed to create ioreq server',
      },
    ],
    rule: 'domain.build-failed',
    role: 'context',
    meaning: 'Xen created no ioreq server for {domain}. QEMU can then run PV backends for it, but no emulated devices.',
  },
  {
    id: 'qemu.start-failed',
    source: 'hw/xen/xen-hvm-common.c (earlier hw/i386/xen/xen-hvm.c), xen_register_ioreq',
    wordings: [
      {
        pattern: 'xen hardware virtual machine initialisation failed',
        releases: null,
        sample: 'qemu-system-i386: xen hardware virtual machine initialisation failed',
      },
      {
        pattern: 'xen hardware virtual machine backend registration failed',
        releases: null,
        sample: 'qemu-system-i386: xen hardware virtual machine backend registration failed',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'QEMU could not connect to Xen for {domain}, and exited.',
  },
  {
    id: 'qemu.video-memory-not-moved',
    source: 'hw/i386/xen/xen-hvm.c, xen_add_to_physmap and xen_remove_from_physmap',
    wordings: [
      {
        pattern: 'relocate_memory {_:word} pages from GFN {from:frame} to GFN {to:frame} failed',
        releases: null,
        sample:
          'qemu-system-i386: relocate_memory 4096 pages from GFN 110000 to GFN f0000 failed: Cannot allocate memory',
      },
      {
        pattern: 'add_to_physmap MFN {from:frame} to PFN {to:frame} failed',
        releases: null,
        sample: 'add_to_physmap MFN f0000 to PFN 110000 failed: -1 (errno: 22)',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen did not move the video memory of {domain} from guest frame {from} to {to} for QEMU.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'qemu.cache-attribute-failed',
    source: 'hw/i386/xen/xen-hvm.c, xen_add_to_physmap',
    wordings: [
      {
        pattern: 'pin_memory_cacheattr failed',
        releases: null,
        sample: 'qemu-system-i386: pin_memory_cacheattr failed: Operation not permitted',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning: 'Xen did not set the cache attribute of the video memory of {domain}. QEMU goes on without it.',
  },
  {
    id: 'qemu.dirty-video-memory-unknown',
    source: 'hw/i386/xen/xen-hvm.c, xen_sync_dirty_bitmap',
    wordings: [
      {
        pattern: 'track_dirty_vram failed',
        releases: null,
        sample: 'xen: track_dirty_vram failed (0x00000000f0000000, 0x00000000f1000000): No data available',
      },
    ],
    role: 'routine',
    meaning: 'Xen could not tell QEMU which pages of the video memory changed, so QEMU redraws the whole screen.',
  },
  {
    id: 'qemu.device-memory-not-mapped',
    source: 'hw/xen/xen_pt.c, xen_pt_region_update',
    wordings: [
      {
        pattern: 'create new mem mapping failed!',
        releases: null,
        sample: '[00:05.0] xen_pt_region_update: Error: create new mem mapping failed! (err: 1)',
      },
      {
        pattern: 'remove old mem mapping failed!',
        releases: null,
        sample: '[00:05.0] xen_pt_region_update: Error: remove old mem mapping failed! (err: 22)',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen did not map or unmap the memory of a passed-through PCI device in the P2M of {domain}.',
    collect: ['`xl dmesg`', '`lspci -vv` for the device'],
  },
  {
    id: 'qemu.mapcache-map-failed',
    source: 'hw/xen/xen-mapcache.c, xen_remap_bucket; hw/xen_machine_fv.c in qemu-traditional',
    wordings: [
      {
        pattern: 'xenforeignmemory_map2: {_:word}',
        releases: null,
        sample: 'xenforeignmemory_map2: Cannot allocate memory',
      },
      {
        pattern: 'xenforeignmemory_map: {_:word}',
        releases: null,
        sample: 'xenforeignmemory_map: Cannot allocate memory',
      },
      {
        pattern: 'xc_map_foreign_bulk: Cannot allocate memory',
        releases: null,
        sample: 'xc_map_foreign_bulk: Cannot allocate memory',
      },
      {
        pattern: 'xc_map_foreign_batch error {_:errno}',
        releases: 'qemu-traditional',
        sample: 'xc_map_foreign_batch error 12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'QEMU could not map a part of the memory of {domain}, and exited. An error about memory here concerns the domain in which QEMU runs, or the limits of its process.',
    collect: ['the kernel log of the domain in which QEMU runs', '`xl dmesg`'],
  },
  {
    id: 'qemu.mapcache-grant-failed',
    source: 'hw/xen/xen-mapcache.c, xen_remap_bucket',
    wordings: [
      {
        pattern: 'xengnttab_map_domain_grant_refs: {_:word}',
        releases: null,
        sample: 'xengnttab_map_domain_grant_refs: Invalid argument',
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning: 'QEMU could not map a grant that a virtio driver of {domain} gave as a DMA address, and exited.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'qemu.mapcache-mapping-locked',
    source: 'hw/xen/xen-mapcache.c, xen_invalidate_map_cache',
    wordings: [
      {
        pattern: 'Locked DMA mapping while invalidating mapcache',
        releases: null,
        sample: 'Locked DMA mapping while invalidating mapcache! 00000000000003a1 -> 0x7f31c2a41000 is present',
      },
    ],
    rule: 'p2m.refused',
    role: 'context',
    meaning:
      'QEMU was told to drop its mappings of {domain}, as happens when the guest gives up memory, but kept one that is in use for DMA. Xen cannot free those frames while it remains.',
  },
  {
    id: 'qemu.mapcache-lock-overflow',
    source: 'hw/xen/xen-mapcache.c, xen_map_cache_unlocked',
    wordings: [
      {
        pattern: 'mapcache entry lock overflow',
        releases: null,
        sample: 'mapcache entry lock overflow: 00000000000003a1 -> 0x7f31c2a00000',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      "QEMU's count of the users of one mapping of {domain} overflowed, and QEMU aborted. Xen has refused nothing.",
    advice: 'This is a bug in QEMU. Try another release of it.',
  },
  {
    id: 'qemu.bad-ram-offset',
    source: 'system/physmem.c (earlier exec.c), qemu_get_ram_block',
    wordings: [{ pattern: 'Bad ram offset {_:hex}', releases: null, sample: 'Bad ram offset 1103a1000' }],
    rule: 'p2m.refused',
    role: 'context',
    meaning:
      'QEMU used an offset that lies in none of its blocks of memory for {domain}, and aborted. This is a check by QEMU, not by Xen.',
  },
];
