/** Linux's grant table, gntdev, gntalloc, grants for virtio, and privcmd. */
import type { Message } from '../message.js';

export const LINUX_GRANTS: readonly Message[] = [
  {
    id: 'linux.grant-retries-exhausted',
    source: 'drivers/xen/grant-table.c, gnttab_retry_eagain_gop',
    wordings: [
      {
        pattern: 'gnttab_batch_map: {_:text} eagain grant',
        releases: null,
        sample: '[  412.508113] xen:grant_table: gnttab_batch_map: xenwatch eagain grant',
      },
      {
        pattern: 'gnttab_batch_copy: {_:text} eagain grant',
        releases: null,
        sample: '[  412.508113] xen:grant_table: gnttab_batch_copy: vif4.0-q0-guest eagain grant',
      },
      {
        pattern: 'gnttab_map_refs: {_:text} eagain grant',
        releases: null,
        sample: '[  412.508113] xen:grant_table: gnttab_map_refs: 4.xvda-0 eagain grant',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen kept answering a grant map or copy by {domain} with GNTST_eagain, which it does while the granted frame is paged out. Linux gave up and reports GNTST_bad_page.',
  },
  {
    id: 'linux.grant-table-map-failed',
    source: 'drivers/xen/grant-table.c, gnttab_map',
    wordings: [
      {
        pattern: 'grant table add_to_physmap failed, err={error:errno}',
        releases: null,
        sample: '[  412.508113] xen:grant_table: grant table add_to_physmap failed, err=-22',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'Xen did not put a frame of the grant table into the P2M of {domain}: {error}. The kernel could not set up or grow its grant table.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'linux.grant-undo-failed',
    source: 'arch/x86/xen/p2m.c and arch/arm/xen/p2m.c, set_foreign_p2m_mapping',
    wordings: [
      {
        pattern: 'gnttab unmap failed: rc={_:errno} st0={_:status}',
        releases: null,
        sample: '[  412.508113] gnttab unmap failed: rc=0 st0=-4 st1=0',
      },
      {
        pattern: 'gnttab unmap failed: rc={_:errno} st={_:status}',
        releases: null,
        sample: '[  412.508113] gnttab unmap failed: rc=0 st=-4',
      },
    ],
    rule: 'grant.leak',
    role: 'cause',
    meaning:
      'The kernel of {domain} mapped a grant, could not record the mapping, and then failed to unmap it. The grant may stay mapped. Linux prints this only once.',
    collect: ['`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'linux.gntdev-unmap-failed',
    source: 'drivers/xen/gntdev.c, __unmap_grant_pages_done',
    wordings: [
      {
        pattern: 'drivers/xen/gntdev.c:{_:dec} __unmap_grant_pages_done',
        releases: null,
        sample:
          '[  412.508113] WARNING: CPU: 1 PID: 88 at drivers/xen/gntdev.c:406 __unmap_grant_pages_done+0xfe/0x110 [xen_gntdev]',
      },
    ],
    rule: 'grant.leak',
    role: 'cause',
    severity: 'note',
    meaning:
      'An unmap of a grant by gntdev in {domain} failed. The first kernels with this check also warn about grants that were never mapped, and then nothing has leaked.',
    collect: ['`uname -r` in the domain', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'linux.gntdev-page-tables-failed',
    source: 'drivers/xen/gntdev.c, gntdev_mmap',
    wordings: [
      {
        pattern: 'find_grant_ptes() failure',
        releases: null,
        sample: '[  412.508113] xen:xen_gntdev: find_grant_ptes() failure.',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning:
      'The kernel of {domain} could not prepare the page tables of a process that maps grants. It had not asked Xen for the mapping yet.',
  },
  {
    id: 'linux.gntalloc-mapping-not-shared',
    source: 'drivers/xen/gntalloc.c, gntalloc_mmap',
    wordings: [
      {
        pattern: 'gntalloc_mmap: Mapping must be shared',
        releases: null,
        sample: '[  412.508113] xen:xen_gntalloc: gntalloc_mmap: Mapping must be shared.',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'A program in {domain} mapped /dev/xen/gntalloc without MAP_SHARED. Linux refused this, not Xen.',
    advice: 'Correct the call to `mmap` in that program.',
  },
  {
    id: 'linux.grant-dma-still-in-use',
    source: 'drivers/xen/grant-dma-ops.c, xen_grant_dma_free and xen_grant_dma_unmap_page',
    wordings: [
      {
        pattern: 'Grant still in use by backend domain, disabled for further use',
        releases: null,
        sample:
          '[  412.508113] virtio-pci 0000:00:04.0: Grant still in use by backend domain, disabled for further use',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'leaked' },
    rule: 'grant.leak',
    role: 'cause',
    meaning:
      'The backend of a virtio device of {domain} still had a grant mapped when the frontend ended it. The device gets no further DMA mappings.',
  },
  {
    id: 'linux.grant-dma-setup-failed',
    source: 'drivers/xen/grant-dma-ops.c, xen_grant_setup_dma_ops',
    wordings: [
      {
        pattern: 'Cannot set up Xen grant DMA ops',
        releases: null,
        sample: '[  412.508113] virtio-mmio 2000200.virtio: Cannot set up Xen grant DMA ops, retain platform DMA ops',
      },
      {
        pattern: 'Cannot store Xen grant DMA data',
        releases: null,
        sample: '[  412.508113] virtio-mmio 2000200.virtio: Cannot store Xen grant DMA data',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning:
      'The kernel of {domain} had no memory to set up grants for a virtio device. The device uses plain guest addresses instead.',
  },
  {
    id: 'linux.grant-dma-already-set-up',
    source: 'drivers/xen/grant-dma-ops.c, xen_grant_setup_dma_ops',
    wordings: [
      {
        pattern: 'Xen grant DMA data is already created',
        releases: null,
        sample: '[  412.508113] virtio-pci 0000:00:04.0: Xen grant DMA data is already created',
      },
    ],
    role: 'routine',
    meaning: 'A virtio device of {domain} was probed again. It keeps the grant settings that it has.',
  },
  {
    id: 'linux.privcmd-no-pages',
    source: 'drivers/xen/privcmd.c, alloc_empty_pages',
    wordings: [
      {
        pattern: 'Could not alloc {size:pages} pfns rc:{error:errno}',
        releases: null,
        sample: '[  412.508113] xen:privcmd: alloc_empty_pages Could not alloc 1024 pfns rc:-12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'The kernel of {domain} could not get {size} of empty pages in which to map the frames of another domain: {error}. The mapping failed before Xen was asked for it.',
    collect: ['`cat /proc/meminfo` in the domain', '`cat /proc/iomem` in the domain, as root'],
  },
  {
    id: 'linux.privcmd-unmap-failed',
    source: 'drivers/xen/privcmd.c, privcmd_close',
    wordings: [
      {
        pattern: 'unable to unmap MFN range: leaking {size:pages} pages. rc={error:errno}',
        releases: null,
        sample: '[  412.508113] xen:privcmd: unable to unmap MFN range: leaking 256 pages. rc=-22',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'The kernel of {domain} could not remove {size} of foreign mappings: {error}. While they remain, the domain that owns the frames cannot be fully destroyed.',
    collect: ['`xl list`', '`xl debug-keys q`, then `xl dmesg`'],
  },
  {
    id: 'linux.privcmd-restricted',
    source: 'drivers/xen/privcmd.c, init_restrict',
    wordings: [
      {
        pattern: 'No target domain found, blocking all hypercalls',
        releases: null,
        sample: '[  412.508113] xen:xen_privcmd: No target domain found, blocking all hypercalls',
      },
    ],
    role: 'routine',
    meaning:
      'Linux blocks hypercalls from programs in {domain}, because the domain serves no other domain. An ordinary guest prints this at boot.',
  },
];
