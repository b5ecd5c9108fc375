/** Linux's memory layout at boot, and its own tables of frames on x86 and Arm. */
import type { Message } from '../message.js';

export const LINUX_P2M: readonly Message[] = [
  {
    id: 'linux.e820-conflict',
    source: 'arch/x86/xen/setup.c, xen_memory_setup, xen_chk_is_e820_usable and xen_reserve_xen_mfnlist',
    wordings: [
      {
        pattern: 'Xen hypervisor allocated {_:text} conflicts with E820 map',
        releases: null,
        sample: '(d7) Xen hypervisor allocated kernel memory conflicts with E820 map',
      },
      {
        pattern: "Can't find new memory area for {_:text} needed due to E820 map conflict",
        releases: null,
        sample: "(d7) Can't find new memory area for initrd needed due to E820 map conflict",
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'Something that the PV kernel of {domain} needs at boot lies in a range that the memory map does not list as RAM. The kernel cannot move it, and stops.',
    advice:
      'In a guest, check whether `e820_host` is set: it gives the guest the memory map of the host. In dom0, the map comes from the firmware, and a newer kernel may cope with it.',
    collect: ['the memory map at the start of `xl dmesg`'],
  },
  {
    id: 'linux.boot-release-failed',
    source: 'arch/x86/xen/setup.c, xen_set_identity_and_release_chunk',
    wordings: [
      {
        pattern: 'Failed to release pfn {pfn:frame} err={_:word}',
        releases: null,
        sample: '[  412.508113] Failed to release pfn 9e err=0',
      },
      {
        pattern: 'Failed to release memory {pfn:frame}-{_:frame} err={_:word}',
        releases: null,
        sample: '[  412.508113] Failed to release memory 9e-100 err=0',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'At boot, the PV kernel of {domain} tried to give Xen the memory at pfn {pfn}, which lies in a hole of its memory map. Xen did not take it.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'linux.boot-remap-failed',
    source: 'arch/x86/xen/setup.c, xen_update_mem_tables',
    wordings: [
      {
        pattern: 'Failed to set p2m mapping for pfn={_:dec}',
        releases: null,
        sample: '[  412.508113] Failed to set p2m mapping for pfn=524300 mfn=1180211',
      },
      {
        pattern: 'Failed to set m2p mapping for mfn={_:dec}',
        releases: null,
        sample: '[  412.508113] Failed to set m2p mapping for mfn=1180211 pfn=524300',
      },
      {
        pattern: 'Failed to update kernel mapping for mfn={_:dec}',
        releases: null,
        sample: '[  412.508113] Failed to update kernel mapping for mfn=1180211 pfn=524300',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning: 'At boot, the PV kernel of {domain} could not move a frame out of a hole of its memory map, and stopped.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'linux.boot-remap-no-room',
    source: 'arch/x86/xen/setup.c, xen_set_identity_and_remap_chunk',
    wordings: [
      {
        pattern: 'Unable to find available pfn range, not remapping identity pages',
        releases: null,
        sample: '[  412.508113] Unable to find available pfn range, not remapping identity pages',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'context',
    meaning:
      'At boot, the PV kernel of {domain} found no place for the memory that lies in the holes of its memory map. It gave that memory back to Xen, so it starts with less.',
  },
  {
    id: 'linux.m2p-override-failed',
    source: 'arch/x86/xen/p2m.c, m2p_remove_override',
    wordings: [
      {
        pattern: 'pfn {_:frame} mfn {mfn:frame}, failed to modify kernel mappings',
        releases: null,
        sample: '[  412.508113] m2p_remove_override: pfn 3a1c2 mfn 1d40f7, failed to modify kernel mappings',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      "While unmapping a grant of frame {mfn}, {domain} found that Xen had refused the kernel's own mapping of it.",
    collect: ['`xl dmesg`'],
  },
  {
    id: 'linux.m2p-override-not-mapped',
    source: 'arch/x86/xen/p2m.c, m2p_add_override and m2p_remove_override',
    wordings: [
      {
        pattern: 'm2p_add_override: pfn {pfn:frame} not mapped',
        releases: null,
        sample: '[  412.508113] m2p_add_override: pfn 3a1c2 not mapped',
      },
      {
        pattern: 'm2p_remove_override: pfn {pfn:frame} not mapped',
        releases: null,
        sample: '[  412.508113] m2p_remove_override: pfn 3a1c2 not mapped',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'The kernel of {domain} has no page-table entry for pfn {pfn}, where it maps a grant. The map or unmap failed inside Linux.',
  },
  {
    id: 'linux.arm-p2m-entry-exists',
    source: 'arch/arm/xen/p2m.c, xen_add_phys_to_mach_entry',
    wordings: [
      {
        pattern: 'cannot add pfn={_:hex} -> mfn={_:hex}: pfn={_:hex} -> mfn={_:hex} already exists',
        releases: null,
        sample:
          '[  412.508113] xen_add_phys_to_mach_entry: cannot add pfn=0x000000000008a1c2 -> mfn=0x00000000000d40f7: pfn=0x000000000008a1c2 -> mfn=0x00000000000d3e11 already exists',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      "The kernel of {domain} could not record the frame of a grant that it mapped, because it already has a record for that page or frame. This is Linux's own table for DMA, not Xen's P2M.",
  },
  {
    id: 'linux.arm-p2m-no-memory',
    source: 'arch/arm/xen/p2m.c, __set_phys_to_machine_multi',
    wordings: [
      {
        pattern: 'cannot allocate xen_p2m_entry',
        releases: null,
        sample: '[  412.508113] cannot allocate xen_p2m_entry',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning: 'The kernel of {domain} had no memory to record the frame of a grant that it mapped.',
  },
  {
    id: 'linux.arm-foreign-map-failed',
    source: 'arch/arm/xen/enlighten.c, map_foreign_page',
    wordings: [
      {
        pattern: 'Failed to map pfn to mfn rc:{_:word} pfn:{_:frame} mfn:{gfn:frame}',
        releases: null,
        sample: '[  412.508113] Failed to map pfn to mfn rc:0:-22 pfn:8a1c2 mfn:80010',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen did not let {domain} map guest frame {gfn} of another domain.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'linux.multicall-succeeded',
    source: 'arch/x86/xen/multicalls.c, xen_mc_flush',
    wordings: [
      {
        pattern: 'call {_:word} op={_:dec} result=0',
        releases: null,
        sample: '[  412.508113]   call  1: op=14 result=0 caller=xen_set_pte+0x41/0x90 pars=7f31c2a00000 0 0',
      },
      {
        pattern: 'call {_:word} op={_:dec} arg=[{_:hex}] result=0',
        releases: null,
        sample: '[  412.508113]   call  1/2: op=26 arg=[c1051860] result=0',
      },
    ],
    role: 'routine',
    meaning: 'This call succeeded. Linux lists it because another call of the same multicall failed.',
  },
];
