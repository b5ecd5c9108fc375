import type { Message } from '../message.js';

export const XEN_PAGE_TABLE_ENTRIES: readonly Message[] = [
  {
    id: 'xen.bad-type',
    source: 'xen/arch/x86/mm.c, _get_page_type',
    wordings: [
      {
        pattern: 'Bad type (saw {saw:hex} != exp {expected:hex}) for mfn {mfn:frame} (pfn {pfn:frame})',
        releases: '4.8 to 4.22',
        sample:
          '(XEN) mm.c:2400:d4v0 Bad type (saw e400000000000001 != exp 2000000000000000) for mfn 41c2e0 (pfn 3a1c)',
      },
    ],
    notice: { type: 'table-refused', reason: 'bad-type' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen could not give frame {mfn} a new type, because it is still in use with another one. A frame cannot be writable and a page table at the same time.',
  },
  {
    id: 'xen.l1-entry-refused',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e',
    wordings: [
      {
        pattern:
          'Error getting mfn {mfn:frame} (pfn {pfn:frame}) from L1 entry {entry:pte} for l1e_owner {domain:dom}, pg_owner {owner:dom}',
        releases: '4.9 to 4.22',
        sample:
          '(XEN) mm.c:2400:d4v0 Error getting mfn 41c2e0 (pfn 3a1c) from L1 entry 801000041c2e0067 for l1e_owner d4, pg_owner d4',
      },
      {
        pattern:
          'Error getting mfn {mfn:frame} (pfn {pfn:frame}) from L1 entry {entry:pte} for l1e_owner={domain:dom}, pg_owner={owner:dom}',
        releases: '4.8',
        sample:
          '(XEN) mm.c:2400:d4v0 Error getting mfn 41c2e0 (pfn 3a1c) from L1 entry 801000041c2e0067 for l1e_owner=4, pg_owner=4',
      },
    ],
    notice: { type: 'table-refused', reason: 'bad-entry' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen refused the page-table entry {entry} of {domain}. The frame does not belong to {owner}, or has a type that does not allow this mapping.',
    collect: ['the kernel log of that domain'],
  },
  {
    id: 'xen.bad-entry-flags',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e to get_page_from_l4e, and mod_l1_entry to mod_l4_entry',
    wordings: [
      {
        pattern: 'Bad L{level:dec} flags {flags:pteflags}',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Bad L1 flags 800000',
      },
    ],
    notice: { type: 'table-refused', reason: 'bad-entry' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen refused an L{level} entry of {domain}, because it has flags that a PV domain may not set: {flags}. No frame is at fault.',
    advice: "This is a bug in the domain's kernel.",
    collect: ['the kernel log of that domain'],
    cases: [
      {
        when: { level: 1, flags: 0x400000 },
        meaning:
          'Xen refused an L1 entry of {domain}, because it has a flag that a PV domain may not set: {flags}. Debug builds of Xen reserve this bit, _PAGE_GNTTAB, to mark grant mappings. No frame is at fault.',
      },
      {
        when: (figure) => figure('level') === 1 && (figure('flags') & ~0x98) === 0,
        meaning:
          'Xen refused an L1 entry of {domain}, because it has the cache attributes {flags}. Only a domain with access to a device may set those.',
        advice: 'Look at the driver that asked for an uncached mapping.',
      },
      {
        when: (figure) => figure('level') > 1 && (figure('flags') & 0x80) !== 0,
        meaning:
          'Xen refused an L{level} entry of {domain}, because it has the flags {flags}. A PV domain cannot use large pages.',
      },
    ],
  },
  {
    id: 'xen.linear-table-writable',
    source: 'xen/arch/x86/mm.c, define_get_linear_pagetable',
    wordings: [
      {
        pattern: 'Attempt to create linear p.t. with write perms',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Attempt to create linear p.t. with write perms',
      },
    ],
    notice: { type: 'table-refused', reason: 'bad-entry' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning:
      'An entry of {domain} does not lead to a valid page table of the next level. Xen then tried it as a linear page table, which must be read-only.',
  },
  {
    id: 'xen.linear-tables-disabled',
    source: 'xen/arch/x86/mm.c, define_get_linear_pagetable',
    wordings: [
      {
        pattern: 'Attempt to create linear p.t. (feature disabled)',
        releases: '4.10 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Attempt to create linear p.t. (feature disabled)',
      },
    ],
    notice: { type: 'table-refused', reason: 'bad-entry' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning:
      'An entry of {domain} does not lead to a valid page table of the next level. It could be a linear page table, but those are disabled on this host.',
  },
  {
    id: 'xen.frame-not-writable',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e',
    wordings: [
      {
        pattern: 'Could not get page type PGT_writable_page',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Could not get page type PGT_writable_page',
      },
    ],
    notice: { type: 'table-refused', reason: 'bad-entry' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning: '{domain} tried to map a frame as writable while it has another type, such as a page table.',
  },
  {
    id: 'xen.frame-reference-refused',
    source: 'xen/arch/x86/mm.c, get_page',
    wordings: [
      {
        pattern: 'Error mfn {mfn:frame}: rd={wanted:word} od={owner:word} caf={countInfo:hex} taf={typeInfo:hex}',
        releases: '4.10 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Error mfn 41c2e0: rd=d4 od=d7 caf=8000000000000001 taf=0000000000000000',
      },
      {
        pattern: 'Error pfn {mfn:frame}: rd={wanted:word} od={owner:word} caf={countInfo:hex} taf={typeInfo:hex}',
        releases: '4.8 to 4.9',
        sample: '(XEN) mm.c:2400:d4v0 Error pfn 41c2e0: rd=4 od=7 caf=8000000000000001 taf=0000000000000000',
      },
    ],
    notice: { type: 'table-refused', reason: 'not-owned' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen could not take a reference to frame {mfn}. It is free, or belongs to another domain than the one that was named.',
  },
  {
    id: 'xen.frame-not-owned',
    source: 'xen/arch/x86/mm.c, get_page_from_mfn',
    wordings: [
      {
        pattern: 'Could not get page ref for mfn {mfn:frame}',
        releases: '4.9, at least',
        sample: '(XEN) mm.c:2400:d4v0 Could not get page ref for mfn 41c2e0',
      },
      {
        pattern: 'Could not get page ref for pfn {mfn:frame}',
        releases: '4.8',
        sample: '(XEN) mm.c:2400:d4v0 Could not get page ref for pfn 41c2e0',
      },
    ],
    notice: { type: 'table-refused', reason: 'not-owned' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: '{domain} named frame {mfn}, which is not valid or is not its own.',
  },
  {
    id: 'xen.frame-of-other-domain',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e',
    wordings: [
      {
        pattern: 'pg_owner {wanted:dom} l1e_owner {domain:dom}, but real_pg_owner {owner:dom}',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 pg_owner d4 l1e_owner d4, but real_pg_owner d7',
      },
    ],
    notice: { type: 'table-refused', reason: 'not-owned' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: '{domain} tried to map a frame that it expected to belong to {wanted}, and whose owner is {owner}.',
    collect: ['the kernel log of that domain'],
    cases: [
      {
        when: (figure) => Number.isNaN(figure('owner')),
        meaning:
          '{domain} tried to map a frame that it expected to belong to {wanted}, and that has no owner. The frame is free, or Xen uses it.',
      },
    ],
  },
  {
    id: 'xen.mmio-map-unprivileged',
    source: 'xen/arch/x86/mm.c, get_page_from_l1e',
    wordings: [
      {
        pattern: '{domain:dom} non-privileged attempt to map MMIO space {mfn:frame}',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 d4 non-privileged attempt to map MMIO space fee00',
      },
      {
        pattern: 'Non-privileged ({domain:dom}) attempt to map I/O space {mfn:frame}',
        releases: '4.8',
        sample: '(XEN) mm.c:2400:d4v0 Non-privileged (4) attempt to map I/O space 000fee00',
      },
    ],
    notice: { type: 'table-refused', reason: 'not-owned' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: '{domain} tried to map frame {mfn}, which is not RAM, and is not device memory that it has access to.',
    advice:
      'If the frame belongs to a device that the domain should use, assign the device to it, or allow the range with `iomem`.',
    cases: [
      {
        when: (figure) => figure('mfn') >= 2 ** 40 - 1,
        meaning:
          '{domain} tried to map frame {mfn}. Its kernel has no machine frame for the page, as after it gave the page up.',
        advice: undefined,
      },
    ],
  },
  {
    id: 'xen.trapped-write-refused',
    source: 'xen/arch/x86/pv/ro-page-fault.c, ptwr_emulated_update',
    wordings: [
      {
        pattern: 'could not get_page_from_l1e()',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 could not get_page_from_l1e()',
      },
    ],
    notice: { type: 'table-refused', reason: 'write' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning: '{domain} wrote directly to one of its page tables, and Xen refused the new entry.',
  },
  {
    id: 'xen.update-without-table',
    source: 'xen/arch/x86/mm.c, do_mmu_update',
    wordings: [
      {
        pattern: 'Could not get page for normal update',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Could not get page for normal update',
      },
    ],
    notice: { type: 'table-refused', reason: 'other' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: '{domain} asked to change an entry in a page table that is not a valid frame of the domain that it named.',
  },
  {
    id: 'xen.implicit-grant-unmap',
    source: 'xen/arch/x86/mm.c, put_page_from_l1e',
    wordings: [
      {
        pattern: "Attempt to implicitly unmap {domain:dom}'s grant PTE {entry:pte}",
        releases: '4.17 to 4.22',
        sample: "(XEN) mm.c:2400:d4v0 Attempt to implicitly unmap d4's grant PTE 801000041c2e0067",
      },
      {
        pattern: 'Attempt to implicitly unmap a granted PTE {entry:pte}',
        releases: '4.8 to 4.16',
        sample: '(XEN) mm.c:2400:d4v0 Attempt to implicitly unmap a granted PTE 801000041c2e0067',
      },
    ],
    notice: { type: 'table-refused', reason: 'other' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      '{domain} removed a grant mapping by clearing its page-table entry, and not with the unmap hypercall. The entry was {entry}. Xen then injects a general protection fault (#GP), or in older releases crashes the domain. The grant can stay active.',
    advice: 'Suspect gntdev, a program that uses it, or a backend driver.',
    collect: ['the kernel log of that domain', '`xl debug-keys g`, then `xl dmesg`'],
  },
];
