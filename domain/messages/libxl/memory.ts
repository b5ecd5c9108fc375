import type { Message } from '../message.js';

export const LIBXL_MEMORY: readonly Message[] = [
  {
    id: 'xl.free-memory-failed',
    source: 'tools/xl/xl_vmcontrol.c, create_domain and freemem',
    wordings: [
      {
        pattern: 'failed to free memory for the domain',
        releases: '4.8 to 4.22',
        sample: 'failed to free memory for the domain',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'The host had too little free memory for a new domain, and xl could not get enough by ballooning dom0 down.',
    advice: 'Give the new domain less memory, or stop another domain.',
    collect: ['`xl info`', '`xl list`'],
  },
  {
    id: 'libxl.dom0-target-too-low',
    source: 'tools/libs/light/libxl_mem.c, libxl_set_memory_target',
    wordings: [
      {
        pattern: 'New target {target:kib} for dom0 is below the minimum threshold',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_mem.c:266:libxl_set_memory_target: Domain 0:New target 65536 for dom0 is below the minimum threshold',
      },
      {
        pattern: 'new target {target:kib} for dom0 is below the minimum threshold',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl.c:4210:libxl_set_memory_target: new target 65536 for dom0 is below the minimum threshold',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'libxl refused to balloon dom0 down to {target}, because its minimum is 128 MiB. With autoballooning, this means that the new domain needs more memory than the host can free.',
    collect: ['`xl info`', '`xl list`'],
  },
  {
    id: 'libxl.target-above-maximum',
    source: 'tools/libs/light/libxl_mem.c, libxl_set_memory_target',
    wordings: [
      {
        pattern: 'memory_dynamic_max must be less than or equal to memory_static_max',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_mem.c:255:libxl_set_memory_target: Domain 14:memory_dynamic_max must be less than or equal to memory_static_max',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'libxl refused a balloon target for {domain} that is above its `memory/static-max` in XenStore.',
    advice: 'Choose a lower target, or raise `maxmem=` in the configuration and start the domain again.',
  },
  {
    id: 'libxl.maximum-below-target',
    source: 'tools/libs/light/libxl_mem.c, libxl_domain_setmaxmem',
    wordings: [
      {
        pattern: 'memory_static_max must be greater than or or equal to memory_dynamic_max',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_mem.c:65:libxl_domain_setmaxmem: Domain 14:memory_static_max must be greater than or or equal to memory_dynamic_max',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'libxl refused a maximum for {domain} that is below its balloon target.',
    advice: 'Lower the target with `xl mem-set` first.',
  },
  {
    id: 'xl.mem-set-failed',
    source: 'tools/xl/xl_mem.c, set_memory_target',
    wordings: [
      {
        pattern: 'cannot set domid {domain:dom} dynamic max memory to : {size:word}',
        releases: '4.8 to 4.22',
        sample: 'cannot set domid 14 dynamic max memory to : 6g',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'consequence',
    meaning: '`xl mem-set` could not set the balloon target of {domain} to {size}.',
  },
  {
    id: 'xl.mem-max-failed',
    source: 'tools/xl/xl_mem.c, set_memory_max',
    wordings: [
      {
        pattern: 'cannot set domid {domain:dom} static max memory to : {size:word}',
        releases: '4.8 to 4.22',
        sample: 'cannot set domid 14 static max memory to : 512m',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'consequence',
    meaning: '`xl mem-max` could not set the maximum of {domain} to {size}.',
  },
  {
    id: 'libxl.set-maximum-failed',
    source: 'tools/libs/light/libxl_mem.c, libxl_domain_setmaxmem and libxl_set_memory_target',
    wordings: [
      {
        pattern: 'xc_domain_setmaxmem domid={domain:dom} memkb={maximum:kib} failed',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_mem.c:80:libxl_domain_setmaxmem: Domain 14:xc_domain_setmaxmem domid=14 memkb=2098176 failed rc=-1',
      },
      {
        pattern: 'xc_domain_setmaxmem memkb={maximum:kib} failed',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_mem.c:279:libxl_set_memory_target: Domain 14:xc_domain_setmaxmem memkb=2098176 failed rc=-1',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'Xen refused to set the maximum of {domain} to {maximum}.',
  },
  {
    id: 'libxl.pod-target-failed',
    source: 'tools/libs/light/libxl_mem.c, libxl_set_memory_target',
    wordings: [
      {
        pattern: 'xc_domain_set_pod_target memkb={_:dec} failed',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_mem.c:293:libxl_set_memory_target: Domain 14:xc_domain_set_pod_target memkb=524288 failed rc=-1',
      },
      {
        pattern: 'xc_domain_set_pod_target domid={domain:dom}, memkb={_:dec} failed',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl.c:4236:libxl_set_memory_target: xc_domain_set_pod_target domid=14, memkb=524288 failed rc=-1',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'Xen refused the new populate-on-demand target of {domain}, so libxl did not change the balloon target.',
    collect: ['`xl info`', '`xl dmesg`'],
  },
  {
    id: 'libxl.memory-node-unreadable',
    source:
      'tools/libs/light/libxl_mem.c, libxl__get_memory_target, libxl_set_memory_target and libxl_domain_setmaxmem',
    wordings: [
      {
        pattern: 'Cannot get target memory info from /local/domain/{domain:dom}/memory/{node:word}',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_mem.c:367:libxl__get_memory_target: Domain 14:Cannot get target memory info from /local/domain/14/memory/target',
      },
      {
        pattern: 'Cannot get memory info from /local/domain/{domain:dom}/memory/{node:word}',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_mem.c:228:libxl_set_memory_target: Domain 14:Cannot get memory info from /local/domain/14/memory/static-max',
      },
      {
        pattern: 'cannot get target memory info from /local/domain/{domain:dom}/memory/{node:word}',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl.c:4310:libxl__get_memory_target: cannot get target memory info from /local/domain/14/memory/target',
      },
      {
        pattern: 'cannot get memory info from /local/domain/{domain:dom}/memory/{node:word}',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl.c:4170:libxl_set_memory_target: cannot get memory info from /local/domain/14/memory/static-max',
      },
    ],
    rule: 'xenstore.failed',
    role: 'cause',
    severity: 'note',
    meaning:
      'libxl could not read the balloon target or the maximum of {domain} from XenStore. These nodes are missing while a domain is being built or destroyed.',
  },
  {
    id: 'libxl.memory-target-unknown',
    source: 'tools/libs/light/libxl_domain.c, retrieve_domain_configuration_end',
    wordings: [
      {
        pattern: 'Fail to get memory target',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_domain.c:2300:retrieve_domain_configuration_end: Domain 14:Fail to get memory target',
      },
      {
        pattern: 'fail to get memory target for domain {domain:dom}',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl.c:6950:libxl_retrieve_domain_configuration: fail to get memory target for domain 14',
      },
    ],
    rule: 'xenstore.failed',
    role: 'context',
    meaning: 'libxl could not give the configuration of {domain}, because it could not read the balloon target.',
  },
  {
    id: 'libxl.paging-pool-not-set',
    source: 'tools/libs/light/libxl_dom.c, libxl__domain_set_paging_mempool_size; earlier libxl_x86.c and libxl_arm.c',
    wordings: [
      {
        pattern: 'Failed to set paging mempool size to {size:kib}kB',
        releases: '4.17 to 4.22',
        sample:
          'libxl: error: libxl_dom.c:1470:libxl__domain_set_paging_mempool_size: Domain 14:Failed to set paging mempool size to 36864kB: Cannot allocate memory',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen did not give {domain} a paging pool of {size}. The pool comes from the free memory of the host, in addition to the memory of the domain.',
    collect: ['`xl info`', '`xl dmesg`'],
  },
  {
    id: 'libxl.paging-allocation-not-set',
    source: 'tools/libs/light/libxl_dom.c, libxl__domain_set_paging_mempool_size; earlier libxl_x86.c and libxl_arm.c',
    wordings: [
      {
        pattern: 'Failed to set {size:mib} MiB HAP allocation',
        releases: '4.16, at least',
        sample:
          'libxl: error: libxl_x86.c:548:libxl__arch_domain_create: Domain 14:Failed to set 36 MiB HAP allocation: Cannot allocate memory',
      },
      {
        pattern: 'Failed to set {size:mib} MiB shadow allocation',
        releases: '4.16, at least',
        sample:
          'libxl: error: libxl_x86.c:548:libxl__arch_domain_create: Domain 14:Failed to set 36 MiB shadow allocation: Cannot allocate memory',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen did not give {domain} a paging pool of {size}. The pool comes from the free memory of the host, in addition to the memory of the domain.',
    collect: ['`xl info`', '`xl dmesg`'],
  },
  {
    id: 'libxl.pod-with-passthrough',
    source: 'tools/libs/light/libxl_create.c, libxl__domain_config_setdefault',
    wordings: [
      {
        pattern: 'PCI device assignment for HVM guest failed due to PoD enabled',
        releases: '4.8 to 4.13, at least',
        sample:
          'libxl: error: libxl_create.c:930:libxl__domain_config_setdefault: Domain 14:PCI device assignment for HVM guest failed due to PoD enabled',
      },
      {
        pattern: 'IOMMU required for device passthrough but not supported together with PoD',
        releases: '4.17 to 4.22, at least',
        sample:
          'libxl: error: libxl_create.c:1210:libxl__domain_config_setdefault: Domain 14:IOMMU required for device passthrough but not supported together with PoD',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'The configuration of {domain} has `memory=` below `maxmem=`, which turns on populate-on-demand. That does not work together with device passthrough.',
    advice: 'Set `memory=` and `maxmem=` to the same value.',
  },
  {
    id: 'libxl.pod-conflict',
    source: 'tools/libs/light/libxl_create.c, libxl__domain_config_setdefault',
    wordings: [
      {
        pattern: 'Cannot enable PoD and {feature:word} at the same time',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_create.c:1222:libxl__domain_config_setdefault: Domain 14:Cannot enable PoD and vNUMA at the same time',
      },
      {
        pattern: 'Cannot enable {feature:word} and PoD at the same time',
        releases: '4.8 to 4.22',
        sample: 'domainbuilder: detail: Cannot enable vNUMA and PoD at the same time',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'The configuration of {domain} has `memory=` below `maxmem=`, which turns on populate-on-demand. That does not work together with {feature}.',
    advice: 'Set `memory=` and `maxmem=` to the same value.',
  },
  {
    id: 'libxl.videoram-too-small',
    source: 'tools/libs/light/libxl_create.c, libxl__domain_build_info_setdefault',
    wordings: [
      {
        pattern: 'videoram must be at least {minimum:mib} MB',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_create.c:340:libxl__domain_build_info_setdefault: videoram must be at least 16 MB for STDVGA on QEMU_XEN',
      },
      {
        pattern: '{minimum:mib} Mib videoram is the minimum for qxl',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_create.c:331:libxl__domain_build_info_setdefault: 128 Mib videoram is the minimum for qxl',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'The emulated video card of {domain} needs at least {minimum} of video memory.',
    advice: 'Raise `videoram=` in the configuration, or leave it out.',
  },
  {
    id: 'xl.vnuma-size-mismatch',
    source: 'tools/xl/xl_parse.c, parse_vnuma_config',
    wordings: [
      {
        pattern: 'maxmem and vnuma memory size mismatch',
        releases: '4.8 to 4.22',
        sample: 'xl: maxmem and vnuma memory size mismatch',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'The sizes of the virtual NUMA nodes in the configuration do not add up to `maxmem=`.',
  },
  {
    id: 'libxl.numa-placement-failed',
    source: 'tools/libs/light/libxl_numa.c, libxl__get_numa_candidate',
    wordings: [
      {
        pattern: 'NUMA placement failed, performance might be affected',
        releases: '4.8 to 4.22',
        sample:
          'libxl: notice: libxl_numa.c:518:libxl__get_numa_candidate: NUMA placement failed, performance might be affected',
      },
    ],
    about: 'host',
    rule: 'host.memory-low',
    role: 'context',
    meaning:
      'libxl found no set of NUMA nodes with enough free memory and CPUs for the new domain. This alone does not stop the domain.',
  },
  {
    id: 'libxl.numa-placement-skipped',
    source: 'tools/libs/light/libxl_dom.c, libxl__build_pre',
    wordings: [
      {
        pattern: "Can't run NUMA placement",
        releases: '4.8 to 4.22',
        sample:
          "libxl: warning: libxl_dom.c:310:libxl__build_pre: Can't run NUMA placement, as a soft affinity has been specified explicitly",
      },
    ],
    role: 'routine',
    meaning: 'libxl leaves the placement as it is, because the configuration gives an affinity.',
  },
  {
    id: 'libxl.own-allocation-failed',
    source: 'tools/libs/light/libxl_internal.c, libxl__alloc_failed',
    wordings: [
      {
        pattern: 'libxl: FATAL ERROR: memory allocation failure',
        releases: '4.22, at least',
        sample: 'libxl: FATAL ERROR: memory allocation failure (libxl__zalloc, 1 x 4096)',
      },
    ],
    about: 'host',
    rule: 'guest.memory-low',
    role: 'cause',
    meaning:
      'A program that uses libxl could not allocate memory for itself, and exited. The limit is in the domain where it runs, not in the free memory of the host.',
  },
];
