import type { Message } from '../message.js';

export const XAPI_ERRORS: readonly Message[] = [
  {
    id: 'xapi.host-short-of-memory',
    source: 'ocaml/xapi/xapi_vm_helpers.ml, message_forwarding.ml and xapi_xenops.ml',
    wordings: [
      {
        pattern: 'HOST_NOT_ENOUGH_FREE_MEMORY({needed:bytes}, {available:bytes})',
        releases: 'XAPI 26, at least',
        sample: 'XapiError: HOST_NOT_ENOUGH_FREE_MEMORY(8665432064, 3221225472)',
      },
      {
        pattern: 'Server_error(HOST_NOT_ENOUGH_FREE_MEMORY, [ {needed:bytes}; {available:bytes} ])',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xapi: [error||812 ||backtrace] VM.start R:3c1d9e07a2b4 failed with exception Server_error(HOST_NOT_ENOUGH_FREE_MEMORY, [ 8665432064; 3221225472 ])',
      },
      {
        pattern: 'HOST_NOT_ENOUGH_FREE_MEMORY: [ {needed:bytes}; {available:bytes} ]',
        releases: 'XAPI 26, at least',
        sample:
          'Jun 12 08:41:07 pine xapi: [debug||812 ||taskhelper] HOST_NOT_ENOUGH_FREE_MEMORY: [ 8665432064; 3221225472 ]',
      },
      {
        pattern: '"HOST_NOT_ENOUGH_FREE_MEMORY","{needed:bytes}","{available:bytes}"',
        releases: 'XAPI 26, at least',
        sample: '["HOST_NOT_ENOUGH_FREE_MEMORY","8665432064","3221225472"]',
      },
      {
        pattern: "'HOST_NOT_ENOUGH_FREE_MEMORY', '{needed:bytes}', '{available:bytes}'",
        releases: 'XAPI 26, at least',
        sample: "XenAPI.Failure: ['HOST_NOT_ENOUGH_FREE_MEMORY', '8665432064', '3221225472']",
      },
      {
        pattern:
          'Not enough {_:word} memory is available to perform this operation. needed: {needed:bytes} available: {available:bytes}',
        releases: null,
        sample:
          'Not enough server memory is available to perform this operation. needed: 8665432064 available: 3221225472',
      },
      {
        pattern:
          'Not enough {_:word} memory is available to perform this operation needed: {needed:bytes} available: {available:bytes}',
        releases: null,
        sample:
          'Not enough host memory is available to perform this operation needed: 8665432064 available: 3221225472',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'XAPI needed {needed} on the host for a VM, and only {available} was available. For a migration, this is the receiving host.',
    advice: 'Stop or move other VMs, lower their dynamic minimum, or give this VM less memory.',
    collect: ['`xe host-compute-free-memory`'],
    cases: [
      {
        when: (figure) => figure('needed') < 2 ** 26,
        meaning:
          'The host has too little memory for the change to a VM. XAPI gives these two figures in KiB when the dynamic minimum is raised, and otherwise in bytes.',
      },
    ],
  },
  {
    id: 'xapi.host-short-of-memory-no-figures',
    source: 'ocaml/idl/datamodel_errors.ml; ocaml/xapi/xapi_host.ml; ocaml/xapi-cli-server/cli_operations.ml',
    wordings: [
      {
        pattern: 'HOST_NOT_ENOUGH_FREE_MEMORY',
        releases: 'XAPI 26, at least',
        sample: '"code": "HOST_NOT_ENOUGH_FREE_MEMORY",',
      },
      {
        pattern: 'Not enough server memory is available to perform this operation',
        releases: 'XAPI 26, at least',
        sample: 'Not enough server memory is available to perform this operation',
      },
      {
        pattern: 'Not enough host memory is available to perform this operation',
        releases: 'XAPI 1.60, at least',
        sample: 'Not enough host memory is available to perform this operation',
      },
      // `xe` prints each figure on a line of its own. These two wordings let the importer join the first of them.
      {
        pattern: 'Not enough {_:word} memory is available to perform this operation. needed: {_:bytes}',
        releases: null,
        sample: 'Not enough server memory is available to perform this operation. needed: 8665432064',
      },
      {
        pattern: 'Not enough {_:word} memory is available to perform this operation needed: {_:bytes}',
        releases: null,
        sample: 'Not enough host memory is available to perform this operation needed: 8665432064',
      },
      {
        pattern: 'Cannot start here [Not enough free memory]',
        releases: 'XAPI 26, at least',
        sample: 'pine: Cannot start here [Not enough free memory]',
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'consequence',
    meaning:
      'XAPI found too little free memory on a host for a VM. For a migration or an evacuation, this is the host that was to receive the VM.',
    advice: 'Stop or move other VMs, lower their dynamic minimum, or give this VM less memory.',
    collect: ['`xe host-compute-free-memory`'],
  },
  {
    id: 'xapi.memory-limits-out-of-order',
    source: 'ocaml/xapi/xapi_vm_memory_constraints.ml, assert_valid',
    wordings: [
      {
        pattern: 'MEMORY_CONSTRAINT_VIOLATION_ORDER',
        releases: 'XAPI 1.249 to 26, at least',
        sample: 'XapiError: MEMORY_CONSTRAINT_VIOLATION_ORDER()',
      },
      {
        pattern: 'violates constraint static_min <= dynamic_min <= dynamic_max <= static_max',
        releases: 'XAPI 26, at least',
        sample: 'The dynamic memory range violates constraint static_min <= dynamic_min <= dynamic_max <= static_max',
      },
      {
        pattern: 'Memory limits must satisfy: static_min ≤ dynamic_min ≤ dynamic_max ≤ static_max',
        releases: 'XenServer of 2016, at least',
        sample:
          'MEMORY_CONSTRAINT_VIOLATION(Memory limits must satisfy: static_min ≤ dynamic_min ≤ dynamic_max ≤ static_max)',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'XAPI refused the memory limits of a VM. From smallest to largest, they must be the static minimum, the dynamic minimum, the dynamic maximum and the static maximum.',
    advice: 'Set all four at once with `xe vm-memory-limits-set`. The static minimum often comes from the template.',
  },
  {
    id: 'xapi.memory-limits-must-be-equal',
    source: 'ocaml/xapi/xapi_vm_memory_constraints.ml, assert_valid_and_pinned_at_static_max',
    wordings: [
      {
        pattern: 'MEMORY_CONSTRAINT_VIOLATION_MAXPIN',
        releases: 'XAPI 1.249 to 26, at least',
        sample: 'XapiError: MEMORY_CONSTRAINT_VIOLATION_MAXPIN(DMC disabled)',
      },
      {
        pattern: 'violates constraint static_min = dynamic_min = dynamic_max = static_max',
        releases: 'XAPI 26, at least',
        sample: 'The dynamic memory range violates constraint static_min = dynamic_min = dynamic_max = static_max',
      },
      {
        pattern: 'Memory limits must satisfy: static_min ≤ dynamic_min = dynamic_max = static_max',
        releases: 'XenServer 7.3, at least',
        sample:
          'MEMORY_CONSTRAINT_VIOLATION(Memory limits must satisfy: static_min ≤ dynamic_min = dynamic_max = static_max)',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'XAPI refused the memory limits of a VM that may not balloon, for example because Dynamic Memory Control is not enabled.',
    advice:
      'Give the dynamic minimum, the dynamic maximum and the static maximum the same value, with `xe vm-memory-limits-set`.',
  },
  {
    id: 'xapi.memory-limits-refused',
    source: 'ocaml/xapi/xapi_vm_helpers.ml; ocaml/idl/datamodel_errors.ml',
    wordings: [
      {
        pattern: 'MEMORY_CONSTRAINT_VIOLATION',
        releases: 'XAPI 26, at least',
        sample: '"code": "MEMORY_CONSTRAINT_VIOLATION",',
      },
      {
        pattern: 'The dynamic memory range does not satisfy the following constraint',
        releases: 'XAPI 26, at least',
        sample: 'The dynamic memory range does not satisfy the following constraint',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'consequence',
    meaning:
      'XAPI refused the memory limits of a VM, because its static and dynamic limits do not agree with each other.',
    collect: ['`xe vm-param-list uuid=UUID`, for the four memory limits'],
  },
  {
    id: 'xapi.target-wait-timed-out',
    source: 'ocaml/xapi/xapi_vm.ml',
    wordings: [
      {
        pattern: 'VM_MEMORY_TARGET_WAIT_TIMEOUT',
        releases: 'XAPI 26, at least',
        sample: 'Error code: VM_MEMORY_TARGET_WAIT_TIMEOUT',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'A VM did not reach its balloon target in the time that XAPI waited.',
    advice: 'Check that the balloon driver of the VM runs.',
  },
  {
    id: 'xapi.failover-plan',
    source: 'ocaml/idl/datamodel_errors.ml',
    wordings: [
      {
        pattern: 'HA_OPERATION_WOULD_BREAK_FAILOVER_PLAN',
        releases: 'XAPI 26, at least',
        sample: 'XapiError: HA_OPERATION_WOULD_BREAK_FAILOVER_PLAN()',
      },
      {
        pattern: 'would invalidate VM failover planning',
        releases: 'XAPI 26, at least',
        sample: 'This operation cannot be performed because it would invalidate VM failover planning',
      },
    ],
    about: 'host',
    rule: 'host.memory-low',
    role: 'cause',
    meaning:
      'XAPI refused an operation, because afterwards the pool could not be sure to restart its protected VMs when a host fails. Too little spare memory in the pool is one possible reason.',
  },
  {
    id: 'xapi.no-hosts-available',
    source: 'ocaml/idl/datamodel_errors.ml',
    wordings: [
      { pattern: 'NO_HOSTS_AVAILABLE', releases: 'XAPI 26, at least', sample: 'XapiError: NO_HOSTS_AVAILABLE()' },
      {
        pattern: 'There were no servers available to complete the specified operation',
        releases: 'XAPI 26, at least',
        sample: 'There were no servers available to complete the specified operation',
      },
    ],
    rule: 'domain.build-failed',
    role: 'consequence',
    meaning:
      'No host of the pool can run the VM. This error does not say why, and memory is only one of the possible causes.',
    collect: ['`xe diagnostic-vm-status uuid=UUID`'],
  },
  {
    id: 'xapi.suspend-failed',
    source: 'ocaml/xapi/xapi_xenops.ml; ocaml/xenopsd/xc/xenops_server_xen.ml, save',
    wordings: [
      {
        pattern: 'Failed_to_acknowledge_suspend_request',
        releases: 'XAPI 26, at least',
        sample: 'Xenops_interface.Xenopsd_error(S(Failed_to_acknowledge_suspend_request))',
      },
      {
        pattern: "VM didn't acknowledge the need to suspend",
        releases: 'XAPI 26, at least',
        sample: "VM didn't acknowledge the need to suspend",
      },
      {
        pattern: 'VM failed to suspend before the timeout expired',
        releases: 'XAPI 26, at least',
        sample: 'VM failed to suspend before the timeout expired',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'A VM did not suspend when it was asked to, so it could not be saved or migrated.',
    advice: 'Check that the guest runs, and that it has Xen drivers that can suspend it.',
  },
];
