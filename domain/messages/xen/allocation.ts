/** Xen's page allocator and the memory hypercalls. */
import type { Message } from '../message.js';

export const XEN_ALLOCATION: readonly Message[] = [
  {
    id: 'xen.inconsistent-allocation',
    source: 'xen/common/page_alloc.c, assign_pages',
    wordings: [
      {
        pattern: 'Inconsistent allocation for {domain:dom}: {pages:pages} > {maxPages:pages}',
        releases: '4.16 to 4.22 (also in late 4.13 to 4.15)',
        sample: '(XEN) d4v1 Inconsistent allocation for d4: 393216 > 262400',
      },
    ],
    notice: { type: 'over-allocation' },
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'The total of {domain} was already above its maximum, so Xen gave it no more. This happens after the maximum was lowered.',
  },
  {
    id: 'xen.excess-allocation',
    source: 'xen/common/page_alloc.c, assign_pages',
    wordings: [
      {
        pattern: 'Excess allocation for {domain:dom}: {pages:pages}',
        releases: '4.16 to 4.22',
        sample: '(XEN) d0v0 Excess allocation for d2: 4294967552 (0 extra)',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'Xen refused an allocation for {domain}, because its page total would not fit in 32 bits (16 TiB).',
    advice: 'Give the domain less than 16 TiB.',
  },
  {
    id: 'xen.assign-to-dying',
    source: 'xen/common/page_alloc.c, assign_pages',
    wordings: [
      {
        pattern: 'Cannot assign page to domain{domain:dom} -- dying',
        releases: '4.8 to 4.22',
        sample: '(XEN) page_alloc.c:2410:d0v2 Cannot assign page to domain17 -- dying.',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    severity: 'note',
    meaning:
      'Memory was requested for {domain} while it was being destroyed, so Xen refused. This is no sign that the host is short of memory.',
  },
  {
    id: 'xen.frame-in-wrong-state',
    source: 'xen/common/page_alloc.c, alloc_heap_pages, free_domheap_pages and mark_page_free',
    wordings: [
      {
        pattern: 'pg[{_:dec}] MFN {mfn:frame} c={countInfo:hex} o={_:dec} v={typeInfo:hex}',
        releases: '4.13 to 4.22',
        sample: '(XEN) pg[3] MFN 48c113 c=0x8000000000000002 o=0 v=0xe400000000000001 t=0',
      },
      {
        pattern: 'pg MFN {mfn:frame} c={countInfo:hex} o={_:dec} v={typeInfo:hex}',
        releases: '4.16 to 4.22',
        sample: '(XEN) pg MFN 48c113 c=0x180000000000000 o=0 v=0 t=0x4a1',
      },
    ],
    about: 'host',
    rule: 'xen.crashed',
    role: 'cause',
    meaning:
      "Xen's allocator was about to hand out or free frame {mfn}, and found it in a wrong state. Xen stops with a BUG after this line.",
    advice: 'This is a bug in Xen or faulty RAM. Report it with the whole console log, and test the RAM.',
    collect: ['the serial console log with the call trace', 'the exact version of Xen'],
  },
  {
    id: 'xen.static-frame-not-free',
    source: 'xen/common/page_alloc.c, prepare_staticmem_pages',
    wordings: [
      {
        pattern: 'Static MFN {mfn:frame} c={_:hex}',
        releases: '4.16 to 4.22',
        sample: '(XEN) pg[0] Static MFN 60000 c=0x8080000000000001 t=0',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'Frame {mfn} was requested as static memory, but it is not static memory or is already in use.',
    advice: 'Check that the `xen,static-mem` and `xen,shared-mem` ranges in the device tree do not overlap.',
  },
  {
    id: 'xen.static-page-unavailable',
    source: 'xen/common/memory.c, populate_physmap',
    wordings: [
      {
        pattern: '{domain:dom}: failed to retrieve a reserved page',
        releases: '4.17 to 4.22',
        sample: '(XEN) common/memory.c:251:d2v0 d2: failed to retrieve a reserved page',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen had no reserved page left for {domain}. A domain with static memory can take back only the pages that it gave up before.',
  },
  {
    id: 'xen.static-order-refused',
    source: 'xen/common/memory.c, populate_physmap',
    wordings: [
      {
        pattern: 'Cannot allocate static order-{order:dec} pages for {domain:dom}',
        releases: '4.17 to 4.22',
        sample: '(XEN) common/memory.c:242:d2v0 Cannot allocate static order-9 pages for d2',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'An extent of order {order} was requested for {domain}, but static memory can be populated only in single pages.',
  },
  {
    id: 'xen.direct-map-frame-not-owned',
    source: 'xen/common/memory.c, populate_physmap',
    wordings: [
      {
        pattern: "mfn {mfn:frame} doesn't belong to {domain:dom}",
        releases: '4.8 to 4.22',
        sample: "(XEN) memory.c:221:d0v0 mfn 0x8a400 doesn't belong to d0",
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen refused to populate frame {mfn} for {domain}. That domain is direct-mapped, so it can populate only frames that it already owns.',
  },
  {
    id: 'xen.remove-absent-page',
    source: 'xen/common/memory.c, guest_remove_page',
    wordings: [
      {
        pattern: 'Domain {domain:dom} page number {gfn:frame} invalid',
        releases: '4.8 to 4.22',
        sample: '(XEN) memory.c:389:d6v0 Domain 6 page number 3f801 invalid',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning: 'Xen was asked to take page {gfn} away from {domain}, but the domain has no memory there.',
  },
  {
    id: 'xen.remove-page-not-owned',
    source: 'xen/common/memory.c, guest_remove_page',
    wordings: [
      {
        pattern: 'Bad page free for {domain:dom} GFN {gfn:frame}',
        releases: '4.12 to 4.22',
        sample: '(XEN) memory.c:421:d6v0 Bad page free for Dom6 GFN 1c204',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen was asked to take page {gfn} away from {domain}, but that frame is free or has another owner.',
  },
  {
    id: 'xen.unscrubbed-at-start',
    source: 'xen/common/domain.c, domain_unpause_by_systemcontroller',
    wordings: [
      {
        pattern: '{domain:dom}: cannot be started with pending unscrubbed pages',
        releases: '4.22',
        sample: '(XEN) d9: cannot be started with pending unscrubbed pages, destroying',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'The toolstack started {domain} while an allocation for it was unfinished and its pages were not yet scrubbed. Xen crashed the domain.',
  },
  {
    id: 'xen.soft-reset-no-memory',
    source: 'xen/arch/x86/domain.c, arch_domain_soft_reset',
    wordings: [
      {
        pattern: "Failed to alloc a page to replace {domain:dom}'s shared_info",
        releases: '4.8 to 4.22',
        sample: "(XEN) Failed to alloc a page to replace d5's shared_info GFN 2e71",
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'During a soft reset (kexec) of {domain}, Xen could not allocate the page that replaces its shared info frame. The domain was at its maximum, or the host had no free memory.',
  },
  {
    id: 'xen.offline-failed',
    source: 'xen/arch/x86/cpu/mcheck/mcaction.c, mc_memerr_dhandler',
    wordings: [
      {
        pattern: 'Failed to offline page {mfn:frame} for MCE error',
        releases: '4.8 to 4.22',
        sample: '(XEN) mcaction.c:68: Failed to offline page 7c21f4 for MCE error',
      },
    ],
    about: 'host',
    rule: 'frame.damaged',
    role: 'cause',
    meaning: 'The hardware reported a memory error in frame {mfn}, and Xen could not take that frame offline.',
    advice: "Look in the host's hardware error log for the faulty memory module.",
  },
  {
    id: 'xen.broken-frame-not-unmapped',
    source: 'xen/arch/x86/cpu/mcheck/mcaction.c, mc_memerr_dhandler',
    wordings: [
      {
        pattern: 'Unmap broken memory {mfn:frame} for DOM{domain:dom} failed',
        releases: '4.8 to 4.22',
        sample: '(XEN) Unmap broken memory 7c21f4 for DOM3 failed',
      },
    ],
    rule: 'frame.damaged',
    role: 'cause',
    meaning: 'The hardware reported a memory error in frame {mfn}, and Xen could not remove that frame from {domain}.',
    advice: "Look in the host's hardware error log for the faulty memory module.",
  },
  {
    id: 'xen.xmalloc-corruption',
    source: 'xen/common/xmalloc_tlsf.c, EXTRACT_BLOCK',
    wordings: [
      { pattern: 'XMEM Pool corruption found', releases: '4.19 to 4.22', sample: '(XEN) XMEM Pool corruption found' },
    ],
    about: 'host',
    rule: 'frame.damaged',
    role: 'cause',
    meaning: "Something wrote to a block of Xen's own heap after the block was freed.",
    advice: 'This is a bug in Xen or faulty RAM. Report it with the whole console log.',
  },
];
