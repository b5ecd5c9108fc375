/** Linux's bounce buffers for DMA. The first three patterns begin alike: the longest that matches is meant. */
import type { Message } from '../message.js';

export const LINUX_SWIOTLB: readonly Message[] = [
  {
    id: 'linux.swiotlb-full',
    source: 'kernel/dma/swiotlb.c, swiotlb_tbl_map_single',
    wordings: [
      {
        pattern: 'swiotlb buffer is full (sz: {size:bytes} bytes), total {total:dec} (slots), used {used:dec} (slots)',
        releases: null,
        sample:
          '[  412.508113] dwmmc fe320000.mmc: swiotlb buffer is full (sz: 131072 bytes), total 32768 (slots), used 32730 (slots)',
      },
      {
        pattern:
          '{device:pci}: swiotlb buffer is full (sz: {size:bytes} bytes), total {total:dec} (slots), used {used:dec} (slots)',
        releases: null,
        sample:
          '[  412.508113] nvme 0000:03:00.0: swiotlb buffer is full (sz: 131072 bytes), total 32768 (slots), used 32730 (slots)',
      },
    ],
    rule: 'swiotlb.full',
    role: 'cause',
    meaning: 'A device of {domain} got no swiotlb bounce buffer for {size}: {used} of {total} slots were in use.',
    advice:
      'Raise `swiotlb=` on the command line of that kernel. It counts slots of 2 KiB, and the default is 32768. If the pool fills again, look for a driver that does not unmap its buffers.',
    cases: [
      {
        when: (figure) => figure('total') === 0,
        meaning: 'A device of {domain} needed a swiotlb bounce buffer, but the kernel has no pool for them.',
        advice: 'Look in the boot messages of that kernel for why the pool was not set up.',
      },
      {
        when: (figure) => figure('size') > 262144,
        meaning:
          'A device of {domain} got no swiotlb bounce buffer for {size}, with {used} of {total} slots in use. One mapping takes at most 256 KiB (128 slots of 2 KiB), however empty the pool is. In a PV domain, a large buffer is bounced when its machine frames are not contiguous.',
        advice:
          'A larger `swiotlb=` does not help. The driver has to map smaller pieces, so try a newer kernel or report it to its authors.',
      },
      {
        when: (figure) => figure('used') * 2 < figure('total'),
        meaning:
          'A device of {domain} got no swiotlb bounce buffer for {size}, although only {used} of {total} slots were in use. No run of free slots had the size and alignment that it needs.',
        advice:
          'The pool is not full, so a larger `swiotlb=` may not help. Look at the size and alignment of what the driver maps.',
      },
    ],
  },
  {
    id: 'linux.swiotlb-no-buffer',
    source: 'lib/swiotlb.c, swiotlb_tbl_map_single and swiotlb_full',
    wordings: [
      {
        pattern: 'swiotlb buffer is full (sz: {size:bytes} bytes)',
        releases: '4.3 and other older releases',
        sample: '[  412.508113] dwmmc fe320000.mmc: swiotlb buffer is full (sz: 65536 bytes)',
      },
      {
        pattern: '{device:pci}: swiotlb buffer is full (sz: {size:bytes} bytes)',
        releases: '4.3 and other older releases',
        sample: '[  412.508113] mpt3sas 0000:02:00.0: swiotlb buffer is full (sz: 65536 bytes)',
      },
      {
        pattern: 'Out of SW-IOMMU space for {size:bytes} bytes',
        releases: null,
        sample: '[  412.508113] DMA: Out of SW-IOMMU space for 65536 bytes at device 0000:00:1f.2',
      },
    ],
    rule: 'swiotlb.full',
    role: 'cause',
    meaning:
      'A device of {domain} got no swiotlb bounce buffer for {size}. This kernel does not say how full the pool was.',
    advice: 'Raise `swiotlb=` on the command line of that kernel. It counts slots of 2 KiB, and the default is 32768.',
    cases: [
      {
        when: (figure) => figure('size') > 262144,
        meaning:
          'A device of {domain} got no swiotlb bounce buffer for {size}. One mapping takes at most 256 KiB (128 slots of 2 KiB), however empty the pool is. In a PV domain, a large buffer is bounced when its machine frames are not contiguous.',
        advice:
          'A larger `swiotlb=` does not help. The driver has to map smaller pieces, so try a newer kernel or report it to its authors.',
      },
    ],
  },
  {
    id: 'linux.swiotlb-list-failed',
    source: 'drivers/xen/swiotlb-xen.c, xen_swiotlb_map_sg_attrs',
    wordings: [
      {
        pattern: 'swiotlb buffer is full',
        releases: null,
        sample: '[  412.508113] ahci 0000:00:1f.2: swiotlb buffer is full',
      },
    ],
    rule: 'swiotlb.full',
    role: 'consequence',
    meaning: 'A device of {domain} got no swiotlb bounce buffer, so a request could not be mapped for DMA.',
  },
  {
    id: 'linux.swiotlb-coherent-failed',
    source: 'lib/swiotlb.c, swiotlb_alloc_coherent',
    wordings: [
      {
        pattern: 'coherent allocation failed for device {device:word} size={size:bytes}',
        releases: '4.3 and other older releases',
        sample: '[  412.508113] swiotlb: coherent allocation failed for device 0000:01:00.0 size=2097152',
      },
    ],
    rule: 'swiotlb.full',
    role: 'consequence',
    meaning: 'Device {device} of {domain} got no contiguous DMA buffer of {size}, from the kernel or from the swiotlb.',
  },
  {
    id: 'linux.swiotlb-missing',
    source: 'kernel/dma/swiotlb.c, swiotlb_tbl_map_single',
    wordings: [
      {
        pattern: 'Can not allocate SWIOTLB buffer earlier',
        releases: null,
        sample:
          "[  412.508113] Kernel panic - not syncing: Can not allocate SWIOTLB buffer earlier and can't now provide you with the DMA bounce buffer",
      },
    ],
    rule: 'swiotlb.full',
    role: 'consequence',
    meaning: 'A device of {domain} needed a bounce buffer, but the kernel had not set up the swiotlb at boot.',
    collect: ['the boot messages of that kernel'],
  },
  {
    id: 'linux.swiotlb-exchange-failed',
    source: 'drivers/xen/swiotlb-xen.c, xen_swiotlb_init',
    wordings: [
      {
        pattern: 'Failed to get contiguous memory for DMA from Xen',
        releases: null,
        sample: '[  412.508113] xen:swiotlb_xen: Failed to get contiguous memory for DMA from Xen!',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen did not give {domain} contiguous frames below 4 GiB for its swiotlb. Either too few are free, or the domain may not ask for them, as with a guest that has no device assigned.',
    collect: ['`xl dmesg`', '`xl debug-keys H`, then `xl dmesg`'],
  },
  {
    id: 'linux.swiotlb-remap-failed',
    source: 'kernel/dma/swiotlb.c, swiotlb_init_remap and swiotlb_memblock_alloc',
    wordings: [
      {
        pattern: 'swiotlb_memblock_alloc: Failed to remap {size:bytes} bytes',
        releases: null,
        sample: '[  412.508113] software IO TLB: swiotlb_memblock_alloc: Failed to remap 67108864 bytes',
      },
      {
        pattern: 'swiotlb_init_remap: Failed to remap {size:bytes} bytes',
        releases: null,
        sample: '[  412.508113] software IO TLB: swiotlb_init_remap: Failed to remap 2097152 bytes',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen did not give {domain} {size} of frames for its swiotlb, which must be in contiguous runs at low addresses. Linux halves the size and tries again, down to a minimum.',
    collect: ['`xl dmesg`', '`xl debug-keys H`, then `xl dmesg`'],
  },
  {
    id: 'linux.swiotlb-allocation-failed',
    source: 'kernel/dma/swiotlb.c, swiotlb_init; drivers/xen/swiotlb-xen.c, xen_swiotlb_init',
    wordings: [
      {
        pattern: 'Cannot allocate Xen-SWIOTLB buffer',
        releases: null,
        sample: '[  412.508113] xen:swiotlb_xen: Cannot allocate Xen-SWIOTLB buffer',
      },
      {
        pattern: 'Cannot allocate SWIOTLB buffer',
        releases: null,
        sample: '[  412.508113] Kernel panic - not syncing: Cannot allocate SWIOTLB buffer',
      },
      {
        pattern: 'software IO TLB: Cannot allocate buffer',
        releases: null,
        sample: '[  412.508113] software IO TLB: Cannot allocate buffer',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning: 'The kernel of {domain} could not take the swiotlb pool from its own memory.',
    advice: 'Give the domain more memory at boot, or lower `swiotlb=` on the command line of its kernel.',
  },
  {
    id: 'linux.swiotlb-smaller',
    source: 'kernel/dma/swiotlb.c, swiotlb_late_init_with_default_size; drivers/xen/swiotlb-xen.c, xen_swiotlb_init',
    wordings: [
      {
        pattern: 'only able to allocate {size:mib} MB for software IO TLB',
        releases: null,
        sample: '[  412.508113] xen:swiotlb_xen: Warning: only able to allocate 4 MB for software IO TLB',
      },
      {
        pattern: 'software IO TLB: only able to allocate {size:mib} MB',
        releases: null,
        sample: '[  412.508113] software IO TLB: only able to allocate 4 MB',
      },
      {
        pattern: 'swiotlb_xen: Lowering to {size:mib}MB',
        releases: null,
        sample: '[  412.508113] xen:swiotlb_xen: Lowering to 32MB',
      },
    ],
    rule: 'swiotlb.full',
    role: 'context',
    meaning: 'The kernel of {domain} could not get a swiotlb pool of the full size, and went on with {size}.',
  },
  {
    id: 'linux.dma-address-too-high',
    source: 'kernel/dma/swiotlb.c, swiotlb_map; kernel/dma/direct.h; drivers/xen/swiotlb-xen.c',
    wordings: [
      {
        pattern: 'swiotlb addr {_:hex}+{_:dec} overflow (mask',
        releases: null,
        sample:
          '[  412.508113] b43 0000:04:00.0: swiotlb addr 0x00000000bc21f000+2048 overflow (mask 3fffffff, bus limit 0).',
      },
      {
        pattern: 'DMA addr {_:hex}+{_:dec} overflow (mask',
        releases: null,
        sample:
          '[  412.508113] e100 0000:05:01.0: DMA addr 0x00000001d40f7000+1536 overflow (mask ffffffff, bus limit 0).',
      },
    ],
    rule: 'swiotlb.full',
    role: 'cause',
    meaning:
      'A buffer for a device of {domain} lies above the highest address that the device can reach, and no bounce buffer within its reach was used. The DMA mapping failed. The line does not say that the pool is full.',
  },
];
