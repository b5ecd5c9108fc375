import type { Message } from '../message.js';

export const LIBVIRT_LIBXL: readonly Message[] = [
  {
    id: 'libvirt.create-failed',
    source: 'src/libxl/libxl_domain.c, libxlDomainStartPerform',
    wordings: [
      {
        pattern: "libxenlight failed to create new domain '{name:text}'",
        releases: "as in libvirt's source; releases not checked",
        sample: "error: internal error: libxenlight failed to create new domain 'web'",
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning:
      'libxl could not create the domain {name} for libvirt. This message does not say why, and memory is only one of the possible causes.',
    collect: ['`/var/log/libvirt/libxl/libxl-driver.log`', '`xl dmesg`'],
  },
  {
    id: 'libvirt.restore-failed',
    source: 'src/libxl/libxl_domain.c, libxlDomainStartPerform',
    wordings: [
      {
        pattern: "libxenlight failed to restore domain '{name:text}'",
        releases: "as in libvirt's source; releases not checked",
        sample: "error: internal error: libxenlight failed to restore domain 'web'",
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'libxl could not restore or receive the domain {name} for libvirt. This message does not say why.',
    collect: ['`/var/log/libvirt/libxl/libxl-driver.log`', '`xl dmesg`'],
  },
  {
    id: 'libvirt.dom0-balloon-failed',
    source: 'src/libxl/libxl_domain.c, libxlDomainFreeMem',
    wordings: [
      {
        pattern: 'Failed to balloon domain0 memory',
        releases: "as in libvirt's source; releases not checked",
        sample: 'error: operation failed: Failed to balloon domain0 memory',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'The host had too little free memory for a new domain, and libvirt could not get enough by ballooning dom0 down.',
    advice: 'Give the new domain less memory, or stop another domain.',
    collect: ['`xl info`', '`xl list`'],
  },
  {
    id: 'libvirt.set-memory-failed',
    source: 'src/libxl/libxl_driver.c, libxlDomainSetMemoryFlags',
    wordings: [
      {
        pattern: "Failed to set memory for domain '{domain:dom}' with libxenlight",
        releases: "as in libvirt's source; releases not checked",
        sample: "error: internal error: Failed to set memory for domain '14' with libxenlight",
      },
      {
        pattern: "Failed to set maximum memory for domain '{domain:dom}' with libxenlight",
        releases: "as in libvirt's source; releases not checked",
        sample: "error: internal error: Failed to set maximum memory for domain '14' with libxenlight",
      },
    ],
    rule: 'reservation.target-missed',
    role: 'consequence',
    meaning: 'libxl refused to change the balloon target or the maximum of {domain}.',
    collect: ['`/var/log/libvirt/libxl/libxl-driver.log`'],
  },
  {
    id: 'libvirt.target-above-maximum',
    source: 'src/libxl/libxl_driver.c, libxlDomainSetMemoryFlags',
    wordings: [
      {
        pattern: 'cannot set memory higher than max memory',
        releases: "as in libvirt's source; releases not checked",
        sample: 'error: invalid argument: cannot set memory higher than max memory',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'libvirt refused a balloon target for {domain} that is above the maximum in its definition.',
    advice: 'Choose a lower target, or raise the maximum with `virsh setmaxmem --config` and start the domain again.',
  },
  {
    id: 'libvirt.save-failed',
    source: 'src/libxl/libxl_driver.c, libxlDoDomainSave; libxl_migration.c',
    wordings: [
      {
        pattern: "Failed to save domain '{domain:dom}' with libxenlight",
        releases: "as in libvirt's source; releases not checked",
        sample: "error: internal error: Failed to save domain '14' with libxenlight",
      },
      {
        pattern: 'Failed to send migration data to destination host',
        releases: "as in libvirt's source; releases not checked",
        sample: 'error: internal error: Failed to send migration data to destination host',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'libxl could not save or send {domain} for libvirt. This message does not say why.',
    collect: ['`/var/log/libvirt/libxl/libxl-driver.log`, of both hosts for a migration'],
  },
  {
    id: 'libvirt.destroy-failed',
    source: 'src/libxl/libxl_driver.c',
    wordings: [
      {
        pattern: "Failed to destroy domain '{domain:dom}'",
        releases: "as in libvirt's source; releases not checked",
        sample: "error: internal error: Failed to destroy domain '14'",
      },
    ],
    rule: 'domain.zombie',
    role: 'consequence',
    severity: 'note',
    meaning: 'libxl reported an error when libvirt destroyed {domain}.',
    collect: ['`xl list`', '`/var/log/libvirt/libxl/libxl-driver.log`'],
  },
];
