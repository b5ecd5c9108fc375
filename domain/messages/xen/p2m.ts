/** The P2M of x86 domains: its entries, populate-on-demand, altp2m, paging and sharing. */
import type { Message } from '../message.js';

export const XEN_P2M: readonly Message[] = [
  {
    id: 'xen.p2m-entry-protected',
    source: 'xen/arch/x86/mm/p2m.c, p2m_add_page and set_typed_p2m_entry',
    wordings: [
      {
        pattern: '{domain:dom}: GFN {gfn:frame} ({mfn:frame},{_:word}) -> ({_:word}) not permitted',
        releases: '4.16 to 4.22 (also in late 4.13 to 4.15)',
        sample: '(XEN) d7: GFN 0xf1840 (0xa1200,0,5,7) -> (0xa1300,0,5,7) not permitted',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'Page {gfn} of {domain} already maps a grant, a foreign page or device memory (frame {mfn}). Xen refused to put something else there before that mapping was removed.',
    advice: "If the domain has a PCI device, check whether its BARs overlap each other or the guest's RAM.",
  },
  {
    id: 'xen.altp2m-entry-failed',
    source: 'xen/arch/x86/mm/altp2m.c, p2m_altp2m_get_or_propagate',
    wordings: [
      {
        pattern: 'failed to set entry for {gfn:frame} -> {mfn:frame} altp2m {view:dec}, rc {error:errno}',
        releases: '4.13 to 4.22',
        sample: '(XEN) d4v1 failed to set entry for 11c200 -> 5e3200 altp2m 2, rc -12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'Xen could not copy the entry for page {gfn} into altp2m view {view} of {domain}: {error}. This is fatal for the domain.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'Every altp2m view takes its tables from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.altp2m-copy-failed',
    source: 'xen/arch/x86/mm/p2m.c, p2m_altp2m_lazy_copy',
    wordings: [
      {
        pattern: 'failed to set entry for {gfn:frame} -> {mfn:frame} p2m {_:hex}',
        releases: '4.8 to 4.12',
        sample: '(XEN) p2m.c:2391:d4v1 failed to set entry for 0x11c200 -> 0x5e3200 p2m 0xffff83041a2c7000',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'Xen could not copy the entry for page {gfn} into an altp2m view of {domain}. The line does not say why; a full paging pool is one cause.',
  },
  {
    id: 'xen.nested-p2m-entry-failed',
    source: 'xen/arch/x86/mm/hap/nested_hap.c, nestedhap_fix_p2m',
    wordings: [
      {
        pattern: 'failed to set entry for {_:hex} -> {_:hex} rc:{error:errno}',
        releases: '4.8 to 4.22',
        sample: '(XEN) nested_hap.c:121:d4v0 failed to set entry for 0x1c200000 -> 0x5e3200000 rc:-12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen could not add an entry to the P2M of a guest nested in {domain}: {error}.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'The P2M tables come from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.p2m-set-entry-failed',
    source: 'xen/arch/x86/mm/p2m.c, set_typed_p2m_entry and set_shared_p2m_entry',
    wordings: [
      {
        pattern: 'p2m_set_entry: {_:frame}:{_:dec} -> {error:errno}',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m.c:1012:d0v2 p2m_set_entry: 0x4000200:0 -> -12 (0x6000200)',
      },
      {
        pattern: 'p2m_set_entry failed! mfn={_:frame} rc:{error:errno}',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m.c:1040:d0v2 p2m_set_entry failed! mfn=0041c2e0 rc:-12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen could not write a P2M entry: {error}.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'The P2M tables come from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.p2m-shatter-failed',
    source: 'xen/arch/x86/hvm/hvm.c, hvm_hap_nested_page_fault',
    wordings: [
      {
        pattern: 'Failed to shatter gfn {gfn:frame}: {error:errno}',
        releases: '4.13 to 4.22',
        sample: '(XEN) Failed to shatter gfn 10c41a: -12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen could not split the superpage at page {gfn} so that the guest may run code in it (XSA-304): {error}.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'The P2M tables come from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.p2m-type-change-failed',
    source: 'xen/arch/x86/mm/p2m.c, change_type_range',
    wordings: [
      {
        pattern: 'Error {error:errno} changing {domain:dom} GFNs',
        releases: '4.8 to 4.22',
        sample: '(XEN) Error -12 changing Dom5 GFNs [f0000,f07ff] from 0 to 2',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen could not change the type of a range of pages of {domain}: {error}. This is fatal for the domain.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'The P2M tables come from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.foreign-map-failed',
    source: 'xen/arch/x86/mm/p2m.c, p2m_add_foreign',
    wordings: [
      {
        pattern:
          'set_foreign_p2m_entry failed. gpfn:{gfn:frame} mfn:{mfn:frame} fgfn:{_:frame} td:{domain:dom} fd:{_:dec}',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m.c:2710:d0v1 set_foreign_p2m_entry failed. gpfn:104a20 mfn:3c21f0 fgfn:feffc td:0 fd:6',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen could not map frame {mfn} of another domain at page {gfn} of {domain}.',
  },
  {
    id: 'xen.mmio-map-failed',
    source: 'xen/common/domctl.c, XEN_DOMCTL_memory_mapping',
    wordings: [
      {
        pattern: 'memory_map:fail: {domain:dom} gfn={gfn:frame} mfn={mfn:frame} nr={_:hex} ret:{error:errno}',
        releases: '4.8 to 4.22',
        sample: '(XEN) memory_map:fail: dom8 gfn=4000000 mfn=6000000 nr=40 ret:-12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen could not map device memory from frame {mfn} at page {gfn} of {domain}: {error}.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'The P2M tables come from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.mmio-unmap-mismatch',
    source: 'xen/arch/x86/mm/p2m.c, clear_mmio_p2m_entry',
    wordings: [
      {
        pattern: 'gfn_to_mfn failed! gfn={gfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m.c:1090:d0v0 gfn_to_mfn failed! gfn=000f1840 type:4',
      },
      {
        pattern: 'no mapping between mfn {_:frame} and gfn {gfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m.c:1095:d0v0 no mapping between mfn 000a1200 and gfn 000f1840',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning:
      'Xen was asked by {caller} to unmap device memory from page {gfn} of a domain, but that memory was not mapped there.',
  },
  {
    id: 'xen.identity-map-conflict',
    source: 'xen/arch/x86/mm/p2m.c, p2m_add_identity_entry',
    wordings: [
      {
        pattern: 'Cannot setup identity map {domain:dom}:{gfn:frame}, gfn already mapped to',
        releases: '4.8 to 4.22',
        sample: '(XEN) Cannot setup identity map d3:7b800, gfn already mapped to 41d200.',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'A device needs its reserved memory at page {gfn} of {domain}, but something else is mapped there.',
    advice: 'For an HVM guest, `rdm = "strategy=host"` keeps the host\'s reserved regions free in the guest.',
  },
  {
    id: 'xen.identity-map-not-cleared',
    source: 'xen/arch/x86/mm/p2m.c, p2m_remove_identity_entry',
    wordings: [
      {
        pattern: 'non-identity map {domain:dom}:{gfn:frame} not cleared',
        releases: '4.8 to 4.22',
        sample: '(XEN) non-identity map d3:7b800 not cleared (mapped to 41d200)',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning: 'Page {gfn} of {domain} did not map the reserved memory of a device, so Xen left it as it was.',
  },
  {
    id: 'xen.pod-cache-no-memory',
    source: 'xen/arch/x86/mm/p2m-pod.c, p2m_pod_set_cache_target',
    wordings: [
      {
        pattern: 'Unable to allocate page for PoD cache (target={target:pages} cache={cache:pages})',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m_pod_set_cache_target: Unable to allocate page for PoD cache (target=524288 cache=310272)',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      "Xen could fill only {cache} of the {target} that a domain's populate-on-demand cache needs. The host had no free memory, or the domain was at its maximum.",
    collect: ['`xl info`', '`xl list`'],
  },
  {
    id: 'xen.pod-marking-failed',
    source: 'xen/arch/x86/mm/p2m-pod.c, mark_populate_on_demand and decrease_reservation',
    wordings: [
      {
        pattern: '{domain:dom}: marking GFN {gfn:frame} (order {_:dec}) as {_:word} failed: {error:errno}',
        releases: '4.16 to 4.22',
        sample: '(XEN) d4: marking GFN 0x40000 (order 9) as PoD failed: -12',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning:
      'Xen could not change the populate-on-demand entries at page {gfn} of {domain}: {error}. This is fatal for the domain.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'The P2M tables come from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.unshare-no-memory',
    source: 'xen/arch/x86/hvm/hvm.c, hvm_hap_nested_page_fault',
    wordings: [
      {
        pattern: 'Domain {domain:dom} attempt to unshare gfn {gfn:frame}, ENOMEM and no helper',
        releases: '4.8 to 4.22',
        sample: '(XEN) d9v0 Domain d9 attempt to unshare gfn 2a1c4, ENOMEM and no helper',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen could not allocate a private copy of shared page {gfn} when {domain} wrote to it. No helper listens on the sharing ring, so Xen crashed the domain.',
    advice: "Keep free memory on the host, and room below the domain's maximum, for the pages that become unshared.",
  },
  {
    id: 'xen.paging-no-pager',
    source: 'xen/arch/x86/mm/mem_paging.c, p2m_mem_paging_populate',
    wordings: [
      {
        pattern: '{domain:dom} paging gfn {gfn:frame} yet no ring in place',
        releases: '4.8 to 4.22',
        sample: '(XEN) mem_paging.c:112:d9v0 d9 paging gfn 2a1c4 yet no ring in place',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning: 'Page {gfn} of {domain} is paged out, and no pager is there to bring it back.',
    advice: 'Find out why the pager (xenpaging) ended.',
  },
  {
    id: 'xen.mem-access-no-listener',
    source: 'xen/arch/x86/mm/mem_access.c, p2m_mem_access_check',
    wordings: [
      {
        pattern: 'Memory access permissions failure, no vm_event listener VCPU {_:dec}, dom {domain:dom}',
        releases: '4.8 to 4.22',
        sample: '(XEN) mem_access.c:190:d9v1 Memory access permissions failure, no vm_event listener VCPU 1, dom 9',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'An access by {domain} broke a restriction that a monitoring program had set, and that program no longer listens.',
  },
  {
    id: 'xen.write-to-read-only',
    source: 'xen/arch/x86/hvm/hvm.c, __hvm_copy',
    wordings: [
      {
        pattern: 'attempted write to read-only gfn',
        releases: '4.9 to 4.17',
        sample: '(XEN) hvm.c:3352: d2v0 attempted write to read-only gfn 0xc0 (mfn=0x41c2e0)',
      },
      {
        pattern: 'guest attempted write to read-only memory page',
        releases: '4.8 to 4.17',
        sample: '(XEN) hvm.c:3190:d2v0 guest attempted write to read-only memory page. gfn=0xc0, mfn=0x41c2e0',
      },
    ],
    role: 'routine',
    meaning: 'A guest wrote to read-only memory such as a ROM, and Xen dropped the write.',
  },
  {
    id: 'xen.dom0-access-unmapped',
    source: 'xen/arch/x86/hvm/emulate.c, hvmemul_do_io',
    wordings: [
      {
        pattern: 'unhandled memory {_:word} {_:word} {address:hex} size',
        releases: '4.21 to 4.22',
        sample: '(XEN) arch/x86/hvm/emulate.c:417:d0v0 unhandled memory read from 0xfed80490 size 4',
      },
      {
        pattern: 'unable to fixup memory {_:word} {_:word} {address:hex} size',
        releases: '4.21 to 4.22',
        sample: '(XEN) d0v0 unable to fixup memory write to 0xfed80490 size 4: -1',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    severity: 'note',
    meaning:
      'A PVH dom0 accessed address {address}, which its P2M does not map. Xen drops such a write, and a read gives all ones.',
  },
];
