/** FreeBSD's grant table and netfront. */
import type { Message } from '../message.js';

export const FREEBSD_GRANTS: readonly Message[] = [
  {
    id: 'freebsd.grant-leaked',
    source: 'sys/dev/xen/grant_table/grant_table.c, gnttab_end_foreign_access_references',
    wordings: [
      {
        pattern: 'leaking g.e. still in use!',
        releases: null,
        sample: 'gnttab_end_foreign_access_references: WARNING: leaking g.e. still in use!',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'leaked' },
    rule: 'grant.leak',
    role: 'cause',
    meaning: 'FreeBSD in {domain} ended a grant that was still mapped, and will not use its reference again.',
  },
  {
    id: 'freebsd.netfront-no-grant-references',
    source: 'sys/dev/xen/netfront/netfront.c, setup_txqs',
    wordings: [
      { pattern: 'failed to allocate tx grant refs', releases: null, sample: 'xn2: failed to allocate tx grant refs' },
    ],
    notice: { type: 'table-full', table: 'grant' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning: 'A network interface of FreeBSD in {domain} got no free grant references for a queue.',
  },
  {
    id: 'freebsd.grant-table-map-failed',
    source: 'sys/dev/xen/grant_table/grant_table.c, gnttab_map',
    wordings: [
      {
        pattern: 'HYPERVISOR_memory_op failed to map gnttab',
        releases: null,
        sample: 'panic: HYPERVISOR_memory_op failed to map gnttab',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen did not put a frame of the grant table into the P2M of {domain}, and FreeBSD stopped.',
    collect: ['`xl dmesg`'],
  },
];
