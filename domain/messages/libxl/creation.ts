import type { Message } from '../message.js';

export const LIBXL_CREATION: readonly Message[] = [
  {
    id: 'libxl.memory-init-failed',
    source: 'tools/libs/light/libxl_dom.c, libxl__build_dom',
    wordings: [
      {
        pattern: 'xc_dom_boot_mem_init failed',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_dom.c:586:libxl__build_dom: xc_dom_boot_mem_init failed: Device or resource busy',
      },
    ],
    rule: 'reservation.refused',
    role: 'consequence',
    meaning:
      'The domain builder could not populate the memory of {domain}. The error at the end of this line is often not the real reason.',
    collect: ['`xl info` and `xl list`', '`xl dmesg`'],
  },
  {
    id: 'libxl.builder-step-failed',
    source: 'tools/libs/light/libxl_dom.c, libxl__build_dom',
    wordings: [
      {
        pattern: 'xc_dom_build_image failed',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_dom.c:594:libxl__build_dom: xc_dom_build_image failed: Invalid argument',
      },
      {
        pattern: 'xc_dom_mem_init failed',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_dom.c:582:libxl__build_dom: xc_dom_mem_init failed: Invalid argument',
      },
      {
        pattern: 'xc_dom_parse_image failed',
        releases: '4.22, at least',
        sample: 'libxl: error: libxl_dom.c:560:libxl__build_dom: xc_dom_parse_image failed',
      },
      {
        pattern: 'xc_dom_boot_image failed',
        releases: '4.22, at least',
        sample: 'libxl: error: libxl_dom.c:598:libxl__build_dom: xc_dom_boot_image failed: Invalid argument',
      },
      {
        pattern: 'xc_dom_gnttab_init failed',
        releases: '4.22, at least',
        sample: 'libxl: error: libxl_dom.c:602:libxl__build_dom: xc_dom_gnttab_init failed: Invalid argument',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'The domain builder could not prepare {domain} for its start.',
    collect: ['the output of `xl -vvv create`'],
  },
  {
    id: 'libxl.build-failed',
    source: 'tools/libs/light/libxl_create.c, domcreate_rebuild_done',
    wordings: [
      {
        pattern: 'cannot (re-)build domain',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_create.c:1690:domcreate_rebuild_done: Domain 14:cannot (re-)build domain: -3',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning:
      'libxl could not build or restore {domain}. The number at the end is an error code of libxl, not an errno.',
    collect: ['the output of `xl -vvv create`', '`xl dmesg`'],
  },
  {
    id: 'libxl.create-refused',
    source: 'tools/libs/light/libxl_create.c, libxl__domain_make',
    wordings: [
      {
        pattern: 'domain creation fail',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_create.c:720:libxl__domain_make: domain creation fail: Invalid argument',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'Xen refused to create a new domain.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'libxl.create-no-memory',
    source: 'tools/libs/light/libxl_create.c, libxl__domain_make',
    wordings: [
      {
        pattern: 'domain creation fail: Cannot allocate memory',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_create.c:720:libxl__domain_make: domain creation fail: Cannot allocate memory',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'Xen could not allocate its own structures for a new domain.',
    collect: ['`xl info`', '`xl list`, to see whether destroyed domains remain'],
  },
  {
    id: 'libxl.make-failed',
    source: 'tools/libs/light/libxl_create.c, initiate_domain_create',
    wordings: [
      {
        pattern: 'cannot make domain: {_:errno}',
        releases: '4.22, at least',
        sample: 'libxl: error: libxl_create.c:1340:initiate_domain_create: cannot make domain: -3',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'libxl could not create the empty domain.',
  },
  {
    id: 'libxl.initial-maximum-failed',
    source: 'tools/libs/light/libxl_dom.c, libxl__build_pre',
    wordings: [
      {
        pattern: "Couldn't set max memory",
        releases: '4.8 to 4.22',
        sample: "libxl: error: libxl_dom.c:270:libxl__build_pre: Couldn't set max memory: Invalid argument",
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'Xen refused to set the maximum memory of {domain} while it was being built.',
  },
  {
    id: 'libxl.configuration-refused',
    source: 'tools/libs/light/libxl_create.c, libxl__domain_config_setdefault',
    wordings: [
      {
        pattern: 'Unable to set domain {_:word} info defaults',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_create.c:1160:libxl__domain_config_setdefault: Unable to set domain build info defaults',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'libxl did not accept the configuration of {domain}.',
  },
  {
    id: 'libxl.no-paging-mode',
    source: 'tools/libs/light/libxl_create.c, libxl__domain_create_info_setdefault',
    wordings: [
      {
        pattern: 'neither hap nor shadow paging available',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_create.c:45:libxl__domain_create_info_setdefault: neither hap nor shadow paging available',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'This host cannot run HVM or PVH guests, because Xen offers neither hardware-assisted paging nor shadow paging.',
    collect: ['`xl info`, for `virt_caps`'],
  },
  {
    id: 'libxl.device-model-failed',
    source:
      'tools/libs/light/libxl_create.c, domcreate_devmodel_started; libxl_dm.c, device_model_spawn_outcome; libxl_exec.c',
    wordings: [
      {
        pattern: 'Post DM startup configs failed',
        releases: '4.17, at least',
        sample:
          'libxl: error: libxl_dm.c:3350:device_model_postconfig_done: Domain 6:Post DM startup configs failed, rc=-3',
      },
      {
        pattern: 'device model did not start',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_create.c:1940:domcreate_devmodel_started: Domain 14:device model did not start: -3',
      },
      {
        pattern: 'domain {domain:dom} device model: spawn failed',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_dm.c:3150:device_model_spawn_outcome: Domain 14:domain 14 device model: spawn failed (rc=-3)',
      },
      {
        pattern: 'domain {domain:dom} device model: startup timed out',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_exec.c:395:spawn_watch_event: domain 14 device model: startup timed out',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'The device model of {domain} did not start.',
    collect: ['the log of QEMU, `/var/log/xen/qemu-dm-NAME.log`', '`xl dmesg`'],
  },
  {
    id: 'libxl.reserved-memory-conflict',
    source: 'tools/libs/light/libxl_dm.c, libxl__domain_device_construct_rdm',
    wordings: [
      {
        pattern: 'libxl__domain_device_construct_rdm: RDM conflict at {address:hex}',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_dm.c:480:libxl__domain_device_construct_rdm: RDM conflict at 0x7b800000',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'A device that is passed through needs reserved memory at address {address}, and {domain} has its RAM there.',
    advice: 'See `rdm_mem_boundary` and `rdm_policy` in the manual of xl.cfg.',
  },
  {
    id: 'libxl.reserved-memory-ignored',
    source: 'tools/libs/light/libxl_dm.c, libxl__domain_device_construct_rdm',
    wordings: [
      {
        pattern: 'Ignoring RDM conflict at {address:hex}',
        releases: '4.8 to 4.22',
        sample:
          'libxl: warning: libxl_dm.c:484:libxl__domain_device_construct_rdm: Ignoring RDM conflict at 0x7b800000',
      },
    ],
    rule: 'domain.build-failed',
    role: 'context',
    meaning:
      'The reserved memory of a device at address {address} overlaps the RAM of {domain}. libxl went on, because the policy is relaxed.',
  },
  {
    id: 'libxl.iomem-refused',
    source: 'tools/libs/light/libxl_create.c, domcreate_launch_dm',
    wordings: [
      {
        pattern: 'failed give domain access to iomem range {first:hex}-{last:hex}',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_create.c:1790:domcreate_launch_dm: Domain 14:failed give domain access to iomem range e6060-e6061',
      },
      {
        pattern: 'failed to map to domain iomem range {first:hex}-{last:hex}',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_create.c:1802:domcreate_launch_dm: Domain 14:failed to map to domain iomem range e6060-e6061 to guest address e6060',
      },
      {
        pattern: 'failed give {domain:dom} access to iomem range {first:hex}-{last:hex}',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl_create.c:1290:domcreate_launch_dm: failed give dom14 access to iomem range e6060-e6061',
      },
      {
        pattern: 'failed to map to {domain:dom} iomem range {first:hex}-{last:hex}',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl_create.c:1302:domcreate_launch_dm: failed to map to dom14 iomem range e6060-e6061 to guest address e6060',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen refused to give {domain} the I/O memory in frames {first} to {last}, which `iomem=` asks for.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'libxl.assign-device-failed',
    source: 'tools/libs/light/libxl_pci.c, pci_add_dm_done; libxl_create.c, libxl__add_dtdevs',
    wordings: [
      {
        pattern: 'xc_assign_device failed',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_pci.c:1570:pci_add_dm_done: Domain 14:xc_assign_device failed: Cannot allocate memory',
      },
      {
        pattern: 'xc_assign_dtdevice failed',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_create.c:1840:libxl__add_dtdevs: Domain 14:xc_assign_dtdevice failed: -1',
      },
    ],
    rule: 'iommu.failed',
    role: 'consequence',
    meaning: 'Xen refused to assign a device to {domain} in the IOMMU.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'libxl.devices-not-added',
    source: 'tools/libs/light/libxl_create.c, domcreate_attach_devices and domcreate_launch_dm',
    wordings: [
      {
        pattern: 'unable to add {kind:word} devices',
        releases: '4.8 to 4.22',
        sample: 'libxl: error: libxl_create.c:1900:domcreate_attach_devices: Domain 14:unable to add vif devices',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning: 'libxl gave up creating {domain}, because it could not add the {kind} devices.',
  },
];
