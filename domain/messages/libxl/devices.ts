import type { Message } from '../message.js';

export const LIBXL_DEVICES: readonly Message[] = [
  {
    id: 'libxl.backend-not-ready',
    source: 'tools/libs/light/libxl_device.c, device_backend_callback',
    wordings: [
      {
        pattern: 'unable to add device with path {path:word}',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_device.c:1150:device_backend_callback: Domain 14:unable to add device with path /local/domain/0/backend/vif/14/0',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'cause',
    meaning: 'The backend {path} did not become ready for {domain}.',
    advice: 'Check that the backend domain runs and has the driver for this kind of device.',
    collect: ['`dmesg` of the backend domain', '`xenstore-ls -f`'],
  },
  {
    id: 'libxl.backend-not-removed',
    source: 'tools/libs/light/libxl_device.c, device_backend_callback and device_destroy_be_watch_cb',
    wordings: [
      {
        pattern: 'unable to remove device with path {path:word}',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_device.c:1150:device_backend_callback: Domain 14:unable to remove device with path /local/domain/0/backend/vbd/14/51712',
      },
      {
        pattern: 'timed out while waiting for {path:word} to be removed',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_device.c:1330:device_destroy_be_watch_cb: Domain 14:timed out while waiting for /local/domain/3/backend/vif/14/0 to be removed',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'consequence',
    meaning:
      'libxl could not remove the backend {path}, so that backend is the suspect if pages of {domain} stay mapped.',
    collect: ['`dmesg` of the backend domain', '`xl debug-keys g`, then `xl dmesg`'],
  },
  {
    id: 'libxl.device-change-failed',
    source: 'tools/libs/light/libxl_device.c, device_addrm_aocomplete',
    wordings: [
      {
        pattern: 'device_addrm_aocomplete: unable to {action:word} device',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_device.c:1480:device_addrm_aocomplete: unable to add device',
      },
      {
        pattern: 'Unable to {action:word} {_:word} with id {_:dec}',
        releases: '4.13 to 4.22, at least',
        sample: 'libxl: error: libxl_device.c:1476:device_addrm_aocomplete: Domain 14:Unable to remove vif with id 0',
      },
      {
        pattern: 'unable to {action:word} {_:word} with id {_:dec}',
        releases: '4.8, at least',
        sample: 'libxl: error: libxl.c:2090:device_addrm_aocomplete: unable to remove vif with id 0',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'context',
    meaning: 'libxl could not {action} a device of {domain}.',
  },
  {
    id: 'libxl.devices-not-destroyed',
    source: 'tools/libs/light/libxl_domain.c, devices_destroy_cb',
    wordings: [
      {
        pattern: 'libxl__devices_destroy failed for {domain:dom}',
        releases: '4.8, at least',
        sample: 'libxl: error: libxl_domain.c:1590:devices_destroy_cb: libxl__devices_destroy failed for 14',
      },
      {
        pattern: 'libxl__devices_destroy failed',
        releases: '4.13 to 4.22, at least',
        sample: 'libxl: error: libxl_domain.c:1590:devices_destroy_cb: Domain 14:libxl__devices_destroy failed',
      },
    ],
    rule: 'xenbus.stuck',
    role: 'consequence',
    meaning: 'libxl could not remove all devices of {domain}, and went on to destroy the domain.',
  },
  {
    id: 'libxl.domain-already-gone',
    source: 'tools/libs/light/libxl_domain.c, libxl__destroy_domid',
    wordings: [
      {
        pattern: 'Non-existant domain',
        releases: '4.13 to 4.22, at least',
        sample: 'libxl: error: libxl_domain.c:1190:libxl__destroy_domid: Domain 14:Non-existant domain',
      },
      {
        pattern: 'non-existant domain {domain:dom}',
        releases: '4.8, at least',
        sample: 'libxl: error: libxl.c:1575:libxl__destroy_domid: non-existant domain 14',
      },
    ],
    rule: 'domain.build-failed',
    role: 'context',
    meaning:
      'libxl was to destroy {domain}, but Xen no longer had it. This is usual after a failed creation, and nothing is left behind in Xen.',
  },
  {
    id: 'libxl.destroy-failed',
    source:
      'tools/libs/light/libxl_domain.c, domain_destroy_callback and domain_destroy_cb; libxl_create.c; tools/xl/xl_vmcontrol.c',
    wordings: [
      {
        pattern: 'Unable to destroy guest',
        releases: '4.13 to 4.22, at least',
        sample: 'libxl: error: libxl_domain.c:1140:domain_destroy_callback: Domain 14:Unable to destroy guest',
      },
      {
        pattern: 'Destruction of domain failed',
        releases: '4.13 to 4.22, at least',
        sample: 'libxl: error: libxl_domain.c:1070:domain_destroy_cb: Domain 14:Destruction of domain failed',
      },
      {
        pattern: 'unable to destroy domain following failed creation',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_create.c:2080:domcreate_destruction_cb: Domain 14:unable to destroy domain following failed creation',
      },
      {
        pattern: 'unable to destroy guest with domid {domain:dom}',
        releases: '4.8, at least',
        sample: 'libxl: error: libxl.c:1534:domain_destroy_callback: unable to destroy guest with domid 14',
      },
      {
        pattern: 'destruction of domain {domain:dom} failed',
        releases: '4.8, at least',
        sample: 'libxl: error: libxl.c:1463:domain_destroy_cb: destruction of domain 14 failed',
      },
      {
        pattern: 'unable to destroy domain {domain:dom} following failed creation',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl_create.c:1580:domcreate_destruction_cb: unable to destroy domain 14 following failed creation',
      },
      {
        pattern: 'Unable to destroy stubdom with domid {_:dec}',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_domain.c:1120:stubdom_destroy_callback: Domain 14:Unable to destroy stubdom with domid 15',
      },
      { pattern: 'destroy failed (rc={_:errno})', releases: '4.8 to 4.22', sample: 'destroy failed (rc=-3)' },
    ],
    rule: 'domain.zombie',
    role: 'context',
    meaning: 'The destruction of {domain} ended with an error. libxl also says this when the domain was already gone.',
  },
  {
    id: 'libxl.xen-destroy-failed',
    source: 'tools/libs/light/libxl_domain.c, domain_destroy_domid_cb',
    wordings: [
      {
        pattern: 'xc_domain_destroy failed for {domain:dom}',
        releases: '4.8, at least',
        sample: 'libxl: error: libxl.c:1740:domain_destroy_domid_cb: xc_domain_destroy failed for 14',
      },
      {
        pattern: 'xc_domain_destroy failed',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_domain.c:1690:domain_destroy_domid_cb: Domain 14:xc_domain_destroy failed: Device or resource busy',
      },
    ],
    rule: 'domain.zombie',
    role: 'cause',
    meaning: 'The hypercall that destroys {domain} failed, so the domain may still hold its memory.',
    collect: ['`xl list`', '`xl debug-keys q`, then `xl dmesg`'],
  },
  {
    id: 'libxl.device-model-gone',
    source: 'tools/libs/light/libxl_aoutils.c, libxl__kill_xs_path; libxl_domain.c, dm_destroy_cb',
    wordings: [
      {
        pattern: 'Device Model already exited',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_aoutils.c:646:libxl__kill_xs_path: Device Model already exited',
      },
      {
        pattern: 'unable to find {_:text} pid in',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_aoutils.c:640:libxl__kill_xs_path: unable to find Device Model pid in /local/domain/14/image/device-model-pid',
      },
      {
        pattern: 'libxl__destroy_device_model failed',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_domain.c:1310:dm_destroy_cb: Domain 14:libxl__destroy_device_model failed',
      },
    ],
    rule: 'domain.build-failed',
    role: 'context',
    meaning: 'libxl could not stop the device model of {domain}, usually because it was no longer running.',
  },
  {
    id: 'libxl.xenstore-write-failed',
    source: 'tools/libs/light/libxl_xshelp.c, libxl__xs_write_checked and libxl__xs_mknod',
    wordings: [
      {
        pattern: "xenstore write failed: `{path:text}' =",
        releases: '4.8 to 4.22',
        sample:
          "libxl: error: libxl_xshelp.c:215:libxl__xs_write_checked: xenstore write failed: `/local/domain/14/memory/target' = `524288': No space left on device",
      },
    ],
    rule: 'xenstore.failed',
    role: 'cause',
    meaning: 'libxl could not write the XenStore node {path}.',
  },
  {
    id: 'libxl.no-pci-reset',
    source: 'tools/libs/light/libxl_pci.c, libxl__device_pci_reset',
    wordings: [
      {
        pattern: "The kernel doesn't support reset from sysfs for PCI device",
        releases: '4.17, at least',
        sample:
          "libxl: error: libxl_pci.c:1489:libxl__device_pci_reset: The kernel doesn't support reset from sysfs for PCI device 0000:00:14.0",
      },
    ],
    role: 'routine',
    meaning: 'The PCI device cannot be reset. libxl goes on without the reset.',
  },
];
