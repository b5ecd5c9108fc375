/** Linux's backend drivers. A device prefix such as vif-6-0 names the domain of the frontend. */
import type { Message } from '../message.js';

export const LINUX_BACKENDS: readonly Message[] = [
  {
    id: 'linux.backend-map-failed',
    source:
      'drivers/block/xen-blkback/blkback.c, xen_blkbk_map; drivers/xen/xen-scsiback.c, scsiback_gnttab_data_map_batch',
    wordings: [
      {
        pattern: 'invalid buffer -- could not remap it',
        releases: null,
        sample: '[  412.508113] xen-pvscsi: invalid buffer -- could not remap it',
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning: 'A disk or SCSI backend could not map a grant for the data of a request, and failed the request.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'linux.blkback-no-pages',
    source: 'drivers/block/xen-blkback/blkback.c, xen_blkbk_map',
    wordings: [
      {
        pattern: 'xen_blkbk_map: out of memory',
        releases: null,
        sample: '[  412.508113] xen-blkback: xen_blkbk_map: out of memory',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning:
      'Blkback in {domain} got no empty page in which to map a grant, and failed the request. The backend domain is short of pages, not the guest.',
    collect: ['`cat /proc/meminfo` in the backend domain', '`xl list`'],
  },
  {
    id: 'linux.backend-bad-ring',
    source:
      'drivers/block/xen-blkback/blkback.c, __do_block_io_op; drivers/net/xen-netback/netback.c, xenvif_tx_build_gops',
    wordings: [
      {
        pattern: 'Frontend provided bogus ring requests',
        releases: null,
        sample:
          '[  412.508113] xen-blkback: Frontend provided bogus ring requests (9120 - 12 = 9108). Halting ring processing on dev=fd03',
      },
      {
        pattern: 'Impossible number of requests. req_prod',
        releases: null,
        sample:
          '[  412.508113] vif vif-6-0 vif6.0: Impossible number of requests. req_prod 9120, req_cons 12, size 256',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning:
      'A frontend claims more requests than its ring can hold, so the backend stopped serving it. The frontend has a bug, or the page no longer holds the ring.',
    collect: ['the kernel log of the guest'],
  },
  {
    id: 'linux.netback-no-pages',
    source: 'drivers/net/xen-netback/interface.c, xenvif_init_queue',
    wordings: [
      {
        pattern: 'Could not reserve mmap_pages',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: Could not reserve mmap_pages',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning:
      'Netback got no empty pages in which to map the grants of a new queue. The backend domain is short of pages, not the guest.',
    collect: ['`cat /proc/meminfo` in the backend domain', '`xl list`'],
  },
  {
    id: 'linux.netback-grant-failed',
    source: 'drivers/net/xen-netback/netback.c, xenvif_tx_check_gop',
    wordings: [
      {
        pattern: 'Grant copy of header failed! status: {status:status} pending_idx: {_:dec} ref: {ref:ref}',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: Grant copy of header failed! status: -3 pending_idx: 14 ref: 812',
      },
      {
        pattern: 'Grant map of {_:dec}. frag failed! status: {status:status} pending_idx: {_:dec} ref: {ref:ref}',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: Grant map of 1. frag failed! status: -1 pending_idx: 14 ref: 812',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      'Netback could not copy or map grant {ref} of a packet that a guest sent: {status}. It dropped the packet.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
    cases: [
      {
        when: { status: 'GNTST_no_device_space' },
        rule: 'grant.table-full',
        meaning: 'Netback could not map grant {ref}, because the maptrack of the backend domain is full.',
        advice:
          "Raise `max_maptrack_frames` for the backend domain. For dom0, that is `gnttab_max_maptrack_frames` on Xen's command line.",
      },
    ],
  },
  {
    id: 'linux.netback-copy-failed',
    source: 'drivers/net/xen-netback/netback.c, netbk_check_gop',
    wordings: [
      {
        pattern: 'Bad status {status:status} from copy to DOM{domain:dom}',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: Bad status -3 from copy to DOM6.',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'Netback could not copy a packet into a page that {domain} granted: {status}.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'linux.netback-unmap-failed',
    source: 'drivers/net/xen-netback/netback.c, xenvif_idx_unmap',
    wordings: [
      {
        pattern: 'Unmap fail: ret: {_:errno} pending_idx:',
        releases: null,
        sample:
          '[  412.508113] vif vif-6-0 vif6.0: Unmap fail: ret: -22 pending_idx: 14 host_addr: ffff88803a1c2000 handle: 0x2f status: 0',
      },
    ],
    rule: 'grant.leak',
    role: 'cause',
    meaning: "Netback failed to unmap a grant, and the backend's kernel then hit a BUG. The grant may stay mapped.",
    collect: ['`xl dmesg`', 'the kernel log of the backend domain'],
  },
  {
    id: 'linux.netback-handle-invalid',
    source: 'drivers/net/xen-netback/netback.c, xenvif_grant_handle_reset',
    wordings: [
      {
        pattern: 'Trying to unmap invalid handle!',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: Trying to unmap invalid handle! pending_idx: 0xe',
      },
    ],
    rule: 'grant.refused',
    role: 'cause',
    meaning:
      "Netback was about to unmap a grant that it had not mapped, or had unmapped already, and the backend's kernel then hit a BUG. Xen was not asked.",
    advice: 'This is a bug in the kernel of the backend domain. Try another release of it.',
  },
  {
    id: 'linux.netback-crosses-page',
    source: 'drivers/net/xen-netback/netback.c, xenvif_count_requests and xenvif_tx_build_gops',
    wordings: [
      {
        pattern: 'Cross page boundary, txp->offset:',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: Cross page boundary, txp->offset: 3900, size: 1400',
      },
      {
        pattern: 'Cross page boundary, txreq.offset:',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: Cross page boundary, txreq.offset: 3900, size: 1400',
      },
      {
        pattern: 'txreq.offset: {_:hex}, size: {_:dec}, end:',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: txreq.offset: f3c, size: 1400, end: 5300',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning:
      'A network frontend sent data that runs past the end of its granted page, so netback disabled the interface.',
    advice: 'Look at the network driver of the guest.',
  },
  {
    id: 'linux.netback-disabled',
    source: 'drivers/net/xen-netback/netback.c, xenvif_fatal_tx_err',
    wordings: [
      {
        pattern: 'fatal error; disabling device',
        releases: null,
        sample: '[  412.508113] vif vif-6-0 vif6.0: fatal error; disabling device',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'consequence',
    meaning:
      'Netback disabled an interface, because its frontend broke the protocol. The line before this one says how.',
  },
  {
    id: 'linux.netback-guest-stalled',
    source: 'drivers/net/xen-netback/rx.c, xenvif_queue_carrier_off',
    wordings: [
      { pattern: 'Guest Rx stalled', releases: null, sample: '[  412.508113] vif vif-6-0 vif6.0: Guest Rx stalled' },
    ],
    rule: 'xenbus.stuck',
    role: 'context',
    meaning:
      'A guest offered netback no buffers for incoming packets for some time. This happens when it is paused, starts or stops, or has no memory or grants left.',
  },
  {
    id: 'linux.ring-leaked',
    source: 'drivers/xen/xenbus/xenbus_client.c, xenbus_map_ring_pv, xenbus_map_ring_hvm and their unmap functions',
    wordings: [
      {
        pattern: 'leaking VM area {_:word} size {_:dec} page(s)',
        releases: null,
        sample: '[  412.508113] leaking VM area 00000000a41c7e02 size 1 page(s)',
      },
      {
        pattern: 'leaking {_:hex} size {_:dec} page(s)',
        releases: null,
        sample: '[  412.508113] leaking 00000000a41c7e02 size 1 page(s)',
      },
      {
        pattern: 'Leaking {_:hex}, size {_:dec} page(s)',
        releases: null,
        sample: '[  412.508113] Leaking 00000000a41c7e02, size 1 page(s)',
      },
    ],
    rule: 'grant.leak',
    role: 'cause',
    meaning:
      'A backend in {domain} could not unmap the ring of a device, and gave up its pages. While the ring stays mapped, the guest cannot be fully destroyed.',
    collect: ['`xl debug-keys g`, then `xl dmesg`', '`xl list`'],
  },
];
