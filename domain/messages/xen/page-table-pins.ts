import type { Message } from '../message.js';

export const XEN_PAGE_TABLE_PINS: readonly Message[] = [
  {
    id: 'xen.table-slot-refused',
    source: 'xen/arch/x86/mm.c, promote_l1_table to promote_l4_table',
    wordings: [
      {
        pattern: 'Failure {error:errno} in promote_l{level:dec}_table: slot {slot:word}',
        releases: '4.14 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Failure -22 in promote_l1_table: slot 0x1f',
      },
      {
        pattern: 'Failure {error:errno} in alloc_l{level:dec}_table: slot {slot:word}',
        releases: '4.13',
        sample: '(XEN) mm.c:2400:d4v0 Failure -22 in alloc_l1_table: slot 0x1f',
      },
      {
        pattern: 'Failure in alloc_l{level:dec}_table: slot {slot:word}',
        releases: '4.9 to 4.12',
        sample: '(XEN) mm.c:2400:d4v0 Failure in alloc_l1_table: slot 0x1f',
      },
      {
        pattern: 'Failure in alloc_l{level:dec}_table: entry {slot:word}',
        releases: '4.8',
        sample: '(XEN) mm.c:2400:d4v0 Failure in alloc_l1_table: entry 31',
      },
    ],
    notice: { type: 'table-refused', reason: 'bad-entry' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning: 'Xen could not validate an L{level} table of {domain}, because it refused one of its entries.',
  },
  {
    id: 'xen.table-not-validated',
    source: 'xen/arch/x86/mm.c, validate_page',
    wordings: [
      {
        pattern:
          'Error while validating mfn {mfn:frame} (pfn {pfn:frame}) for type {type:hex}: caf={countInfo:hex} taf={typeInfo:hex}',
        releases: '4.8 to 4.22',
        sample:
          '(XEN) mm.c:2400:d4v0 Error while validating mfn 41c2e0 (pfn 3a1c) for type 2000000000000000: caf=8000000000000003 taf=2000000000000001',
      },
    ],
    notice: { type: 'table-refused', reason: 'other' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning: 'Xen could not validate frame {mfn} of {domain} as a page table or a descriptor table.',
  },
  {
    id: 'xen.pin-refused',
    source: 'xen/arch/x86/mm.c, do_mmuext_op',
    wordings: [
      {
        pattern: 'Error {error:errno} while pinning mfn {mfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Error -22 while pinning mfn 41c2e0',
      },
      {
        pattern: 'Error while pinning mfn {mfn:frame}',
        releases: null,
        sample: '(XEN) mm.c:2400:d4v0 Error while pinning mfn 41c2e0',
      },
    ],
    notice: { type: 'table-refused', reason: 'pin' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning: 'Xen refused to pin frame {mfn} of {domain} as a page table.',
  },
  {
    id: 'xen.already-pinned',
    source: 'xen/arch/x86/mm.c, do_mmuext_op',
    wordings: [
      {
        pattern: 'mfn {mfn:frame} already pinned',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 mfn 41c2e0 already pinned',
      },
      {
        pattern: 'Mfn {mfn:frame} already pinned',
        releases: '4.8',
        sample: '(XEN) mm.c:2400:d4v0 Mfn 41c2e0 already pinned',
      },
    ],
    notice: { type: 'table-refused', reason: 'already-pinned' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: '{domain} tried to pin frame {mfn}, which is pinned already. It has lost track of a page table.',
  },
  {
    id: 'xen.not-pinned',
    source: 'xen/arch/x86/mm.c, do_mmuext_op',
    wordings: [
      {
        pattern: 'mfn {mfn:frame} not pinned',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 mfn 41c2e0 not pinned',
      },
      { pattern: 'Mfn {mfn:frame} not pinned', releases: '4.8', sample: '(XEN) mm.c:2400:d4v0 Mfn 41c2e0 not pinned' },
    ],
    notice: { type: 'table-refused', reason: 'other' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: '{domain} tried to unpin frame {mfn}, which is not pinned. It has lost track of a page table.',
  },
  {
    id: 'xen.unpin-not-owned',
    source: 'xen/arch/x86/mm.c, do_mmuext_op',
    wordings: [
      {
        pattern: 'mfn {mfn:frame} bad, or bad owner {domain:dom}',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 mfn 41c2e0 bad, or bad owner d4',
      },
      { pattern: 'Mfn {mfn:frame} bad domain', releases: '4.8', sample: '(XEN) mm.c:2400:d4v0 Mfn 41c2e0 bad domain' },
    ],
    notice: { type: 'table-refused', reason: 'not-owned' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: 'Frame {mfn} was to be unpinned, but it is not valid, or does not belong to {domain}.',
  },
  {
    id: 'xen.base-refused',
    source: 'xen/arch/x86/mm.c, new_guest_cr3 and do_mmuext_op',
    wordings: [
      {
        pattern: 'Error while installing new baseptr {mfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Error while installing new baseptr 41c2e0',
      },
      {
        pattern: 'Error while installing new compat baseptr {mfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Error while installing new compat baseptr 41c2e0',
      },
      {
        pattern: 'Error {error:errno} installing new mfn {mfn:frame}',
        releases: '4.9 to 4.22',
        sample: '(XEN) mm.c:2400:d4v0 Error -22 installing new mfn 41c2e0',
      },
      {
        pattern: 'Error {error:errno} while installing new mfn {mfn:frame}',
        releases: '4.8',
        sample: '(XEN) mm.c:2400:d4v0 Error -22 while installing new mfn 41c2e0',
      },
      {
        pattern: 'Error while installing new mfn {mfn:frame}',
        releases: null,
        sample: '(XEN) mm.c:2400:d4v0 Error while installing new mfn 41c2e0',
      },
    ],
    notice: { type: 'table-refused', reason: 'base' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning: 'Xen refused frame {mfn} as the top page table of a vCPU of {domain}.',
  },
];
