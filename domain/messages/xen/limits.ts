import type { Message } from '../message.js';

export const XEN_LIMITS: readonly Message[] = [
  {
    id: 'xen.over-allocation',
    source: 'xen/common/page_alloc.c, assign_pages',
    wordings: [
      {
        pattern: 'Over-allocation for {domain:dom}: {pages:pages} > {maxPages:pages}',
        releases: '4.16 to 4.22',
        sample: '(XEN) d4v0 Over-allocation for d4: 131329 > 131328',
      },
      {
        pattern: 'Over-allocation for domain {domain:dom}: {pages:pages} > {maxPages:pages}',
        releases: '4.8 to 4.15',
        sample: '(XEN) d4v0 Over-allocation for domain 4: 131329 > 131328',
      },
    ],
    notice: { type: 'over-allocation' },
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen refused an allocation that would have taken {domain} to {pages}, which is above its maximum of {maxPages}.',
  },
  {
    id: 'xen.extent-not-allocated',
    source: 'xen/common/memory.c, populate_physmap and increase_reservation',
    wordings: [
      {
        pattern:
          'Could not allocate order={order:dec} extent: id={domain:dom} memflags={flags:hex} ({done:dec} of {extents:dec})',
        releases: '4.8 to 4.22',
        sample: '(XEN) common/memory.c:279:d0v1 Could not allocate order=9 extent: id=4 memflags=0xc0 (3 of 16)',
      },
    ],
    notice: { type: 'allocation-failed' },
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen allocated only {done} of {extents} extents of order {order} for {domain}. The message does not say whether the maximum of the domain or the free memory of the host was the limit.',
  },
  {
    id: 'xen.pod-exhausted',
    source: 'xen/arch/x86/mm/p2m-pod.c, p2m_pod_demand_populate',
    wordings: [
      {
        pattern: '{domain:dom} out of PoD memory! (tot={pages:pages} ents={entries:dec} {caller:dom})',
        releases: '4.8 to 4.22',
        sample: '(XEN) p2m_pod_demand_populate: Dom4 out of PoD memory! (tot=131088 ents=393200 dom4)',
      },
    ],
    notice: { type: 'pod-exhausted' },
    rule: 'pod.exhausted',
    role: 'cause',
    meaning:
      '{domain} touched more memory than its populate-on-demand cache holds, before its balloon driver had given up the rest.',
  },
  {
    id: 'xen.paging-pool-exhausted',
    source: 'xen/arch/x86/mm/hap/hap.c, hap_alloc_p2m_page; xen/arch/x86/mm/shadow/common.c, shadow_alloc_p2m_page',
    wordings: [
      {
        pattern: '{domain:dom} failed to allocate from HAP pool',
        releases: '4.8 to 4.22',
        sample: '(XEN) d4 failed to allocate from HAP pool',
      },
      {
        pattern: '{domain:dom} failed to allocate from shadow pool',
        releases: '4.8 to 4.22',
        sample: '(XEN) d4 failed to allocate from shadow pool (tot=128 p2m=380 min=128)',
      },
    ],
    notice: { type: 'paging-pool-exhausted' },
    rule: 'p2m.pool-exhausted',
    role: 'cause',
    meaning: 'The paging pool of {domain} had no frame left for its P2M tables.',
  },
  {
    id: 'xen.grant-table-grown',
    source: 'xen/common/grant_table.c, gnttab_grow_table',
    wordings: [
      {
        pattern: 'Expanding {domain:dom} grant table from {from:dec} to {frames:dec} frames',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:1861:d4v0 Expanding d4 grant table from 4 to 5 frames',
      },
      {
        pattern: 'Expanding dom ({domain:dom}) grant table from ({from:dec}) to ({frames:dec}) frames',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1491:d4v0 Expanding dom (4) grant table from (4) to (5) frames.',
      },
    ],
    notice: { type: 'table-grown', table: 'grant' },
    rule: 'grant.table-full',
    role: 'context',
    meaning: 'The grant table of {domain} grew to {frames} frames. This is normal, unless it goes on growing.',
  },
  {
    id: 'xen.maptrack-grown',
    source: 'xen/common/grant_table.c, get_maptrack_handle',
    wordings: [
      {
        pattern: 'Increased maptrack size to {frames:dec} frames',
        releases: null,
        sample: '(XEN) grant_table.c:289:d0 Increased maptrack size to 6 frames',
      },
    ],
    notice: { type: 'table-grown', table: 'maptrack' },
    rule: 'grant.table-full',
    role: 'context',
    meaning: 'The maptrack of {domain}, which lists the grants that it maps, grew to {frames} frames.',
  },
  {
    id: 'xen.maptrack-full',
    source: 'xen/common/grant_table.c, map_grant_ref',
    wordings: [
      {
        pattern: 'Failed to obtain maptrack handle',
        releases: '4.8 to 4.22',
        sample: '(XEN) grant_table.c:1010:d0v1 Failed to obtain maptrack handle',
      },
    ],
    notice: { type: 'table-full', table: 'maptrack' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning: '{domain} could not map one more grant, because its maptrack is full.',
  },
  {
    id: 'xen.grant-table-limit',
    source: 'xen/common/grant_table.c, gnttab_setup_table',
    wordings: [
      {
        pattern: '{domain:dom} is limited to {max:dec} grant-table frames',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:2051:d4v0 d4 is limited to 32 grant-table frames',
      },
      {
        pattern: 'Xen only supports up to {max:dec} grant-table frames per domain',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1590:d4v0 Xen only supports up to 32 grant-table frames per domain.',
      },
    ],
    notice: { type: 'table-full', table: 'grant' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning: 'The grant table of {domain} was to grow beyond its limit of {max} frames.',
  },
  {
    id: 'xen.grant-table-not-grown',
    source: 'xen/common/grant_table.c, gnttab_setup_table',
    wordings: [
      {
        pattern: 'Expand grant table of {domain:dom} to {wanted:dec} failed. Current: {frames:dec} Max: {max:dec}',
        releases: '4.10 to 4.22',
        sample: '(XEN) grant_table.c:2070:d4v0 Expand grant table of d4 to 33 failed. Current: 32 Max: 32',
      },
      {
        pattern: 'Expand grant table to {wanted:dec} failed. Current: {frames:dec} Max: {max:dec}',
        releases: '4.8 to 4.9',
        sample: '(XEN) grant_table.c:1620:d4v0 Expand grant table to 33 failed. Current: 32 Max: 32',
      },
    ],
    notice: { type: 'table-full', table: 'grant' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning: 'The grant table of {domain} could not grow to {wanted} frames, because its limit is {max}.',
    cases: [
      {
        when: (figure) => figure('wanted') <= figure('max'),
        notice: { type: 'allocation-failed' },
        rule: 'reservation.refused',
        meaning: 'Xen had no memory to grow the grant table of {domain} to {wanted} frames, which is within its limit.',
      },
    ],
  },
];
