import type { Message } from '../message.js';

export const XAPI_XENGUEST: readonly Message[] = [
  {
    id: 'xenguest.memory-init-failed',
    source: "xenguest.patch in XCP-ng's package of Xen, failwith_oss_xc",
    wordings: [
      {
        pattern: 'xenguest: xc_dom_boot_mem_init: [{_:dec}]',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:xenguest: xc_dom_boot_mem_init: [4] Out of memory',
      },
    ],
    rule: 'reservation.refused',
    role: 'consequence',
    meaning: 'The domain builder could not populate the memory of {domain}.',
    collect: ['`xl info` and `xl list`', '`xl dmesg`'],
  },
  {
    id: 'xenguest.build-failed',
    source: "xenguest.patch in XCP-ng's package of Xen, failwith_oss_xc",
    wordings: [
      {
        pattern: 'xenguest: xc_dom_build_image: [{_:dec}]',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:xenguest: xc_dom_build_image: [1] Internal error',
      },
      {
        pattern: 'xenguest: xc_dom_parse_image: [{_:dec}]',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:xenguest: xc_dom_parse_image: [2] Invalid kernel',
      },
      {
        pattern: 'xenguest: xc_dom_boot_image: [{_:dec}]',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:xenguest: xc_dom_boot_image: [1] Internal error',
      },
      {
        pattern: 'xenguest: xc_dom_gnttab_init: [{_:dec}]',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:xenguest: xc_dom_gnttab_init: [1] Internal error',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'The domain builder could not prepare {domain} for its start.',
    collect: ['the lines of xenguest in `/var/log/daemon.log`', '`xl dmesg`'],
  },
  {
    id: 'xenguest.migration-failed',
    source: "xenguest.patch in XCP-ng's package of Xen, failwith_oss_xc",
    wordings: [
      {
        pattern: 'xenguest: xc_domain_save: [{_:dec}]',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:xenguest: xc_domain_save: [1] Save failed (32 = Broken pipe)',
      },
      {
        pattern: 'xenguest: xc_domain_restore: [{_:dec}]',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:xenguest: xc_domain_restore: [1] Restore failed (16 = Device or resource busy)',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'xenguest could not save or restore {domain}.',
    collect: ['the lines of xenguest in `/var/log/daemon.log`, of both hosts for a migration'],
  },
  {
    id: 'xenguest.pod-conflict',
    source: "xenguest.patch in XCP-ng's package of Xen",
    wordings: [
      {
        pattern: 'Populate on Demand and {feature:text} are mutually exclusive',
        releases: "XCP-ng's Xen 4.17, at least",
        sample: 'error:Populate on Demand and PCI Passthrough are mutually exclusive',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'The VM would start with less memory than its static maximum, which turns on populate-on-demand. That does not work together with {feature}.',
    advice: 'Give the dynamic minimum, the dynamic maximum and the static maximum of the VM the same value.',
  },
  {
    id: 'emu-manager.failed',
    source: 'ocaml/xenopsd/xc/domain.ml, suspend_emu_manager; xcp-emu-manager, control_report_error',
    wordings: [
      {
        pattern: 'Received error from emu-manager',
        releases: 'XAPI 26, at least',
        sample: 'Domain.Emu_manager_failure("Received error from emu-manager: xenguest Invalid argument")',
      },
      {
        pattern: 'domid = {domain:dom}; emu-manager failed',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [error||27 ||xenops] VM = 1f0c7a52-93be-4d61-8a07-5c2e9b3d6f18; domid = 14; emu-manager failed: "xenguest Invalid argument"',
      },
      {
        pattern: 'Error for emu `{_:word}`',
        releases: 'xcp-emu-manager of 2026, at least',
        sample:
          'Jun 12 08:41:07 pine emu-manager-14[9120]: Error for emu `xenguest`: wait_for_event => unexpectedly disconnected',
      },
      {
        pattern: 'EmuClient `{_:word}` unexpectedly disconnected',
        releases: 'xcp-emu-manager of 2026, at least',
        sample:
          'Jun 12 08:41:07 pine emu-manager-14[9120]: EmuClient `xenguest` unexpectedly disconnected. Broken pipe.',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'One of the programs that save or restore {domain} failed. emu-manager only passes the error on.',
    collect: ['the lines of xenguest in `/var/log/daemon.log`, of both hosts for a migration', '`xl dmesg`'],
  },
];
