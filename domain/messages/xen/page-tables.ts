/** The page tables of x86 PV domains, beyond the refusals that have a notice of their own. */
import type { Message } from '../message.js';

export const XEN_PAGE_TABLES: readonly Message[] = [
  {
    id: 'xen.frame-not-exclusive',
    source: 'xen/arch/x86/mm.c, steal_page',
    wordings: [
      {
        pattern: 'Bad steal mfn {mfn:frame} from {domain:dom} (owner',
        releases: '4.9 to 4.22',
        sample:
          '(XEN) mm.c:4281:d0v1 Bad steal mfn 21c4e0 from d0 (owner d0) caf=8000000000000003 taf=e400000000000001',
      },
      {
        pattern: 'Bad page {mfn:frame}: ed={domain:dom} sd=',
        releases: '4.8',
        sample: '(XEN) mm.c:4420:d0v1 Bad page 21c4e0: ed=0 sd=0 caf=8000000000000003 taf=7400000000000001',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen could not take frame {mfn} from {domain} for an exchange or a transfer. The frame is still in use, or the domain does not own it.',
  },
  {
    id: 'xen.type-count-overflow',
    source: 'xen/arch/x86/mm.c, _get_page_type',
    wordings: [
      {
        pattern: 'Type count overflow on {_:word} {mfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2951:d2v0 Type count overflow on mfn 1b2c40',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: 'Xen refused another reference to frame {mfn}, because its type count is at its limit.',
  },
  {
    id: 'xen.xen-slot-update',
    source: 'xen/arch/x86/mm.c, mod_l2_entry and mod_l4_entry',
    wordings: [
      {
        pattern: 'update in Xen-private area, slot',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:2370:d3v0 L4 update in Xen-private area, slot 0x105',
      },
      {
        pattern: 'update attempt in Xen-private area',
        releases: '4.8',
        sample: '(XEN) mm.c:2101:d3v0 Illegal L4 update attempt in Xen-private area ffff820040012828',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      "Xen refused to let {caller} change a page-table entry for the addresses that belong to Xen. This is a bug in the domain's kernel.",
  },
  {
    id: 'xen.mmio-map-not-permitted',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e',
    wordings: [
      {
        pattern: '{domain:dom} attempted to map MMIO space {mfn:frame} in',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:921:d5v0 d5 attempted to map MMIO space f7c00 in d4 to d5',
      },
      {
        pattern: '{domain:dom} attempted to map I/O space {mfn:frame} in',
        releases: '4.8',
        sample: '(XEN) mm.c:893:d5v0 Dom5 attempted to map I/O space 000f7c00 in dom4 to dom5',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen refused {domain} a mapping of device memory at frame {mfn}, because the domain that owns the page table has no access to it.',
  },
  {
    id: 'xen.xen-page-cache-attributes',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e',
    wordings: [
      {
        pattern: 'Attempt to change cache attributes of Xen heap page',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:1012:d0v0 Attempt to change cache attributes of Xen heap page',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: 'Xen refused {caller} a mapping of a page shared by Xen, because such a page must be mapped write-back.',
  },
  {
    id: 'xen.m2p-update-refused',
    source: 'xen/arch/x86/mm.c, do_mmu_update',
    wordings: [
      {
        pattern: 'Could not get page for mach->phys update',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:4190:d0v1 Could not get page for mach->phys update',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen refused {caller} a change of an M2P entry, because the frame does not belong to the domain that the call named.',
  },
  {
    id: 'xen.foreign-domain-unknown',
    source: 'xen/common/page_alloc.c, get_pg_owner',
    wordings: [
      {
        pattern: 'Unknown domain d{domain:dom}',
        releases: '4.9 to 4.22',
        sample: '(XEN) page_alloc.c:2680:d0v1 Unknown domain d14',
      },
      { pattern: "Unknown domain '{domain:dom}'", releases: '4.8', sample: "(XEN) mm.c:3012:d0v1 Unknown domain '14'" },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning:
      'A call by {caller} was about the memory of {domain}, which does not exist. This is common just after a domain is destroyed.',
  },
  {
    id: 'xen.frame-not-freed',
    source: 'xen/arch/x86/mm.c, put_page',
    wordings: [
      {
        pattern: 'Leaking mfn {mfn:frame}',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:2530:d0v0 Leaking mfn 3a21c0',
      },
      { pattern: 'Leaking pfn {mfn:frame}', releases: '4.8', sample: '(XEN) mm.c:2240:d0v0 Leaking pfn 3a21c0' },
    ],
    about: 'host',
    rule: 'frame.damaged',
    role: 'cause',
    meaning:
      'Xen could not clean up its mappings of frame {mfn}, so it did not free the frame. The frame is lost until the host restarts.',
  },
  {
    id: 'xen.mmio-read-only',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e',
    wordings: [
      {
        pattern: 'Forcing read-only access to MFN',
        releases: '4.8 to 4.22',
        sample: '(XEN) d0: Forcing read-only access to MFN fed00',
      },
      {
        pattern: 'Forcing write emulation on MFNs',
        releases: '4.8 to 4.22',
        sample: '(XEN) d0: Forcing write emulation on MFNs e0000-effff',
      },
    ],
    role: 'routine',
    meaning: 'A domain mapped device memory that Xen controls, so Xen made the mapping read-only.',
  },
  {
    id: 'xen.pae-entry-fixed',
    source: 'xen/arch/x86/pv/ro-page-fault.c, ptwr_emulated_update',
    wordings: [
      {
        pattern: 'fixing up invalid PAE PTE',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:5210:d3v0 ptwr_emulate: fixing up invalid PAE PTE 0000000112a4f067',
      },
    ],
    role: 'routine',
    meaning: 'A 32-bit guest wrote half of a page-table entry, and Xen kept the entry not present in the meantime.',
  },
  {
    id: 'xen.l1tf-shadowing',
    source: 'xen/arch/x86/include/asm/shadow.h, pv_l1tf_check_pte',
    wordings: [
      {
        pattern: '{domain:dom} L1TF-vulnerable L{_:dec}e {entry:pte} - Shadowing',
        releases: '4.17, at least',
        sample: '(XEN) d6 L1TF-vulnerable L1e 0000000012a4f600 - Shadowing',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    severity: 'note',
    meaning:
      'A page-table entry of {domain} is unsafe on a CPU with the L1TF flaw, so Xen moved the domain to shadow paging. It runs slower from now on.',
    advice: "Update the guest's kernel to one with the L1TF fixes.",
  },
  {
    id: 'xen.l1tf-crashing',
    source: 'xen/arch/x86/include/asm/shadow.h, pv_l1tf_check_pte',
    wordings: [
      {
        pattern: '{domain:dom} L1TF-vulnerable L{_:dec}e {entry:pte} - Crashing',
        releases: '4.17, at least',
        sample: '(XEN) d6 L1TF-vulnerable L1e 0000000012a4f600 - Crashing',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'Xen crashed {domain} for a page-table entry that is unsafe on a CPU with the L1TF flaw. This Xen is built without shadow paging, which would have let it go on.',
    advice: "Update the guest's kernel to one with the L1TF fixes, or run the guest as PVH or HVM.",
  },
  {
    id: 'xen.l1tf-shadow-failed',
    source: 'xen/arch/x86/mm/shadow/common.c, pv_l1tf_tasklet',
    wordings: [
      {
        pattern: '{domain:dom} Failed to enable PG_SH_forced: {error:errno}',
        releases: '4.12 to 4.22',
        sample: '(XEN) d6 Failed to enable PG_SH_forced: -12',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning: 'Xen could not move {domain} to shadow paging to guard against L1TF: {error}.',
    cases: [
      { when: { error: 'ENOMEM' }, advice: 'Shadow paging needs free memory on the host. Leave some of it free.' },
    ],
  },
];
