import type { Message } from '../message.js';

export const LINUX_XENBUS: readonly Message[] = [
  {
    id: 'linux.xenbus-connect-timeout',
    source: 'drivers/xen/xenbus/xenbus_probe_frontend.c, print_device_status',
    wordings: [
      {
        pattern: 'Timeout connecting to device: device/{path:word} (local state {state:dec}, remote state {peer:dec})',
        releases: null,
        sample:
          '[  412.508113] xenbus_probe_frontend: Timeout connecting to device: device/vif/0 (local state 1, remote state 2)',
      },
    ],
    notice: { type: 'xenbus-timeout', closing: false },
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning: 'The kernel of {domain} gave up waiting for device/{path} to connect to its backend.',
  },
  {
    id: 'linux.xenbus-close-timeout',
    source: 'drivers/xen/xenbus/xenbus_probe_frontend.c, xenbus_frontend_dev_shutdown',
    wordings: [
      {
        pattern: 'device/{path:word} timeout closing device',
        releases: null,
        sample:
          '[  412.508113] xenbus_probe_frontend: xenbus_frontend_dev_shutdown: device/vif/0 timeout closing device',
      },
    ],
    notice: { type: 'xenbus-timeout', closing: true },
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning: 'The kernel of {domain} gave up waiting for the backend of device/{path} to close.',
  },
  {
    id: 'linux.ring-map-refused',
    source: 'drivers/xen/xenbus/xenbus_client.c, __xenbus_map_ring',
    wordings: [
      {
        pattern: '{status:status} mapping in shared page {ref:ref} from domain {domain:dom}',
        releases: null,
        sample: '[  412.508113] vbd vbd-6-51712: 1 mapping in shared page 8 from domain 6',
      },
    ],
    notice: { type: 'grant-refused', reason: 'other' },
    rule: 'grant.refused',
    role: 'cause',
    meaning: 'A backend could not map the ring that {domain} offered as the grant reference {ref}: {status}.',
    cases: [
      {
        when: { status: 'GNTST_bad_page' },
        meaning:
          'A backend could not map the ring that {domain} offered as the grant reference {ref}: {status}. The frame in the grant entry is not valid for this mapping.',
        advice: 'Look at how the frontend got the page for its ring.',
      },
      {
        when: { status: 'GNTST_general_error' },
        meaning:
          'A backend could not map the ring that {domain} offered as the grant reference {ref}: {status}. Usually the entry permits no access, or is for another domain.',
      },
      { when: { status: 'GNTST_bad_domain' }, notice: { type: 'grant-refused', reason: 'bad-domain' } },
      { when: { status: 'GNTST_bad_gntref' }, notice: { type: 'grant-refused', reason: 'bad-ref' } },
      {
        when: { status: 'GNTST_no_device_space' },
        notice: { type: 'table-full', table: 'maptrack' },
        rule: 'grant.table-full',
        meaning: 'A backend in {domain} could not map a ring, because its maptrack is full.',
      },
      {
        when: { status: 'GNTST_no_space' },
        notice: { type: 'table-full', table: 'maptrack' },
        rule: 'grant.table-full',
        meaning: 'A backend in {domain} could not map a ring, because its maptrack is full.',
      },
    ],
    collect: ['`xl dmesg`', 'the kernel log of the guest'],
  },
  {
    id: 'linux.xenbus-error',
    source: 'drivers/xen/xenbus/xenbus_client.c, xenbus_dev_error and xenbus_dev_fatal',
    wordings: [
      {
        pattern: '{device:device}: {error:errno} {doing:text}',
        releases: null,
        sample: '[  412.508113] vif vif-1: 22 creating queues',
      },
    ],
    notice: { type: 'xenbus-error' },
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning: 'The driver of the device {device} reported {error}. The rest of the line says what it was doing.',
  },
  {
    id: 'linux.multicall-failed',
    source: 'arch/x86/xen/multicalls.c, xen_mc_flush',
    wordings: [
      {
        pattern: '{failed:dec} of {_:dec} multicall(s) failed: cpu {_:dec}',
        releases: null,
        sample: '[  412.508113] 1 of 4 multicall(s) failed: cpu 2',
      },
      {
        pattern: '{failed:dec} multicall(s) failed: cpu {_:dec}',
        releases: null,
        sample: '[  412.508113] 1 multicall(s) failed: cpu 2',
      },
    ],
    notice: { type: 'multicall-failed' },
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning: 'Xen refused some of the calls in a multicall of {domain}. The next lines say which.',
  },
  {
    id: 'linux.multicall-call-failed',
    source: 'arch/x86/xen/multicalls.c, xen_mc_flush',
    wordings: [
      {
        pattern: 'call {_:word}: op={op:dec} result=-{error:errno}',
        releases: null,
        sample: '[  412.508113]   call  2: op=26 result=-16 caller=xen_extend_mmuext_op+0x4e/0xd0',
      },
      {
        pattern: 'call {_:word}: op={op:dec} arg=[{_:hex}] result=-{error:errno}',
        releases: null,
        sample: '[  412.508113]   call  2/4: op=26 arg=[ffff88803a1c2000] result=-16',
      },
    ],
    notice: { type: 'multicall-failed' },
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: 'Xen refused a call in a multicall of {domain}: {error}.',
  },
  {
    id: 'linux.warning-in-multicall',
    source: 'arch/x86/xen/multicalls.c, xen_mc_flush',
    wordings: [
      {
        pattern: 'arch/x86/xen/multicalls.c:{_:dec} xen_mc_flush',
        releases: null,
        sample: '[  412.508113] WARNING: CPU: 2 PID: 812 at arch/x86/xen/multicalls.c:102 xen_mc_flush+0x16b/0x1a0',
      },
    ],
    rule: 'pagetable.refused',
    role: 'consequence',
    meaning:
      'The kernel of {domain} printed a warning, because Xen refused a call in a multicall. The call trace shows who made the call.',
    collect: ['`xl dmesg`'],
  },
];
