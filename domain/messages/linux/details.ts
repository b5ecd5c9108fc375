/** Lines that the general patterns for xenbus errors and multicalls match too. These are longer, so they win. */
import type { Message } from '../message.js';

export const LINUX_DETAILS: readonly Message[] = [
  {
    id: 'linux.ring-not-connected',
    source: 'connect_ring in xen-blkback, connect_data_rings in xen-netback, xen_pcibk_do_attach in xen-pciback',
    wordings: [
      {
        pattern: '{_:dec} mapping ring-ref',
        releases: null,
        sample: '[  412.508113] vbd vbd-6-51712: 2 mapping ring-ref port 21',
      },
      {
        pattern: '{_:dec} mapping shared-frames',
        releases: null,
        sample: '[  412.508113] vif vif-6-0: 1 mapping shared-frames 768/769 port tx 22 rx 23',
      },
      {
        pattern: 'Error mapping other domain page in ours',
        releases: null,
        sample: '[  412.508113] xen-pciback pci-6-0: 2 Error mapping other domain page in ours.',
      },
    ],
    rule: 'grant.refused',
    role: 'consequence',
    meaning: 'A backend could not map the ring of a device or bind its event channel, so it closes the device.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'linux.ring-not-granted',
    source: 'drivers/xen/xenbus/xenbus_client.c, xenbus_grant_ring',
    wordings: [
      {
        pattern: '{error:errno} granting access to ring page',
        releases: null,
        sample: '[  412.508113] vif vif-0: 28 granting access to ring page',
      },
    ],
    rule: 'grant.table-full',
    role: 'consequence',
    meaning: 'A frontend of {domain} got no grant references for its ring: {error}. It closes the device.',
    collect: ['`xl debug-keys g`, then `xl dmesg`'],
    cases: [
      {
        when: { error: 'ENOSPC' },
        advice: 'Raise `max_grant_frames` for the domain, or give its devices fewer queues.',
      },
      { when: { error: 'ENOMEM' }, rule: 'guest.memory-low' },
    ],
  },
  {
    id: 'linux.ring-no-memory',
    source: 'drivers/block/xen-blkfront.c, setup_blkring and negotiate_mq',
    wordings: [
      {
        pattern: '12 allocating shared ring',
        releases: null,
        sample: '[  412.508113] vbd vbd-51712: 12 allocating shared ring',
      },
      {
        pattern: '12 allocating ring_info structure',
        releases: null,
        sample: '[  412.508113] vbd vbd-51712: 12 allocating ring_info structure',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning: 'The kernel of {domain} had no memory for the ring of a device, so it closes the device.',
  },
  {
    id: 'linux.ring-unmap-failed',
    source: 'drivers/xen/xenbus/xenbus_client.c, xenbus_unmap_ring',
    wordings: [
      {
        pattern: 'unmapping page at handle {handle:dec} error {status:status}',
        releases: null,
        sample: '[  412.508113] vbd vbd-6-51712: 4 unmapping page at handle 47 error -4',
      },
    ],
    rule: 'grant.leak',
    role: 'cause',
    meaning: 'Xen refused to unmap the ring that a backend held under handle {handle}: {status}.',
    collect: ['`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'linux.disk-still-open',
    source: 'drivers/block/xen-blkfront.c, blkfront_closing',
    wordings: [
      {
        pattern: '{device:device}: {error:errno} Device in use; refusing to close',
        releases: null,
        sample: '[  412.508113] vbd vbd-51728: 16 Device in use; refusing to close',
      },
    ],
    notice: { type: 'xenbus-error' },
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning:
      'The toolstack asked to detach a disk that is still open in {domain}. The frontend closes it after its last user.',
    advice: 'Unmount the disk in the guest. Its grants are not at fault.',
  },
  {
    id: 'linux.multicall-mmu-update-failed',
    source: 'arch/x86/xen/multicalls.c, print_debug_data',
    wordings: [
      {
        pattern:
          'op=1 result=-{error:errno} caller={_:text} pars={_:hex} 1 {_:hex} {_:hex} args={address:hex} {entry:pte}',
        releases: null,
        sample:
          '[  412.508113]   call  1: op=1 result=-1 caller=xen_extend_mmu_update+0x4e/0xd0 pars=ffff888102a25ad0 1 0 7ff0 args=1d40f7230 80000000fee12073',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: 'Xen refused the call mmu_update by {domain}, which was to write the page-table entry {entry}: {error}.',
    collect: ['`xl dmesg`'],
    cases: [
      {
        when: (figure) => figure('address') % 4 === 1,
        notice: undefined,
        rule: 'p2m.refused',
        meaning: 'Xen refused the call mmu_update by {domain}, which was to change an M2P entry: {error}.',
      },
      {
        when: (figure) => figure('error') === 1 && Math.floor(figure('entry') / 2 ** 20) % 2 ** 32 === 0xfee,
        meaning:
          'Xen refused the call mmu_update by {domain} with {error}: the domain may not map the frame in the entry {entry}. That frame is not RAM. It is in the range of MSI and the local APIC, which Xen keeps for itself.',
        advice: 'Look at the driver or the ACPI table that asked for this address.',
      },
      {
        when: { error: 'EPERM' },
        meaning:
          'Xen refused the call mmu_update by {domain} with {error}: the domain may not map the frame in the entry {entry}. This is typical of device memory that it has no access to.',
      },
    ],
    notice: { type: 'multicall-failed' },
  },
  {
    id: 'linux.multicall-va-mapping-failed',
    source: 'arch/x86/xen/multicalls.c, print_debug_data',
    wordings: [
      {
        pattern: 'op=14 result=-{error:errno} caller={_:text} pars={_:hex} {entry:pte}',
        releases: null,
        sample:
          '[  412.508113]   call  1: op=14 result=-22 caller=xen_set_pte+0x41/0x90 pars=ffff88803a1c2000 80100001d40f7067 0',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning:
      'Xen refused the call update_va_mapping by {domain}, which was to write the page-table entry {entry}: {error}.',
    collect: ['`xl dmesg`'],
    notice: { type: 'multicall-failed' },
  },
];
