/** Grant tables, beyond the refusals that have a notice of their own. Only debug builds print most of these. */
import type { Message } from '../message.js';

export const XEN_GRANTS: readonly Message[] = [
  {
    id: 'xen.grant-table-no-memory',
    source: 'xen/common/grant_table.c, gnttab_grow_table',
    wordings: [
      {
        pattern: 'Allocation failure when expanding {domain:dom} grant table',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1932:d7v0 Allocation failure when expanding d7 grant table',
      },
      {
        pattern: 'Allocation failure when expanding grant table',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1547:d7v0 Allocation failure when expanding grant table.',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'Xen had no free memory to grow the grant table of {domain}. The limit on grant frames was not the cause.',
    advice: "Leave some of the host's memory free.",
    collect: ['`xl info`'],
  },
  {
    id: 'xen.grant-limits-invalid',
    source: 'xen/common/grant_table.c, grant_table_init',
    wordings: [
      {
        pattern: 'Bad grant table sizes: grant {frames:dec}, maptrack {_:dec}',
        releases: '4.15 to 4.17',
        sample: '(XEN) grant_table.c:1985: Bad grant table sizes: grant 256, maptrack 1024',
      },
      {
        pattern: 'Bad grant table size: {frames:dec} frames',
        releases: '4.18 to 4.22',
        sample: '(XEN) common/grant_table.c:1990: Bad grant table size: 0 frames',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'Xen refused to create a domain, because its limit on grant frames ({frames}) or on maptrack frames is out of range.',
    advice:
      "Compare `max_grant_frames` and `max_maptrack_frames` of the domain with `gnttab_max_frames` and `gnttab_max_maptrack_frames` on Xen's command line.",
  },
  {
    id: 'xen.grant-version-unsupported',
    source: 'xen/common/grant_table.c, grant_table_init',
    wordings: [
      {
        pattern: '{domain:dom}: requested grant version ({version:dec}) greater than supported ({max:dec})',
        releases: '4.16 to 4.22',
        sample: '(XEN) grant_table.c:1971: d4: requested grant version (2) greater than supported (1)',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'Xen refused to create {domain} with grant table version {version}, because this host allows at most version {max}.',
    advice: "Lower `max_grant_version` in the domain's configuration.",
  },
  {
    id: 'xen.grant-version-in-use',
    source: 'xen/common/grant_table.c, gnttab_set_version',
    wordings: [
      {
        pattern: 'tried to change grant table version from {from:dec} to {to:dec}, but some grant entries still in use',
        releases: '4.8 to 4.22',
        sample:
          '(XEN) grant_table.c:3120:d3v0 tried to change grant table version from 2 to 1, but some grant entries still in use',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen did not change the grant table of {domain} from version {from} to {to}, because some of its grants are still in use.',
  },
  {
    id: 'xen.grant-active-at-reset',
    source: 'xen/common/grant_table.c, grant_table_warn_active_grants',
    wordings: [
      {
        pattern: '{domain:dom} has active grant {_:hexref}',
        releases: '4.10 to 4.22',
        sample: '(XEN) d5 has active grant 1a (MFN: 0x41c2e0)',
      },
      {
        pattern: '{domain:dom} has an active grant: GFN',
        releases: '4.8 to 4.9',
        sample: '(XEN) Dom5 has an active grant: GFN: 3b20 (MFN: 41c2e0)',
      },
      {
        pattern: '{domain:dom} has too many ({_:dec}) active grants to report',
        releases: '4.8 to 4.22',
        sample: '(XEN) d5 has too many (412) active grants to report',
      },
    ],
    rule: 'grant.leak',
    role: 'cause',
    severity: 'note',
    meaning:
      'At a soft reset (kexec) of {domain}, some of its grants were still in use. Their grantee can still reach those pages under the new kernel.',
  },
  {
    id: 'xen.grant-released',
    source: 'xen/common/grant_table.c, gnttab_release_mappings',
    wordings: [
      {
        pattern: 'Grant release {_:hex} ref {_:ref} flags',
        releases: '4.9 to 4.22',
        sample: '(XEN) grant_table.c:3790:d0v1 Grant release 0x12 ref 0x8 flags 0x2 d6',
      },
      {
        pattern: 'Grant release ({_:dec}) ref:',
        releases: '4.8',
        sample: '(XEN) grant_table.c:3301:d0v1 Grant release (18) ref:(8) flags:(2) dom:(6)',
      },
    ],
    role: 'routine',
    meaning: 'A domain that is being destroyed still mapped a grant, and Xen removed the mapping.',
  },
  {
    id: 'xen.grant-copy-bad-frame',
    source: 'xen/common/grant_table.c, gnttab_copy_claim_buf',
    wordings: [
      {
        pattern: 'source frame {gfn:frame} invalid',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:2861:d0v3 source frame 1f3a20 invalid',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen refused a grant copy by {caller}, because the caller has no usable memory at frame {gfn}. Xen says "source" for the destination too.',
  },
  {
    id: 'xen.grant-unmap-wrong-address',
    source: 'xen/common/grant_table.c, unmap_common',
    wordings: [
      {
        pattern: "Bus address doesn't match gntref",
        releases: '4.9 to 4.22',
        sample: "(XEN) grant_table.c:1441:d0v0 Bus address doesn't match gntref (41c2e000 != 41c2f000)",
      },
      {
        pattern: "Bad frame number doesn't match gntref",
        releases: '4.8',
        sample: "(XEN) grant_table.c:1170:d0v0 Bad frame number doesn't match gntref. (41c2e != 41c2f)",
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen refused an unmap by {caller}, because the bus address is not the one that belongs to the handle. The grant stays mapped.',
  },
  {
    id: 'xen.grant-unmap-wrong-entry',
    source: 'xen/arch/x86/pv/grant_table.c, replace_grant_pv_mapping',
    wordings: [
      {
        pattern: "PTE {entry:pte} for {address:hex} doesn't match grant",
        releases: '4.10 to 4.22',
        sample:
          "(XEN) grant_table.c:312:d0v2 PTE 0000000000000000 for 7f31c4a2e000 doesn't match grant (801000041c2e0067)",
      },
      {
        pattern: "PTE entry {entry:pte} for address {address:hex} doesn't match frame",
        releases: '4.8 to 4.9',
        sample: "(XEN) mm.c:4102:d0v2 PTE entry 0 for address 7f31c4a2e000 doesn't match frame 41c2e0",
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen refused an unmap by {caller}, because the page-table entry for {address} does not map the granted frame as the handle says. The grant stays in use.',
  },
  {
    id: 'xen.grant-unmap-flags-differ',
    source: 'xen/arch/x86/pv/grant_table.c, replace_grant_pv_mapping',
    wordings: [
      {
        pattern: "PTE flags {_:hex} for {_:hex} don't match grant",
        releases: '4.10 to 4.22',
        sample: "(XEN) grant_table.c:321:d0v2 PTE flags 800167 for 1b3c2a70 don't match grant (800063)",
      },
    ],
    role: 'routine',
    meaning: 'The entry of a grant mapping had other flags than Xen gave it. The unmap goes on all the same.',
  },
  {
    id: 'xen.grant-no-page-table',
    source: 'xen/arch/x86/pv/grant_table.c, create_grant_pv_mapping and steal_linear_address',
    wordings: [
      {
        pattern: 'Could not find L1 PTE for',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:92:d0v1 Could not find L1 PTE for linear address ffffc90040a10000',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'Xen refused to map or unmap a grant for {caller}, because no L1 page table covers the virtual address.',
  },
  {
    id: 'xen.grant-handle-raced',
    source: 'xen/common/grant_table.c, unmap_common',
    wordings: [
      {
        pattern: 'Unstable {_:dom} handle {handle:hex}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1420:d0v1 Unstable d0 handle 0x2c',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen refused an unmap by {caller}, because handle {handle} changed during the call. Two vCPUs probably unmapped it at once.',
  },
  {
    id: 'xen.grant-transitive-refused',
    source: 'xen/common/grant_table.c, acquire_grant_for_copy',
    wordings: [
      {
        pattern: 'transitive grant when transitivity not allowed',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:2590:d0v0 transitive grant when transitivity not allowed',
      },
      {
        pattern: 'transitive grants cannot be self-referential',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:2598:d0v0 transitive grants cannot be self-referential',
      },
      {
        pattern: 'transitive grant referenced bad domain',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:2612:d0v0 transitive grant referenced bad domain 12',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Xen refused a copy by {caller} through a transitive grant. The grant is not allowed here, or it names its own domain or one that does not exist.',
  },
  {
    id: 'xen.grant-map-not-for-hvm',
    source: 'xen/common/grant_table.c, map_grant_ref',
    wordings: [
      {
        pattern: 'No device mapping in HVM domain',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1021:d3v0 No device mapping in HVM domain',
      },
      {
        pattern: "HVM guests can't grant map iomem",
        releases: '4.8 to 4.22',
        sample: "(XEN) grant_table.c:1150:d3v0 HVM guests can't grant map iomem",
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'Xen refused a map by {caller}, because only a PV domain can make that kind of mapping.',
  },
  {
    id: 'xen.transfer-no-headroom',
    source: 'xen/common/grant_table.c, gnttab_transfer',
    wordings: [
      {
        pattern: 'Transferee {receiver:dom} has no headroom',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:2370:d2v0 Transferee d3 has no headroom (tot 65792, max 65792, ex 0)',
      },
      {
        pattern: 'Transferee ({receiver:dom}) has no headroom',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1890:d2v0 gnttab_transfer: Transferee (d3) has no headroom (tot 65792, max 65792)',
      },
    ],
    rule: 'transfer.page-lost',
    role: 'cause',
    meaning:
      'A transfer by {caller} failed, because the receiver was at its maximum. Xen had already taken the page from the donor, and freed it.',
    advice: 'The receiver has to give up a page before it accepts one.',
  },
  {
    id: 'xen.transfer-receiver-dying',
    source: 'xen/common/grant_table.c, gnttab_transfer',
    wordings: [
      {
        pattern: 'Transferee {receiver:dom} is dying',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:2366:d2v0 Transferee d3 is dying',
      },
      {
        pattern: 'Transferee {receiver:dom} is now dying',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:2405:d2v0 Transferee d3 is now dying',
      },
      {
        pattern: 'Transferee ({receiver:dom}) is dying',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1886:d2v0 gnttab_transfer: Transferee (d3) is dying',
      },
      {
        pattern: 'Transferee ({receiver:dom}) is now dying',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1921:d2v0 gnttab_transfer: Transferee (d3) is now dying',
      },
    ],
    rule: 'transfer.page-lost',
    role: 'cause',
    meaning: 'A transfer by {caller} failed, because the receiver was being destroyed. The donor lost the page.',
  },
  {
    id: 'xen.grant-status-frame-held',
    source: 'xen/common/grant_table.c, gnttab_unpopulate_status_frames',
    wordings: [
      {
        pattern: 'Wrong page state {_:hex} of status frame',
        releases: '4.11 to 4.22',
        sample: '(XEN) d4v0 Wrong page state 0x4000000000000001 of status frame 0 (GFN 0xf2040)',
      },
      {
        pattern: 'Could not remove status frame {_:dec}',
        releases: '4.11 to 4.22',
        sample: '(XEN) d4v0 Could not remove status frame 0 (GFN 0xf2040) from P2M',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'Xen crashed {domain} while it changed to grant table version 1, because a status frame of version 2 could not be released.',
  },
];
