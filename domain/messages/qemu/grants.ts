/** The grants of QEMU's PV backends, such as xen-block and 9pfs. */
import type { Message } from '../message.js';

export const QEMU_GRANTS: readonly Message[] = [
  {
    id: 'qemu.grant-map-failed',
    source: 'hw/xen/xen-bus.c, hw/xen/xen-legacy-backend.c and hw/xen/xen-operations.c; hw/block/xen_disk.c, ioreq_map',
    wordings: [
      {
        pattern: 'xengnttab_map_domain_grant_refs failed',
        releases: null,
        sample: 'xen be: 9pfs-0: xengnttab_map_domain_grant_refs failed: Invalid argument',
      },
      {
        pattern: "can't map grant ref {_:dec}",
        releases: null,
        sample: "xen be: qdisk-51712: can't map grant ref 812 (Cannot allocate memory, 340 maps)",
      },
      {
        pattern: "can't map {_:dec} grant refs",
        releases: null,
        sample: "xen be: qdisk-51712: can't map 11 grant refs (Cannot allocate memory, 340 maps)",
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning:
      'A backend in QEMU could not map grants of {domain}. "Invalid argument" usually stands for a refusal by Xen, and "Cannot allocate memory" for a limit of the gntdev driver.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'qemu.grant-copy-refused',
    source: 'hw/xen/xen-bus.c, hw/xen/xen-legacy-backend.c and hw/xen/xen-operations.c',
    wordings: [
      {
        pattern: 'xengnttab_grant_copy seg[{_:dec}] failed',
        releases: null,
        sample: 'qemu-system-i386: failed to copy data: xengnttab_grant_copy seg[0] failed',
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning: 'Xen refused a grant copy between a backend in QEMU and {domain}. QEMU does not print the status.',
    collect: ['`xl dmesg`', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'qemu.grant-copy-failed',
    source: 'hw/xen/xen-bus.c, hw/xen/xen-legacy-backend.c and hw/xen/xen-operations.c',
    wordings: [
      {
        pattern: 'xengnttab_grant_copy failed',
        releases: null,
        sample: 'qemu-system-i386: xengnttab_grant_copy failed: Bad address',
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning: 'The gntdev driver did not carry out a batch of grant copies between QEMU and {domain}.',
  },
  {
    id: 'qemu.grant-unmap-failed',
    source: 'hw/xen/xen-bus.c, hw/xen/xen-legacy-backend.c and hw/xen/xen-operations.c',
    wordings: [
      {
        pattern: 'xengnttab_unmap failed',
        releases: null,
        sample: 'qemu-system-i386: xengnttab_unmap failed: No such file or directory',
      },
    ],
    rule: 'grant.leak',
    role: 'cause',
    meaning: 'A backend in QEMU could not unmap grants of {domain}. They may stay mapped until QEMU exits.',
    collect: ['`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'qemu.grant-limit-not-set',
    source: 'hw/xen/xen-bus.c, hw/xen/xen-legacy-backend.c and hw/xen/xen-operations.c',
    wordings: [
      {
        pattern: 'xengnttab_set_max_grants failed',
        releases: null,
        sample: 'xen be: qdisk-51712: xengnttab_set_max_grants failed: Invalid argument',
      },
      {
        pattern: 'xc_gnttab_set_max_grants failed',
        releases: null,
        sample: 'xen be: qdisk-51712: xc_gnttab_set_max_grants failed: Invalid argument',
      },
    ],
    rule: 'grant.refused',
    role: 'context',
    meaning: 'QEMU could not tell the gntdev driver how many grants of {domain} it will map.',
  },
  {
    id: 'qemu.grant-device-missing',
    source: 'hw/xen/xen-legacy-backend.c (earlier xen_backend.c)',
    wordings: [
      {
        pattern: "can't open gnttab device",
        releases: null,
        sample: "xen be core: xen be core: can't open gnttab device",
      },
    ],
    rule: 'xenbus.stuck',
    role: 'cause',
    severity: 'note',
    meaning:
      'QEMU could not open /dev/xen/gntdev, so its backends that need grants do not start. This is harmless if {domain} uses none of them.',
    advice: 'If the domain needs such a backend, load the module xen-gntdev where QEMU runs.',
  },
];
