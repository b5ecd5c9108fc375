/** Linux's frontend drivers and their side of xenbus. */
import type { Message } from '../message.js';

export const LINUX_FRONTENDS: readonly Message[] = [
  {
    id: 'linux.blkfront-grant-not-unmapped',
    source: 'drivers/block/xen-blkfront.c, blkif_completion',
    wordings: [
      {
        pattern: 'backed has not unmapped grant: {ref:ref}',
        releases: null,
        sample: '[  412.508113] backed has not unmapped grant: 1042',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'leaked' },
    rule: 'grant.leak',
    role: 'cause',
    meaning:
      'The backend of a disk of {domain} answered a request but still had grant {ref} mapped, although persistent grants are off. Newer kernels then disable the disk.',
  },
  {
    id: 'linux.scsifront-grant-in-use',
    source: 'drivers/scsi/xen-scsifront.c, scsifront_gnttab_done',
    wordings: [
      {
        pattern: 'xen_scsifrontgrant still in use by backend',
        releases: null,
        sample: '[  412.508113] scsi host2: xen_scsifrontgrant still in use by backend',
      },
    ],
    notice: { type: 'grant-in-use', outcome: 'leaked' },
    rule: 'grant.leak',
    role: 'cause',
    meaning: 'The backend of a SCSI device of {domain} answered a request but still had one of its grants mapped.',
  },
  {
    id: 'linux.frontend-no-grant-references',
    source: 'drivers/scsi/xen-scsifront.c, map_data_for_request; drivers/usb/host/xen-hcd.c',
    wordings: [
      {
        pattern: 'xen_scsifrontgnttab_alloc_grant_references() error',
        releases: null,
        sample: '[  412.508113] scsi host2: xen_scsifrontgnttab_alloc_grant_references() error',
      },
      {
        pattern: 'gnttab_alloc_grant_references() error',
        releases: null,
        sample: '[  412.508113] xenhcd: gnttab_alloc_grant_references() error',
      },
    ],
    notice: { type: 'table-full', table: 'grant' },
    rule: 'grant.table-full',
    role: 'cause',
    meaning: 'A SCSI or USB frontend of {domain} got no free grant references for a request.',
  },
  {
    id: 'linux.frontend-disabled',
    source: 'drivers/block/xen-blkfront.c, blkif_interrupt; drivers/net/xen-netfront.c, xennet_get_responses',
    wordings: [
      {
        pattern: 'xvd{_:word} disabled for further use',
        releases: null,
        sample: '[  412.508113] xvdb disabled for further use',
      },
      {
        pattern: 'Disabled for further use',
        releases: null,
        sample: '[  412.508113] net eth0: Disabled for further use',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'consequence',
    meaning:
      'A frontend of {domain} stopped using its device, because the backend broke the protocol. The line before this one says how.',
  },
  {
    id: 'linux.frontend-bad-response',
    source:
      'drivers/block/xen-blkfront.c, blkif_interrupt; drivers/net/xen-netfront.c, xennet_poll and xennet_get_responses',
    wordings: [
      {
        pattern: 'illegal number of responses {_:dec}',
        releases: null,
        sample: '[  412.508113] xvda: illegal number of responses 4211',
      },
      {
        pattern: 'Illegal number of responses {_:dec}',
        releases: null,
        sample: '[  412.508113] net eth0: Illegal number of responses 4211',
      },
      {
        pattern: 'response has incorrect id',
        releases: null,
        sample: '[  412.508113] xvda: response has incorrect id (90)',
      },
      {
        pattern: 'response references no pending request',
        releases: null,
        sample: '[  412.508113] xvda: response references no pending request',
      },
      {
        pattern: 'response has wrong operation',
        releases: null,
        sample: '[  412.508113] xvda: response has wrong operation (0 instead of 1)',
      },
      {
        pattern: 'Bad rx response id {_:dec}',
        releases: null,
        sample: '[  412.508113] net eth0: Bad rx response id 17.',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning: 'A frontend of {domain} found responses in its ring that do not fit its requests.',
    collect: ['the kernel log of the backend domain'],
  },
  {
    id: 'linux.netfront-receive-error',
    source: 'drivers/net/xen-netfront.c, xennet_get_responses',
    wordings: [
      {
        pattern: 'rx->offset: {_:hex}, size: -1',
        releases: null,
        sample: '[  412.508113] rx->offset: 0, size: -1',
      },
      {
        pattern: 'net {device:word}: rx->offset: {_:hex}, size: -1',
        releases: null,
        sample: '[  412.508113] net eth0: rx->offset: 0, size: -1',
      },
      {
        pattern: 'rx->offset: {_:hex}, size: 4294967295',
        releases: null,
        sample: '[  412.508113] rx->offset: 0, size: 4294967295',
      },
      {
        pattern: 'net {device:word}: rx->offset: {_:hex}, size: 4294967295',
        releases: null,
        sample: '[  412.508113] net eth0: rx->offset: 0, size: 4294967295',
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning:
      'A network interface of {domain} got an error from its backend in place of a packet (size -1), so that vif is the likely frontend. Netback answers in this way when its grant copy into the guest fails.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'linux.netfront-too-many-slots',
    source: 'drivers/net/xen-netfront.c, xennet_start_xmit',
    wordings: [
      {
        pattern: 'skb rides the rocket',
        releases: null,
        sample: '[  412.508113] xen_netfront: xennet: skb rides the rocket: 19 slots',
      },
    ],
    role: 'routine',
    meaning:
      'A packet of {domain} spanned more pages than one request to the backend may have. Older kernels drop it, and newer ones copy it. No memory or grant is lost.',
  },
  {
    id: 'linux.blkfront-feature-unsupported',
    source: 'drivers/block/xen-blkfront.c, blkif_interrupt',
    wordings: [
      {
        pattern: 'blkfront: {_:word} {_:text} op failed',
        releases: null,
        sample: '[  412.508113] blkfront: xvda: empty flush op failed',
      },
    ],
    role: 'routine',
    meaning:
      'The backend of a disk of {domain} does not support flushes, barriers or discards, so the frontend stops sending them.',
  },
  {
    id: 'linux.xenbus-no-driver',
    source: 'drivers/xen/xenbus/xenbus_probe_frontend.c, print_device_status',
    wordings: [
      {
        pattern: 'Device with no driver: device/{_:word}',
        releases: null,
        sample: '[  412.508113] xenbus_probe_frontend: Device with no driver: device/vif/0',
      },
    ],
    role: 'routine',
    meaning:
      'At this point of its boot, {domain} had no driver for a device. Usually the driver is a module that is loaded later.',
  },
  {
    id: 'linux.xenbus-reset-timeout',
    source: 'drivers/xen/xenbus/xenbus_probe_frontend.c, xenbus_reset_wait_for_backend',
    wordings: [
      {
        pattern: 'backend /local/domain/{_:word} timed out',
        releases: null,
        sample: '[  412.508113] xenbus_probe_frontend: backend /local/domain/0/backend/vbd/6/51712 timed out',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning:
      'At boot, {domain} reset a device that an earlier kernel had left connected or closed. The backend did not follow within 5 seconds.',
    collect: ['`xenstore-ls -f`'],
  },
  {
    id: 'linux.xenstore-unknown-error',
    source: 'drivers/xen/xenbus/xenbus_xs.c, get_error',
    wordings: [
      {
        pattern: 'xen store gave: unknown error {name:word}',
        releases: null,
        sample: '[  412.508113] xenbus: xen store gave: unknown error EQUOTA',
      },
    ],
    rule: 'xenstore.failed',
    role: 'cause',
    meaning: 'XenStore refused a request of {domain} with {name}, which its kernel does not know and treats as EINVAL.',
    collect: ['the log of xenstored'],
    cases: [
      {
        when: { name: 'EQUOTA' },
        rule: 'xenstore.quota',
        meaning: 'XenStore refused a request of {domain} because of a quota.',
      },
      {
        when: { name: 'E2BIG' },
        rule: 'xenstore.quota',
        meaning:
          'XenStore refused a request of {domain} with E2BIG, so the domain hit a quota or a size limit: it had too many watches, or a node or a reply was too large.',
      },
    ],
  },
];
