import type { Message } from '../message.js';

/** xenopsd and squeezed report the same refusal, each in its own unit. */
const CANNOT_FREE: Omit<Message, 'id' | 'source' | 'wordings'> = {
  about: 'host',
  rule: 'reservation.refused',
  role: 'cause',
  meaning:
    'A VM needed {needed}, but the host had only {available} free, and squeezed could not get the rest by ballooning other VMs down. For a migration, it is the receiving host that is short.',
  advice: 'Stop or move other VMs on that host, lower their dynamic minimum, or give this VM less memory.',
  collect: ['`xl info` and `xl list` of that host'],
};

export const XAPI_XENOPSD: readonly Message[] = [
  {
    id: 'xenopsd.cannot-free-memory',
    source:
      'ocaml/xenopsd/xc/xenops_server_xen.ml, Mem.wrap; ocaml/xapi-idl/xen/xenops_interface.ml and memory/memory_interface.ml',
    wordings: [
      {
        pattern: '"Cannot_free_this_much_memory",[{needed:bytes},{available:bytes}]',
        releases: 'XCP-ng of 2020, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [error||27 ||xenops_server] cannot transmit vm to host: ["Cannot_free_this_much_memory",[8623489024,3221225472]]',
      },
      {
        pattern: 'Xenopsd_error([S(Cannot_free_this_much_memory);[I({needed:bytes});I({available:bytes})',
        releases: 'XAPI 26, at least',
        sample: 'Xenops_interface.Xenopsd_error([S(Cannot_free_this_much_memory);[I(8623489024);I(3221225472)]])',
      },
      {
        pattern: 'Cannot free {needed:bytes}; only {available:bytes} are available',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [error||27 ||xenops] Cannot free 8623489024; only 3221225472 are available',
      },
    ],
    ...CANNOT_FREE,
  },
  {
    id: 'squeezed.cannot-free-memory',
    source:
      'ocaml/xenopsd/xc/xenops_server_xen.ml, Mem.wrap; ocaml/xapi-idl/xen/xenops_interface.ml and memory/memory_interface.ml',
    wordings: [
      {
        pattern: 'Memory_error([S(Cannot_free_this_much_memory);[I({needed:kib});I({available:kib})',
        releases: 'XAPI 26, at least',
        sample: 'Memory_interface.Memory_error([S(Cannot_free_this_much_memory);[I(8421376);I(3145728)]])',
      },
    ],
    ...CANNOT_FREE,
  },
  {
    id: 'xenopsd.cannot-free-memory-no-figures',
    source: 'ocaml/squeezed/lib/squeeze.ml, change_host_free_memory',
    wordings: [
      {
        pattern: 'Cannot_free_this_much_memory',
        releases: null,
        sample: 'Xenopsd internal error: Memory_interface.Cannot_free_this_much_memory(_)',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'consequence',
    meaning:
      'The host had too little free memory for a VM, and squeezed could not get enough by ballooning other VMs down. For a migration, it is the receiving host that is short.',
    collect: ['`xl info` and `xl list` of that host'],
  },
  {
    id: 'xenopsd.vms-did-not-balloon',
    source: 'ocaml/xenopsd/xc/xenops_server_xen.ml, Mem.wrap',
    wordings: [
      {
        pattern: 'S(Vms_failed_to_cooperate);[{vms:list}]]',
        releases: 'XAPI 26, at least',
        sample:
          'Xenops_interface.Xenopsd_error([S(Vms_failed_to_cooperate);[S(1f0c7a52-93be-4d61-8a07-5c2e9b3d6f18)]])',
      },
      {
        pattern: '"Vms_failed_to_cooperate",[{vms:list}]]',
        releases: 'XAPI 26, at least',
        sample: '["Vms_failed_to_cooperate",["1f0c7a52-93be-4d61-8a07-5c2e9b3d6f18"]]',
      },
      {
        pattern: 'VMS_FAILED_TO_COOPERATE({vms:list})',
        releases: 'XAPI 26, at least',
        sample: 'XapiError: VMS_FAILED_TO_COOPERATE(OpaqueRef:7d2b90c4-1e6f-4a35-b8d0-3f9a6c1e5b27)',
      },
    ],
    about: 'host',
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'squeezed could not free memory for another VM, because these VMs did not balloon down to their targets: {vms}.',
    advice:
      'Check the balloon drivers of these VMs, raise their dynamic minimum to what they really need, or free memory on the host in another way.',
  },
  {
    id: 'xenopsd.vms-did-not-balloon-no-names',
    source: 'ocaml/idl/datamodel_errors.ml; ocaml/squeezed/lib/squeeze.ml',
    wordings: [
      {
        pattern: 'VMS_FAILED_TO_COOPERATE',
        releases: 'XAPI 26, at least',
        sample: '"code": "VMS_FAILED_TO_COOPERATE",',
      },
      {
        pattern: 'Vms_failed_to_cooperate',
        releases: 'XAPI 26, at least',
        sample: 'Xenops_interface.Vms_failed_to_cooperate(_)',
      },
      {
        pattern: 'Domains_refused_to_cooperate',
        releases: 'XAPI 26, at least',
        sample: 'Memory_interface.Domains_refused_to_cooperate(_)',
      },
      {
        pattern: 'The given VMs failed to release memory when instructed to do so',
        releases: 'XAPI 26, at least',
        sample: 'The given VMs failed to release memory when instructed to do so',
      },
      {
        pattern: 'Got error_domains_refused_to_cooperate_code from ballooning daemon',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [debug||27 ||xenops] Got error_domains_refused_to_cooperate_code from ballooning daemon',
      },
    ],
    about: 'host',
    rule: 'reservation.target-missed',
    role: 'consequence',
    meaning: 'squeezed could not free memory for a VM, because other VMs did not balloon down to their targets.',
    advice:
      'Check the balloon drivers and the dynamic minimum of the running VMs, or free memory on the host in another way.',
    collect: ['the lines of squeezed in `/var/log/xensource.log`'],
  },
  {
    id: 'xenopsd.ballooning-timed-out',
    source: 'ocaml/xenopsd/xc/xenops_server_xen.ml, wait_ballooning',
    wordings: [
      {
        pattern: 'Ballooning_timeout_before_migration',
        releases: 'XAPI 26, at least',
        sample: 'Xenops_interface.Xenopsd_error(S(Ballooning_timeout_before_migration))',
      },
      {
        pattern: 'BALLOONING_TIMEOUT_BEFORE_MIGRATION',
        releases: 'XAPI 26, at least',
        sample: 'XapiError: BALLOONING_TIMEOUT_BEFORE_MIGRATION(OpaqueRef:7d2b90c4-1e6f-4a35-b8d0-3f9a6c1e5b27)',
      },
      {
        pattern: 'Timeout trying to balloon down memory before VM migration',
        releases: 'XAPI 26, at least',
        sample: 'Timeout trying to balloon down memory before VM migration',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'Before a migration, a VM is ballooned down to its dynamic minimum. Its balloon driver was still at work when xenopsd stopped waiting.',
    advice: 'If it happens again, raise the dynamic minimum of the VM.',
  },
  {
    id: 'xenopsd.memory-not-freed',
    source: 'ocaml/xenopsd/xc/domain.ml, build_pre; xenops_server_xen.ml; ocaml/xapi/xapi_xenops.ml',
    wordings: [
      {
        pattern: 'domid = {domain:dom}; Domain.Not_enough_memory. Needed: {needed:bytes} bytes',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [debug||27 ||xenops] VM = 1f0c7a52-93be-4d61-8a07-5c2e9b3d6f18; domid = 14; Domain.Not_enough_memory. Needed: 4332716032 bytes',
      },
      {
        pattern: 'S(Not_enough_memory);I({needed:bytes})',
        releases: 'XAPI 26, at least',
        sample: 'Xenops_interface.Xenopsd_error([S(Not_enough_memory);I(4332716032)])',
      },
      {
        pattern: '"Not_enough_memory",{needed:bytes}',
        releases: 'XAPI 26, at least',
        sample: '["Not_enough_memory",4332716032]',
      },
      {
        pattern: 'there was not enough memory (needed {needed:bytes} bytes)',
        releases: 'XAPI 26, at least',
        sample: 'INTERNAL_ERROR(there was not enough memory (needed 4332716032 bytes))',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'xenopsd waited for Xen to have {needed} free for {domain}, and Xen did not have it in time.',
    collect: ['`xl info`', '`xl list`, to see whether destroyed domains remain'],
  },
  {
    id: 'xenopsd.wait-for-memory-failed',
    source: 'ocaml/xenopsd/xc/domain.ml, build_pre; xenops_server_xen.ml; ocaml/xapi/xapi_xenops.ml',
    wordings: [
      {
        pattern: 'domid = {domain:dom}; Failed waiting for Xen to free {needed:mib} MiB',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [error||27 ||xenops] VM = 1f0c7a52-93be-4d61-8a07-5c2e9b3d6f18; domid = 14; Failed waiting for Xen to free 4132 MiB',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning: 'xenopsd waited for Xen to have {needed} free for {domain}, and Xen did not have it in time.',
    collect: ['`xl info`', '`xl list`, to see whether destroyed domains remain'],
  },
  {
    id: 'xenopsd.waiting-for-memory',
    source: 'ocaml/xenopsd/xc/domain.ml, wait_xen_free_mem',
    wordings: [
      {
        pattern: 'Waited {_:dec} second(s) for memory to become available',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [debug||27 ||xenops] Waited 0 second(s) for memory to become available: 9437184 KiB free, 0 KiB scrub, 4231168 KiB required',
      },
    ],
    role: 'routine',
    meaning: 'xenopsd checks the free memory of the host before it builds each domain.',
  },
  {
    id: 'xenopsd.host-memory',
    source: 'ocaml/xenopsd/xc/xenguestHelper.ml and emu_manager.ml',
    wordings: [
      {
        pattern: 'Memory F {free:kib} KiB S {scrub:kib} KiB T {total:mib} MiB',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xenopsd-xc: [error||27 ||xenguesthelper] Memory F 1843200 KiB S 0 KiB T 32672 MiB',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'context',
    meaning: 'The host had {free} free of {total}, and {scrub} was still to be scrubbed.',
  },
  {
    id: 'xenopsd.numa-claim-failed',
    source: 'ocaml/xenopsd/xc/domain.ml',
    wordings: [
      {
        pattern: "unable to claim enough memory, domain {domain:dom} won't be hosted in a single NUMA node",
        releases: 'XAPI 26, at least',
        sample:
          "Jun 12 08:41:07 pine xenopsd-xc: [ info||27 ||xenops] Domain.numa_placement: unable to claim enough memory, domain 14 won't be hosted in a single NUMA node",
      },
    ],
    rule: 'host.memory-low',
    role: 'context',
    meaning: 'xenopsd could not claim the memory of {domain} on one NUMA node. This alone does not stop the domain.',
  },
  {
    id: 'squeezed.minimums-too-high',
    source: 'ocaml/squeezed/lib/squeeze.ml, change_host_free_memory',
    wordings: [
      {
        pattern: 'Failed to free {needed:kib} KiB of memory: operation impossible within current dynamic_min limits',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine squeezed: [debug||3 ||squeeze] Failed to free 8430592 KiB of memory: operation impossible within current dynamic_min limits',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'squeezed cannot make {needed} free on the host, even if every VM that can balloon goes down to its dynamic minimum.',
    advice: 'Stop or move other VMs, or lower their dynamic minimum.',
  },
  {
    id: 'squeezed.domains-did-not-balloon',
    source: 'ocaml/squeezed/lib/squeeze.ml, change_host_free_memory',
    wordings: [
      {
        pattern: 'the following domains have failed to meet their targets: [ {domains:list} ]',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine squeezed: [debug||3 ||squeeze] Failed to free 8430592 KiB of memory: the following domains have failed to meet their targets: [ 9, 14 ]',
      },
      {
        pattern: 'S(Domains_refused_to_cooperate);[{domains:list}]]',
        releases: 'XAPI 26, at least',
        sample: 'Memory_interface.Memory_error([S(Domains_refused_to_cooperate);[I(9);I(14)]])',
      },
    ],
    about: 'host',
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'squeezed could not free memory, because the domains with these ids did not balloon down to their targets: {domains}.',
    advice: 'Check the balloon drivers of these domains, or raise their dynamic minimum to what they really need.',
  },
  {
    id: 'squeezed.dom0-missed-target',
    source: 'ocaml/squeezed/lib/squeeze.ml, change_host_free_memory',
    wordings: [
      {
        pattern: 'Failed to free {needed:kib} KiB of memory: domain {domain:dom} has failed to meet its memory target',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine squeezed: [error||3 ||squeeze] Failed to free 8430592 KiB of memory: domain 0 has failed to meet its memory target',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'squeezed could not make {needed} free on the host, because {domain} is not at its balloon target.',
  },
  {
    id: 'squeezed.no-balloon-driver',
    source: 'ocaml/squeezed/src/squeeze_xen.ml, execute_action',
    wordings: [
      {
        pattern: 'Not setting target for domid: {domain:dom} since no feature-balloon',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine squeezed: [debug||3 ||squeeze_xen] Not setting target for domid: 14 since no feature-balloon',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'context',
    meaning: 'squeezed does not balloon {domain}, because the guest has not said that it has a balloon driver.',
  },
];
