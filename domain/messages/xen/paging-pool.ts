/** The paging pool, shadow paging and the tracking of dirty pages. */
import type { Message } from '../message.js';

export const XEN_PAGING_POOL: readonly Message[] = [
  {
    id: 'xen.shadow-pool-exhausted',
    source: 'xen/arch/x86/mm/shadow/common.c, _shadow_prealloc and shadow_alloc',
    wordings: [
      {
        pattern: "Can't pre-allocate {_:dec} shadow pages",
        releases: '4.8 to 4.22',
        sample: "(XEN) Can't pre-allocate 1 shadow pages!",
      },
      {
        pattern: "Can't allocate {_:dec} shadow pages",
        releases: '4.8 to 4.22',
        sample: "(XEN) Can't allocate 1 shadow pages!",
      },
    ],
    rule: 'p2m.pool-exhausted',
    role: 'cause',
    meaning:
      "A domain's paging pool had no room for a shadow page table, even after Xen dropped all the shadows that it could.",
  },
  {
    id: 'xen.shadow-pool-size',
    source: 'xen/arch/x86/mm/shadow/common.c, _shadow_prealloc',
    wordings: [
      {
        pattern: 'shadow pages total = {total:pages}, free = {free:pages}, p2m={p2m:pages}',
        releases: '4.8 to 4.22',
        sample: '(XEN)   shadow pages total = 512, free = 0, p2m=498',
      },
    ],
    rule: 'p2m.pool-exhausted',
    role: 'context',
    meaning: 'The paging pool had {total} for shadows, of which {free} was free. The P2M took {p2m}.',
  },
  {
    id: 'xen.monitor-table-no-memory',
    source: 'xen/arch/x86/mm/hap/hap.c, hap_make_monitor_table',
    wordings: [
      {
        pattern: '{domain:dom}: out of memory building monitor pagetable',
        releases: '4.17 to 4.22',
        sample: '(XEN) d5: out of memory building monitor pagetable',
      },
      {
        pattern: 'out of memory building monitor pagetable',
        releases: '4.8 to 4.16',
        sample: '(XEN) out of memory building monitor pagetable',
      },
    ],
    rule: 'p2m.pool-exhausted',
    role: 'cause',
    meaning: 'The paging pool had no page left for a table that each vCPU needs, so Xen crashed {domain}.',
  },
  {
    id: 'xen.paging-pool-no-memory',
    source: 'xen/arch/arm/mmu/p2m.c, p2m_set_allocation and p2m_alloc_page',
    wordings: [
      {
        pattern: 'Failed to allocate P2M pages',
        releases: '4.17 to 4.22 (Arm)',
        sample: '(XEN) Failed to allocate P2M pages.',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      "The host had no free memory for the P2M tables of a domain. This memory is needed in addition to the domain's own.",
    advice: 'Free some memory on the host. A larger paging pool does not help.',
    collect: ['`xl info`'],
  },
  {
    id: 'xen.dirty-log-no-memory',
    source: 'xen/arch/x86/mm/paging.c, paging_log_dirty_op',
    wordings: [
      {
        pattern: '{_:dec} failed page allocs while logging dirty pages of {domain:dom}',
        releases: '4.8 to 4.22',
        sample: '(XEN) 14 failed page allocs while logging dirty pages of d6',
      },
    ],
    rule: 'p2m.pool-exhausted',
    role: 'cause',
    meaning:
      'Xen could not allocate the bitmap that records which pages {domain} has written. A live migration cannot go on without it.',
    advice: 'The bitmap comes from the paging pool.',
  },
  {
    id: 'xen.shadow-mappings-remain',
    source: 'xen/arch/x86/mm/shadow/common.c, sh_remove_all_mappings',
    wordings: [
      {
        pattern: "can't find all mappings of mfn {mfn:frame}",
        releases: '4.8 to 4.22',
        sample: "(XEN) can't find all mappings of mfn 41c2e0 (gfn f0012): c=8000000000000004 t=0 s=0 i=0",
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning:
      "Xen removed frame {mfn} from a domain's shadow page tables, and found that something else still refers to it.",
  },
  {
    id: 'xen.shadow-write-access-remains',
    source: 'xen/arch/x86/mm/shadow/common.c, sh_remove_write_access',
    wordings: [
      {
        pattern: "can't remove write access to mfn {mfn:frame}",
        releases: '4.8 to 4.22',
        sample: "(XEN) can't remove write access to mfn 41c2e0: guest has 1 special-use mappings",
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'A guest under shadow paging used frame {mfn} as a page table while it was writable elsewhere, for example through a grant. Xen crashed the domain.',
  },
  {
    id: 'xen.shadow-failed',
    source: 'xen/arch/x86/mm/shadow/common.c, sh_remove_shadows and sh_set_toplevel_shadow',
    wordings: [
      {
        pattern: "can't find all shadows of mfn {mfn:frame}",
        releases: '4.8 to 4.22',
        sample: "(XEN) can't find all shadows of mfn 41c2e0 (shadow_flags=0100)",
      },
      {
        pattern: "can't install {mfn:frame} as toplevel shadow",
        releases: '4.8 to 4.22',
        sample: "(XEN) can't install 41c2e0 as toplevel shadow",
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning: 'Xen could not keep the shadow page tables for frame {mfn} in order, and crashed the domain.',
  },
  {
    id: 'xen.vram-tracking',
    source: 'xen/arch/x86/mm/shadow/hvm.c, shadow_track_dirty_vram',
    wordings: [
      {
        pattern: 'tracking VRAM {_:hex} - {_:hex}',
        releases: '4.8 to 4.22',
        sample: '(XEN) common.c:3610:d0v1 tracking VRAM f0000 - f0240',
      },
    ],
    role: 'routine',
    meaning: 'Xen starts or stops watching the video memory of a guest for changes.',
  },
  {
    id: 'xen.dirty-range-clipped',
    source: 'xen/arch/x86/mm/p2m.c, change_type_range',
    wordings: [
      {
        pattern: 'logdirty rangeset clipped to max_mapped_pfn',
        releases: '4.12 to 4.22',
        sample: '(XEN) Dom4 logdirty rangeset clipped to max_mapped_pfn',
      },
    ],
    role: 'routine',
    meaning: 'A range to watch for writes went past the last page of a domain, and Xen shortened it.',
  },
  {
    id: 'xen.paging-op-on-dying',
    source: 'xen/arch/x86/mm/paging.c, paging_domctl',
    wordings: [
      {
        pattern: 'Ignoring paging op on dying domain',
        releases: '4.8 to 4.17',
        sample: '(XEN) paging.c:690:d0v1 Ignoring paging op on dying domain 7',
      },
      {
        pattern: 'Tried to do a paging op on dying',
        releases: '4.18 to 4.22',
        sample: '(XEN) arch/x86/mm/paging.c:701:d0v1 Tried to do a paging op on dying d7',
      },
      {
        pattern: 'Ignoring memory event op on dying domain',
        releases: '4.8 to 4.22',
        sample: '(XEN) vm_event.c:601:d0v1 Ignoring memory event op on dying domain 7',
      },
    ],
    role: 'routine',
    meaning: 'A call was about a domain that is being destroyed.',
  },
];
