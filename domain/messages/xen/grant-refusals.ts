import type { Message } from '../message.js';

export const XEN_GRANT_REFUSALS: readonly Message[] = [
  {
    id: 'xen.grant-bad-ref',
    source: 'xen/common/grant_table.c, map_grant_ref',
    wordings: [
      {
        pattern: 'Bad ref {ref:ref} for {domain:dom}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad ref 0x4000 for d4',
      },
      { pattern: 'Bad ref {ref:ref}', releases: '4.9', sample: '(XEN) grant_table.c:1010:d0v1 Bad ref 0x4000' },
      { pattern: 'Bad ref ({ref:ref})', releases: '4.8', sample: '(XEN) grant_table.c:1010:d0v1 Bad ref (16384).' },
    ],
    notice: { type: 'grant-refused', reason: 'bad-ref' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} tried to map the grant reference {ref}, which lies beyond the end of the grant table. Xen answers GNTST_bad_gntref.',
    advice: 'Look at the frontend that put this reference on its ring or in XenStore.',
  },
  {
    id: 'xen.grant-copy-bad-ref',
    source: 'xen/common/grant_table.c, acquire_grant_for_copy',
    wordings: [
      {
        pattern: 'Bad grant reference {ref:ref}',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad grant reference 0x4000',
      },
    ],
    notice: { type: 'grant-refused', reason: 'bad-ref' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} tried to copy with the grant reference {ref}, which lies beyond the end of the grant table. Xen answers GNTST_bad_gntref.',
    advice: 'Look at the frontend that put this reference on its ring or in XenStore.',
  },
  {
    id: 'xen.grant-transfer-bad-ref',
    source: 'xen/common/grant_table.c, gnttab_prepare_for_transfer',
    wordings: [
      {
        pattern: 'Bad grant reference {ref:ref} for transfer to {domain:dom}',
        releases: '4.9 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad grant reference 0x4000 for transfer to d4',
      },
      {
        pattern: 'Bad grant reference ({ref:ref}) for transfer to domain({domain:dom})',
        releases: '4.8',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad grant reference (16384) for transfer to domain(4).',
      },
    ],
    notice: { type: 'grant-refused', reason: 'bad-ref' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} tried to transfer a page to the grant reference {ref} of {domain}, which lies beyond the end of the grant table.',
  },
  {
    id: 'xen.grant-bad-entry',
    source: 'xen/common/grant_table.c, _set_status_v1 and _set_status_v2',
    wordings: [
      {
        pattern: 'Bad flags ({flags:gtf}) or dom ({grantee:dom}); expected {expected:dom}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad flags (0) or dom (0); expected d0',
      },
      {
        pattern: 'Bad flags ({flags:gtf}) or dom ({grantee:dom}); expected {expected:dom}, flags {_:hex}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad flags (0) or dom (0); expected d0, flags 103',
      },
      {
        pattern: 'Bad flags ({flags:gtf}) or dom ({grantee:dom}). (expected dom {expected:dom}',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad flags (0) or dom (0). (expected dom 0, flags 103)',
      },
      {
        pattern: 'Bad flags ({flags:gtf}) or dom ({grantee:dom}). (NB. expected dom {expected:dom})',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad flags (0) or dom (0). (NB. expected dom 0)',
      },
    ],
    notice: { type: 'grant-refused', reason: 'bad-entry' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} tried to use a grant whose entry does not permit it. The entry has the flags {flags}, and names {grantee}.',
    advice:
      'Xen prints neither the granter nor the reference. Look for a frontend that logged errors at the same time.',
    collect: ['the kernel logs of the guests'],
    cases: [
      {
        when: (figure) => figure('flags') % 4 === 0,
        meaning:
          '{caller} tried to use a grant whose entry permits no access, because it was never offered or had been ended already. The entry has the flags {flags}.',
      },
      {
        when: (figure) => figure('grantee') !== figure('expected'),
        meaning:
          '{caller} tried to use a grant that is for {grantee}, and not for {expected}. The entry has the flags {flags}.',
      },
    ],
  },
  {
    id: 'xen.grant-read-only',
    source: 'xen/common/grant_table.c, _set_status_v1 and _set_status_v2',
    wordings: [
      {
        pattern: 'Attempt to write-pin a r/o grant entry',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Attempt to write-pin a r/o grant entry',
      },
    ],
    notice: { type: 'grant-refused', reason: 'read-only' },
    rule: 'grant.refused',
    role: 'cause',
    meaning: '{caller} asked for write access to a grant that is read-only.',
    advice: 'The two sides disagree about the direction of the data.',
  },
  {
    id: 'xen.grant-bad-domain',
    source: 'xen/common/grant_table.c, map_grant_ref',
    wordings: [
      {
        pattern: 'Could not find domain {domain:dom}',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Could not find domain 4',
      },
    ],
    notice: { type: 'grant-refused', reason: 'bad-domain' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} named {domain} in a grant operation, and there is no such domain. This is common just after a domain is destroyed.',
  },
  {
    id: 'xen.grant-bad-handle',
    source: 'xen/common/grant_table.c, unmap_common',
    wordings: [
      {
        pattern: 'Bad {_:dom} handle {handle:ref}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad d0 handle 0xffffffff',
      },
      {
        pattern: 'Bad handle {handle:ref}',
        releases: '4.9',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad handle 0xffffffff',
      },
      {
        pattern: 'Bad handle ({handle:ref})',
        releases: '4.8',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad handle (-1).',
      },
    ],
    notice: { type: 'grant-refused', reason: 'bad-handle' },
    rule: 'grant.refused',
    role: 'cause',
    meaning: '{caller} tried to unmap the handle {handle}, which lies beyond the end of its maptrack.',
    advice: 'This is a bug in the driver or program that made the call, not in the granter.',
    cases: [
      {
        when: { handle: 0xffffffff },
        meaning:
          '{caller} tried to unmap the handle {handle}. Its map had failed, or it had unmapped the grant already.',
      },
    ],
  },
  {
    id: 'xen.grant-handle-not-in-use',
    source: 'xen/common/grant_table.c, unmap_common',
    wordings: [
      {
        pattern: 'Zero flags for {_:dom} handle {handle:ref}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Zero flags for d0 handle 0x2f',
      },
      {
        pattern: 'Zero flags for handle {handle:ref}',
        releases: '4.9',
        sample: '(XEN) grant_table.c:1010:d0v1 Zero flags for handle 0x2f',
      },
      {
        pattern: 'Zero flags for handle ({handle:ref})',
        releases: '4.8',
        sample: '(XEN) grant_table.c:1010:d0v1 Zero flags for handle (47).',
      },
    ],
    notice: { type: 'grant-refused', reason: 'bad-handle' },
    rule: 'grant.refused',
    role: 'cause',
    meaning: '{caller} tried to unmap the handle {handle}, which is not in use. It was probably unmapped twice.',
    advice: 'This is a bug in the driver or program that made the call, not in the granter.',
  },
  {
    id: 'xen.grant-bad-map-flags',
    source: 'xen/common/grant_table.c, map_grant_ref',
    wordings: [
      {
        pattern: 'Bad flags in grant map op: {mapFlags:hex}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad flags in grant map op: 4',
      },
      {
        pattern: 'Bad flags in grant map op ({mapFlags:hex})',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad flags in grant map op (4).',
      },
    ],
    notice: { type: 'grant-refused', reason: 'bad-flags' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} asked to map a grant with the flags {mapFlags}, which ask for neither a host mapping nor a device mapping.',
    advice: 'This is a bug in the driver or program that made the call, not in the granter.',
  },
  {
    id: 'xen.grant-in-use-by-other',
    source: 'xen/common/grant_table.c, map_grant_ref and acquire_grant_for_copy',
    wordings: [
      {
        pattern: 'Bad domain ({holder:dom} != {_:dom}), or risk of counter overflow {pin:hex}',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Bad domain (3 != 0), or risk of counter overflow 00000001, or subpage 0',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} could not use a grant that is in use already. Another domain uses it, it has too many users, or it grants only part of a page.',
    collect: ['`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'xen.grant-entry-unstable',
    source: 'xen/common/grant_table.c, _set_status_v1 and _set_status_v2',
    wordings: [
      {
        pattern: 'Shared grant entry is unstable',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Shared grant entry is unstable',
      },
      {
        pattern: 'Unstable flags ({_:hex}) or dom ({_:dom})',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Unstable flags (0) or dom (0); expected d0 (r/w: 1)',
      },
      {
        pattern: 'Unstable grant readonly flag',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Unstable grant readonly flag',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'The granter changed a grant entry while {caller} was starting to use it.',
    advice: "Look at the granter's driver, which must leave an entry alone until the request is answered.",
  },
  {
    id: 'xen.grant-frame-not-pinned',
    source: 'xen/common/grant_table.c, map_grant_ref',
    wordings: [
      {
        pattern: 'Could not pin grant frame {mfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Could not pin grant frame 0x41c2e0',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} could not map a grant, because Xen could not take a reference to its frame {mfn}. The granter may no longer own the frame, or may use it as a page table.',
  },
  {
    id: 'xen.grant-frame-not-writable',
    source: 'xen/common/grant_table.c, gnttab_copy_claim_buf',
    wordings: [
      {
        pattern: 'Could not get writable frame {mfn:frame}',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Could not get writable frame 0x41c2e0',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      '{caller} could not copy to frame {mfn}, because it has a type that is not writable, such as a page table.',
  },
  {
    id: 'xen.grant-iomem-not-permitted',
    source: 'xen/common/grant_table.c, map_grant_ref',
    wordings: [
      {
        pattern: 'Iomem mapping not permitted {mfn:frame} (domain {domain:dom})',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Iomem mapping not permitted 0xfe000 (domain 4)',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning: '{domain} granted frame {mfn}, which is not RAM, and is not device memory that it has access to.',
  },
  {
    id: 'xen.grant-copy-out-of-bounds',
    source: 'xen/common/grant_table.c, gnttab_copy_buf',
    wordings: [
      {
        pattern: 'copy source out of bounds',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 copy source out of bounds: 0 < 512 || 1400 > 256',
      },
      {
        pattern: 'copy dest out of bounds',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 copy dest out of bounds: 0 < 512 || 1400 > 256',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning: '{caller} tried to copy outside the part of the page that was granted.',
    advice: 'Compare the offset and length of the copy with those of the sub-page grant.',
  },
  {
    id: 'xen.grant-copy-beyond-page',
    source: 'xen/common/grant_table.c, gnttab_copy_buf',
    wordings: [
      {
        pattern: 'copy beyond page area',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 copy beyond page area',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen refused a grant copy by {caller} with GNTST_bad_copy_arg (-10), because its offset plus its length goes beyond the end of a page. No grant entry is at fault.',
    advice:
      "Look at the backend that built the copy. Linux's netback did this after the fix for XSA-423, until commit 05310f31ca74.",
    collect: ['`uname -r` in that domain'],
  },
];
