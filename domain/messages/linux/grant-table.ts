import type { Message } from '../message.js';

export const LINUX_GRANT_TABLE: readonly Message[] = [
  {
    id: 'linux.grant-table-full',
    source: 'drivers/xen/grant-table.c, gnttab_expand',
    wordings: [
      {
        pattern:
          'max_grant_frames reached cur={frames:dec} extra={extra:dec} limit={max:dec} gnttab_free_count={free:dec} req_entries={wanted:dec}',
        releases: null,
        sample:
          '[  412.508113] xen:grant_table: xen/grant-table: max_grant_frames reached cur=32 extra=1 limit=32 gnttab_free_count=3 req_entries=16',
      },
    ],
    notice: { type: 'table-full', table: 'grant' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning:
      'The kernel of {domain} needed more grant references, and its grant table has reached its limit of {max} frames.',
  },
  {
    id: 'linux.netfront-no-grant-references',
    source: 'drivers/net/xen-netfront.c, xennet_init_queue',
    wordings: [
      {
        pattern: "can't alloc rx grant refs",
        releases: null,
        sample: "[  412.508113] xen_netfront: can't alloc rx grant refs",
      },
      {
        pattern: "can't alloc tx grant refs",
        releases: null,
        sample: "[  412.508113] xen_netfront: can't alloc tx grant refs",
      },
    ],
    notice: { type: 'table-full', table: 'grant' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning: 'The network frontend of {domain} could not reserve the grant references for a queue.',
  },
  {
    id: 'linux.maptrack-full',
    source: 'drivers/xen/grant-table.c, gnttab_map_refs',
    wordings: [
      {
        pattern: "maptrack limit reached, can't map all guest pages",
        releases: null,
        sample: "[  412.508113] xen:grant_table: maptrack limit reached, can't map all guest pages",
      },
    ],
    notice: { type: 'table-full', table: 'maptrack' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning: '{domain} could not map more grants, because its maptrack is full.',
  },
  {
    id: 'linux.grant-still-in-use',
    source: 'drivers/xen/grant-table.c, gnttab_end_foreign_access_ref',
    wordings: [
      {
        pattern: 'g.e. {ref:ref} still in use!',
        releases: null,
        sample: '[  412.508113] xen:grant_table: WARNING: g.e. 0x3c1 still in use!',
      },
      { pattern: 'g.e. still in use!', releases: null, sample: '[  412.508113] WARNING: g.e. still in use!' },
    ],
    notice: { type: 'grant-in-use', outcome: 'pending' },
    rule: 'grant.leak',
    role: 'cause',
    meaning: '{domain} tried to end a grant that the other domain still has mapped.',
  },
  {
    id: 'linux.grant-deferred',
    source: 'drivers/xen/grant-table.c, gnttab_add_deferred',
    wordings: [
      {
        pattern: 'deferring g.e. {ref:ref} (pfn {pfn:frame})',
        releases: null,
        sample: '[  412.508113] deferring g.e. 0x3c1 (pfn 0x3a1c2) (total deferred 4)',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'pending' },
    rule: 'grant.leak',
    role: 'cause',
    meaning: '{domain} could not end the grant {ref}, which is still mapped. It keeps the page, and will try again.',
  },
  {
    id: 'linux.grant-still-pending',
    source: 'drivers/xen/grant-table.c, gnttab_handle_deferred',
    wordings: [
      {
        pattern: 'g.e. {ref:ref} still pending',
        releases: null,
        sample: '[  412.508113] xen:grant_table: g.e. 0x3c1 still pending',
      },
      { pattern: 'g.e. still pending', releases: null, sample: '[  412.508113] xen:grant_table: g.e. still pending' },
    ],
    notice: { type: 'grant-in-use', outcome: 'pending' },
    rule: 'grant.leak',
    role: 'cause',
    meaning: '{domain} has tried for some time to end a grant, and the other domain still has it mapped.',
  },
  {
    id: 'linux.grant-leaked',
    source: 'drivers/xen/grant-table.c, gnttab_add_deferred and gnttab_end_foreign_access',
    wordings: [
      {
        pattern: 'leaking g.e. {ref:ref} (pfn {pfn:frame})',
        releases: null,
        sample: '[  412.508113] xen:grant_table: leaking g.e. 0x3c1 (pfn 0x3a1c2) (total deferred 4, total leaked 1)',
      },
      {
        pattern: 'leaking g.e. and page still in use!',
        releases: null,
        sample: '[  412.508113] WARNING: leaking g.e. and page still in use!',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'leaked' },
    rule: 'grant.leak',
    role: 'cause',
    meaning: '{domain} gave up ending a grant that is still mapped. It will never use the reference or the page again.',
  },
  {
    id: 'linux.netfront-grant-in-use',
    source: 'drivers/net/xen-netfront.c, xennet_tx_buf_gc and xennet_get_responses',
    wordings: [
      {
        pattern: 'Grant still in use by backend domain',
        releases: null,
        sample: '[  412.508113] net eth0: Grant still in use by backend domain',
      },
      {
        pattern: 'grant still in use by backend domain',
        releases: null,
        sample: '[  412.508113] xennet_tx_buf_gc: warning -- grant still in use by backend domain',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'leaked' },
    rule: 'grant.leak',
    role: 'cause',
    meaning: 'The network backend answered a request of {domain}, but still has its grant mapped.',
  },
  {
    id: 'linux.grant-freed',
    source: 'drivers/xen/grant-table.c, gnttab_handle_deferred',
    wordings: [
      {
        pattern: 'freeing g.e. {ref:ref}',
        releases: null,
        sample: '[  412.508113] xen:grant_table: freeing g.e. 0x3c1 (pfn 0x3a1c2)',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'freed' },
    rule: 'grant.leak',
    role: 'context',
    meaning: 'The other domain has unmapped the grant {ref} at last, and {domain} has freed it.',
  },
];
