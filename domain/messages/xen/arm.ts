/** Arm's P2M, and the domains that Xen builds at boot. */
import type { Message } from '../message.js';

export const XEN_ARM: readonly Message[] = [
  {
    id: 'xen.arm-dom0-less-memory',
    source: 'xen/arch/arm/domain_build.c, allocate_memory_11',
    wordings: [
      {
        pattern: 'WARNING: Failed to allocate requested dom0 memory. {missing:mib}MB unallocated',
        releases: '4.8 to 4.12',
        sample: '(XEN) WARNING: Failed to allocate requested dom0 memory. 128MB unallocated',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'Xen could not allocate {missing} of the memory for dom0, and started dom0 with less.',
    advice: 'Lower `dom0_mem`, or check the RAM banks that the firmware reports.',
  },
  {
    id: 'xen.arm-dom0-no-memory',
    source: 'xen/arch/arm/domain_build.c, allocate_memory_11',
    wordings: [
      {
        pattern: 'Failed to allocate requested dom0 memory. {missing:mib}MB unallocated',
        releases: '4.13 to 4.22',
        sample: '(XEN) Failed to allocate requested dom0 memory. 512MB unallocated',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked while it built dom0, because it could not allocate {missing} of the memory for it.',
    advice: 'Lower `dom0_mem`, or check the RAM banks that the firmware reports.',
  },
  {
    id: 'xen.arm-dom0-no-first-bank',
    source: 'xen/arch/arm/domain_build.c, allocate_memory_11',
    wordings: [
      {
        pattern: 'Unable to allocate first memory bank',
        releases: '4.8 to 4.22',
        sample: '(XEN) Unable to allocate first memory bank',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning:
      'Xen panicked, because it found no contiguous memory for the first bank of dom0. For a 32-bit dom0 that bank must be below 4 GiB.',
    advice: 'Check the RAM banks that the firmware reports, and where the boot loader puts the modules.',
  },
  {
    id: 'xen.arm-dom0-no-low-bank',
    source: 'xen/arch/arm/domain_build.c, allocate_memory_11',
    wordings: [
      {
        pattern: 'No bank has been allocated below',
        releases: '4.9 to 4.22',
        sample: '(XEN) No bank has been allocated below 32-bit.',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    severity: 'note',
    meaning: 'Dom0 got no memory at low addresses. Devices that can reach only those addresses may fail.',
  },
  {
    id: 'xen.arm-first-bank-too-small',
    source: 'xen/arch/arm/kernel.c, place_dtb_initrd',
    wordings: [
      {
        pattern: 'Not enough memory in the first bank for the kernel+dtb+initrd',
        releases: '4.8 to 4.22',
        sample: '(XEN) Not enough memory in the first bank for the kernel+dtb+initrd',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning:
      'Xen panicked, because the kernel, the device tree and the initrd of a domain do not fit in its first bank of memory.',
    advice: 'Give the domain more memory, or use a smaller initrd.',
  },
  {
    id: 'xen.arm-domain-no-memory',
    source: 'xen/common/device-tree/domain-build.c, allocate_memory',
    wordings: [
      {
        pattern: 'Failed to allocate requested domain memory',
        releases: '4.12 to 4.22',
        sample: '(XEN) Failed to allocate requested domain memory. 262144KB unallocated. Fix the VMs configurations.',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked, because it could not allocate all the memory of a domain that it builds at boot.',
    advice: 'Lower `dom0_mem` or the `memory` properties in the device tree, so that their sum leaves room for Xen.',
  },
  {
    id: 'xen.arm-domain-not-built',
    source: 'xen/common/device-tree/dom0less-build.c, create_domUs',
    wordings: [
      {
        pattern: 'Could not set up domain {name:word}',
        releases: '4.12 to 4.22',
        sample: '(XEN) Could not set up domain domU1 (rc = -12)',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'consequence',
    meaning: 'Xen panicked, because it could not build {name} from the device tree.',
  },
  {
    id: 'xen.static-memory-size-differs',
    source: 'xen/common/device-tree/static-memory.c, allocate_static_memory',
    wordings: [
      {
        pattern: "property doesn't match up with the sum-up of",
        releases: '4.16 to 4.22',
        sample: '(XEN) Size of "memory" property doesn\'t match up with the sum-up of "xen,static-mem".',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'The `memory` property of a domain is not the sum of its `xen,static-mem` ranges.',
    advice: 'Make them equal. `memory` is in KiB, and the ranges are in bytes.',
  },
  {
    id: 'xen.static-memory-not-acquired',
    source: 'xen/common/device-tree/static-memory.c, acquire_static_memory_bank',
    wordings: [
      {
        pattern: '{domain:dom}: failed to acquire static memory: {error:errno}',
        releases: '4.16 to 4.22',
        sample: '(XEN) d1: failed to acquire static memory: -2.',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'Xen could not give {domain} a range of its static memory: {error}.',
  },
  {
    id: 'xen.static-memory-panic',
    source: 'xen/common/device-tree/static-memory.c',
    wordings: [
      {
        pattern: 'Failed to allocate requested static memory for',
        releases: '4.16 to 4.22',
        sample: '(XEN) Failed to allocate requested static memory for domain d1.',
      },
      {
        pattern: 'Failed to assign requested static memory for',
        releases: '4.17 to 4.22',
        sample: '(XEN) Failed to assign requested static memory for direct-map domain d1.',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'consequence',
    meaning: 'Xen panicked, because it could not give a domain its static memory.',
    advice: 'Check the `xen,static-mem` property of that domain.',
  },
  {
    id: 'xen.boot-regions-overlap',
    source: 'xen/common/device-tree/bootinfo.c',
    wordings: [
      {
        pattern: 'Region: [{start:hex}, {end:hex}) overlapping with',
        releases: '4.18 to 4.22',
        sample: '(XEN) Region: [0x48000000, 0x4a000000) overlapping with mod[1]: [0x49000000, 0x49200000)',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'The region from {start} to {end} overlaps a boot module or a reserved region.',
    advice: 'Change the load addresses in the boot loader, or the reserved regions in the device tree.',
  },
  {
    id: 'xen.arm-no-xenheap',
    source: 'xen/arch/arm/arm32/mmu/mm.c, setup_mm',
    wordings: [
      { pattern: 'enough space for xenheap', releases: '4.8 to 4.22', sample: '(XEN) Not enough space for xenheap' },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked at boot, because it found no contiguous memory that is large enough for its own heap.',
    advice: 'Check where the boot loader puts the modules, and the value of `xenheap_megabytes`.',
  },
  {
    id: 'xen.arm-no-ram',
    source: 'xen/arch/arm/arm32/mmu/mm.c, setup_mm',
    wordings: [{ pattern: 'No memory bank', releases: '4.8 to 4.22', sample: '(XEN) No memory bank' }],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked, because the device tree describes no RAM.',
  },
  {
    id: 'xen.arm-frame-table-failed',
    source: 'xen/arch/arm/mmu/mm.c, setup_frametable_mappings',
    wordings: [
      {
        pattern: 'The frametable cannot cover the physical region',
        releases: '4.18 to 4.21',
        sample: '(XEN) The frametable cannot cover the physical region 0x80000000 - 0x88000000000',
      },
      { pattern: 'Frametable too small', releases: '4.22', sample: '(XEN) Frametable too small' },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning: 'Xen panicked, because its frame table cannot cover the range of addresses at which the host has RAM.',
  },
  {
    id: 'xen.arm-no-vmid',
    source: 'xen/arch/arm/p2m.c, p2m_alloc_vmid',
    wordings: [
      {
        pattern: '{domain:dom}: VMID pool exhausted',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m.c: dom256: VMID pool exhausted',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'Xen could not create {domain}, because all the VMIDs of the CPU are in use. Each domain takes one, and so does each zombie.',
    collect: ['`xl list`'],
  },
  {
    id: 'xen.arm-abort-injected',
    source: 'xen/arch/arm/traps.c, do_trap_stage2_abort_guest',
    wordings: [
      {
        pattern: 'HSR={_:hex} pc={pc:hex} gva={_:hex} gpa={address:hex}',
        releases: '4.8 to 4.22',
        sample:
          '(XEN) traps.c:1985:d1v0 HSR=0x93810006 pc=0xffff800008612a40 gva=0xffff80000a1b5000 gpa=0x000000ff0a0000',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'The P2M of {domain} did not allow its access to address {address}, and Xen emulates nothing there. Xen sent an abort to the domain.',
    advice: 'If a device is at that address, check that it is given to the domain (`iomem`, or the device tree).',
  },
  {
    id: 'xen.arm-no-extended-regions',
    source: 'xen/arch/arm/domain_build.c, make_hypervisor_node',
    wordings: [
      {
        pattern: 'Failed to allocate extended regions',
        releases: '4.16',
        sample: '(XEN) Failed to allocate extended regions',
      },
      {
        pattern: 'failed to allocate extended regions',
        releases: '4.17 to 4.22',
        sample: '(XEN) d0: failed to allocate extended regions',
      },
    ],
    about: 'host',
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning:
      'Xen found no unused addresses to offer a domain for grant and foreign mappings. The domain has to give up some of its RAM for them.',
  },
];
