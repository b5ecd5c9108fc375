/** VT-d, AMD-Vi and Arm's SMMU. */
import type { Message } from '../message.js';

export const XEN_IOMMU: readonly Message[] = [
  {
    id: 'xen.iommu-map-failed',
    source: 'xen/drivers/passthrough/iommu.c, iommu_map',
    wordings: [
      {
        pattern: '{domain:dom}: IOMMU mapping dfn {dfn:hex} to mfn {mfn:frame} failed: {error:errno}',
        releases: '4.12 to 4.22',
        sample: '(XEN) d9: IOMMU mapping dfn 10a400 to mfn 5c2400 failed: -12',
      },
      {
        pattern: '{domain:dom}: IOMMU mapping gfn {dfn:hex} to mfn {mfn:frame} failed: {error:errno}',
        releases: '4.8 to 4.11',
        sample: '(XEN) d9: IOMMU mapping gfn 0x10a400 to mfn 0x5c2400 failed: -12',
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'Xen could not map frame {mfn} in the IOMMU tables of {domain}: {error}. This is fatal for any domain but dom0.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        advice:
          'The IOMMU tables come from the free memory of the host. Leave some headroom: do not give all of `free_memory` in `xl info` to domains.',
        collect: ['`xl info`', '`xl list`'],
      },
    ],
  },
  {
    id: 'xen.iommu-unmap-failed',
    source: 'xen/drivers/passthrough/iommu.c, iommu_unmap',
    wordings: [
      {
        pattern: '{domain:dom}: IOMMU unmapping {_:word} {dfn:hex} failed: {error:errno}',
        releases: '4.8 to 4.22',
        sample: '(XEN) d9: IOMMU unmapping dfn 10a400 failed: -12',
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'Xen could not remove page {dfn} from the IOMMU tables of {domain}: {error}. This is fatal for any domain but dom0.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        advice:
          'The IOMMU tables come from the free memory of the host. Leave some headroom: do not give all of `free_memory` in `xl info` to domains.',
        collect: ['`xl info`', '`xl list`'],
      },
    ],
  },
  {
    id: 'xen.iommu-flush-failed',
    source: 'xen/drivers/passthrough/iommu.c, iommu_iotlb_flush and iommu_iotlb_flush_all',
    wordings: [
      {
        pattern: '{domain:dom}: IOMMU IOTLB flush failed: {error:errno}',
        releases: '4.8 to 4.22',
        sample: '(XEN) d9: IOMMU IOTLB flush failed: -110, dfn 10a400, page count 1 flags 2',
      },
      {
        pattern: '{domain:dom}: IOMMU IOTLB flush all failed: {error:errno}',
        releases: '4.8 to 4.22',
        sample: '(XEN) d9: IOMMU IOTLB flush all failed: -110',
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      "Xen could not flush the IOMMU's cached mappings of {domain}: {error}. This is fatal for any domain but dom0.",
  },
  {
    id: 'xen.iommu-dom0-map-failed',
    source: 'xen/drivers/passthrough/x86/iommu.c, arch_iommu_hwdom_init',
    wordings: [
      {
        pattern: '{_:dom}: IOMMU mapping failed: {error:errno}',
        releases: '4.8 to 4.12',
        sample: '(XEN) d0: IOMMU mapping failed: -12',
      },
      {
        pattern: 'identity mapping of {_:hex} failed: {error:errno}',
        releases: '4.13 to 4.18',
        sample: '(XEN) d0: identity mapping of 7b800 failed: -12',
      },
      {
        pattern: 'IOMMU identity mapping of [{_:text} failed: {error:errno}',
        releases: '4.17 to 4.22',
        sample: '(XEN) IOMMU identity mapping of [7b800, 7bfff] failed: -12',
      },
      {
        pattern: 'into IOMMU failed: {error:errno}',
        releases: '4.17 to 4.22',
        sample: '(XEN) pre-mapping allocated MFN [48000,50000) into IOMMU failed: -12',
      },
    ],
    about: 'host',
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'At boot, Xen could not map some memory in the IOMMU tables of dom0: {error}. DMA to that memory will fail.',
    cases: [
      { when: { error: 'ENOMEM' }, advice: 'Lower `dom0_mem`, so that Xen has memory left for the IOMMU tables.' },
    ],
  },
  {
    id: 'xen.iommu-no-table',
    source: 'xen/drivers/passthrough/amd/iommu_map.c, iommu_pde_from_dfn',
    wordings: [
      {
        pattern: 'cannot allocate I/O page table',
        releases: '4.16 to 4.22',
        sample: '(XEN) AMD-Vi: Error: cannot allocate I/O page table',
      },
      {
        pattern: 'Cannot allocate I/O page table',
        releases: '4.8 to 4.15',
        sample: '(XEN) AMD-Vi: Cannot allocate I/O page table',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'Xen had no free memory for an IOMMU page table.',
    advice: "Leave some of the host's memory free.",
  },
  {
    id: 'xen.vtd-dma-fault',
    source: 'xen/drivers/passthrough/vtd/iommu.c, iommu_page_fault_do_one',
    wordings: [
      {
        pattern: 'DMAR:[DMA {access:word}] Request device [{device:word}] fault addr {address:hex}',
        releases: '4.8 to 4.22',
        sample: '(XEN) [VT-D]DMAR:[DMA Write] Request device [0000:03:00.1] fault addr 7b84c000',
      },
    ],
    about: 'host',
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'The IOMMU blocked an access by device {device} to address {address}. The domain that has the device does not map that address for it.',
    collect: ['`lspci -nnk`', '`xl dmesg` from the start of the boot, with its memory map'],
  },
  {
    id: 'xen.vtd-fault-reason',
    source: 'xen/drivers/passthrough/vtd/iommu.c, iommu_page_fault_do_one',
    wordings: [
      {
        pattern: 'DMAR: reason {reason:hex} -',
        releases: '4.17, at least',
        sample: '(XEN) [VT-D]DMAR: reason 05 - PTE Write access is not set',
      },
    ],
    about: 'host',
    rule: 'iommu.failed',
    role: 'context',
    meaning: 'VT-d gave reason {reason} for the fault.',
    cases: [
      { when: { reason: 1 }, meaning: 'The IOMMU has no tables for the bus that the request came from.' },
      {
        when: { reason: 2 },
        meaning:
          'The IOMMU has no tables for the PCI function that the request came from. Some devices send requests under another function number than their own.',
      },
      { when: { reason: 4 }, meaning: 'The address is higher than the IOMMU can translate.' },
      { when: { reason: 5 }, meaning: 'The device wrote to an address that is not mapped, or is mapped read-only.' },
      { when: { reason: 6 }, meaning: 'The device read from an address that is not mapped for reading.' },
    ],
  },
  {
    id: 'xen.vtd-fault-status',
    source: 'xen/drivers/passthrough/vtd/iommu.c, iommu_fault_status',
    wordings: [
      {
        pattern: 'iommu_fault_status: {_:word}',
        releases: '4.8 to 4.22',
        sample: '(XEN) [VT-D]iommu.c:1012: iommu_fault_status: Primary Pending Fault',
      },
    ],
    about: 'host',
    rule: 'iommu.failed',
    role: 'context',
    meaning: 'VT-d reported that it has recorded faults.',
  },
  {
    id: 'xen.amd-dma-fault',
    source: 'xen/drivers/passthrough/amd/iommu_init.c, parse_event_log_entry',
    wordings: [
      {
        pattern: 'IO_PAGE_FAULT: {device:word} {domain:dom} addr {address:hex}',
        releases: '4.14 to 4.22',
        sample: '(XEN) AMD-Vi: IO_PAGE_FAULT: 0000:05:00.0 d4 addr 00000000c41a2000 flags 0x20 RW',
      },
      {
        pattern: 'IO_PAGE_FAULT: domain = {domain:dom}, device id = {device:word}, fault address = {address:hex}',
        releases: '4.8 to 4.13',
        sample: '(XEN) AMD-Vi: IO_PAGE_FAULT: domain = 4, device id = 0x500, fault address = 0xc41a2000, flags = 0x20',
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'The IOMMU blocked a request by device {device} of {domain} to address {address}. If the flags include I (0x8), it was an interrupt and not an access to memory.',
    collect: ['`lspci -nnk`', '`xl dmesg` from the start of the boot, with its memory map'],
  },
  {
    id: 'xen.smmu-dma-fault',
    source: 'xen/drivers/passthrough/arm/smmu.c, arm_smmu_context_fault',
    wordings: [
      {
        pattern: 'Unhandled context fault: fsr={_:hex}, iova={address:hex}',
        releases: '4.12 to 4.22',
        sample: '(XEN) smmu: /smmu@fd800000: Unhandled context fault: fsr=0x402, iova=0x7a41c000, fsynr=0x12, cb=1',
      },
      {
        pattern: 'Unhandled context fault: iova={address:hex}',
        releases: '4.8 to 4.11',
        sample: '(XEN) smmu: /smmu@fd800000: Unhandled context fault: iova=0x7a41c000, fsynr=0x12, cb=1',
      },
    ],
    about: 'host',
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'The SMMU blocked an access by a device to address {address}. The domain that has the device does not map that address for it.',
  },
  {
    id: 'xen.smmu-global-fault',
    source: 'xen/drivers/passthrough/arm/smmu.c, arm_smmu_global_fault',
    wordings: [
      {
        pattern: 'Unexpected global fault, this could be serious',
        releases: '4.8 to 4.22',
        sample: '(XEN) smmu: /smmu@fd800000: Unexpected global fault, this could be serious',
      },
    ],
    about: 'host',
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'The SMMU reported a fault that belongs to no domain. One cause is a device whose stream ID Xen does not know.',
  },
  {
    id: 'xen.ipmmu-dma-fault',
    source: 'xen/drivers/passthrough/arm/ipmmu-vmsa.c, ipmmu_domain_irq',
    wordings: [
      {
        pattern: '{domain:dom}: Unhandled fault: status {_:hex} iova {address:hex}',
        releases: '4.13 to 4.22',
        sample: '(XEN) ipmmu: /soc/iommu@e67b0000: d1: Unhandled fault: status 0x00000101 iova 0x7a41c000',
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    meaning: 'The IPMMU blocked an access by a device of {domain} to address {address}.',
  },
  {
    id: 'xen.reserved-region-not-mapped',
    source: 'xen/drivers/passthrough/vtd/iommu.c, intel_iommu_assign_device',
    wordings: [
      {
        pattern: '{domain:dom}: cannot map reserved region [{_:text}]: {error:errno}',
        releases: '4.17 to 4.22',
        sample: '(XEN) [VT-D]d3: cannot map reserved region [7b800000,7fffffff]: -16',
      },
      {
        pattern: 'cannot map reserved region ({_:text}] for {domain:dom} ({error:errno})',
        releases: '4.8 to 4.16',
        sample: '(XEN) [VT-D] cannot map reserved region (7b800000,7fffffff] for Dom3 (-16)',
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'Xen could not assign a device to {domain}, because it could not map the memory that the firmware reserves for the device (an RMRR): {error}.',
  },
  {
    id: 'xen.reserved-region-shared',
    source: 'xen/drivers/passthrough/vtd/iommu.c, intel_iommu_assign_device',
    wordings: [
      {
        pattern: 'disallowed to assign {device:word} with shared RMRR at {_:hex} for {domain:dom}',
        releases: '4.17, at least',
        sample: "(XEN) [VT-D] It's disallowed to assign 0000:00:1a.0 with shared RMRR at 7b2e4000 for d3.",
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    meaning:
      'Xen refused to assign device {device} to {domain}, because it shares reserved memory (an RMRR) with another device.',
    advice: '`rdm_policy=relaxed` on the device allows it, but the domain can then interfere with the other device.',
  },
  {
    id: 'xen.reserved-region-shared-allowed',
    source: 'xen/drivers/passthrough/vtd/iommu.c, intel_iommu_assign_device',
    wordings: [
      {
        pattern: 'risky to assign {device:word} with shared RMRR at {_:hex} for {domain:dom}',
        releases: '4.17, at least',
        sample: "(XEN) [VT-D] It's risky to assign 0000:00:1a.0 with shared RMRR at 7b2e4000 for d3.",
      },
    ],
    rule: 'iommu.failed',
    role: 'cause',
    severity: 'note',
    meaning:
      'Device {device} shares reserved memory (an RMRR) with another device. Xen assigns it to {domain} all the same, as the configuration asks.',
  },
  {
    id: 'xen.reserved-region-not-reserved',
    source:
      'xen/drivers/passthrough/vtd/dmar.c, acpi_parse_one_rmrr; xen/drivers/passthrough/x86/iommu.c, iommu_unity_region_ok',
    wordings: [
      {
        pattern: 'not in reserved memory; need',
        releases: '4.8 to 4.18',
        sample: '(XEN) [VT-D] RMRR [7b800000,7fffffff] not in reserved memory; need "iommu_inclusive_mapping=1"?',
      },
      {
        pattern: 'is not (entirely) in reserved memory',
        releases: '4.19 to 4.22',
        sample: '(XEN) RMRR: [0x7b800000, 0x7ffff000] is not (entirely) in reserved memory',
      },
    ],
    about: 'host',
    rule: 'iommu.failed',
    role: 'cause',
    severity: 'note',
    meaning:
      'The firmware says that a device uses a region of memory, but its memory map does not reserve that region.',
  },
  {
    id: 'xen.device-not-assigned',
    source: 'xen/drivers/passthrough/pci.c, assign_device',
    wordings: [
      {
        pattern: '{domain:dom}: assign ({device:word}) failed ({error:errno})',
        releases: '4.17, at least',
        sample: '(XEN) d4: assign (0000:03:00.0) failed (-1)',
      },
    ],
    rule: 'iommu.failed',
    role: 'consequence',
    meaning: 'Xen could not assign the PCI device {device} to {domain}: {error}.',
  },
];
