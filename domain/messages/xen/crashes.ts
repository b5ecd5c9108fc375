/** The lines with which Xen announces that a domain has crashed or stopped. */
import type { Message } from '../message.js';

export const XEN_CRASHES: readonly Message[] = [
  {
    id: 'xen.domain-crash-place',
    source: 'xen/include/xen/sched.h, domain_crash',
    wordings: [
      {
        pattern: 'domain_crash called from {place:word}',
        releases: '4.8 to 4.22',
        sample: '(XEN) domain_crash called from arch/x86/mm/p2m-pod.c:1352',
      },
    ],
    rule: 'domain.crashed',
    role: 'context',
    meaning: 'Xen decided to crash the domain at {place} in its source.',
  },
  {
    id: 'xen.exception-not-delivered',
    source: 'xen/arch/x86/traps.c, asm_domain_crash_synchronous',
    wordings: [
      {
        pattern: 'domain_crash_sync called from entry.S',
        releases: '4.8 to 4.22',
        sample:
          '(XEN) domain_crash_sync called from entry.S: fault at ffff82d04031a4b8 x86_64/entry.S#create_bounce_frame+0x135/0x157',
      },
    ],
    rule: 'domain.crashed',
    role: 'consequence',
    meaning:
      'Xen could not deliver an exception or event to a PV domain, because its kernel has no handler or no usable stack. Xen crashed the domain.',
    collect: ["the guest's console log"],
  },
  {
    id: 'xen.unhandled-exception',
    source: 'xen/arch/x86/pv/traps.c, pv_inject_event',
    wordings: [
      {
        pattern: 'Unhandled: vec {vector:dec},',
        releases: '4.17 to 4.22',
        sample: '(XEN) d3v0 Unhandled: vec 14, #PF[0002]',
      },
      {
        pattern: 'fault/trap [#{vector:dec}] on VCPU',
        releases: null,
        sample: '(XEN) traps.c:470:d3 Unhandled invalid opcode fault/trap [#6] on VCPU 0 [ec=0000]',
      },
      {
        pattern: 'fault/trap [#{vector:dec}, ec=',
        releases: '4.8 to 4.16',
        sample: '(XEN) d3v0 Unhandled invalid opcode fault/trap [#6, ec=0000]',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'The kernel of {domain} caused exception {vector}, and has no handler for it. This is usually a failure early in its boot.',
    advice:
      'Look up the RIP of the register dump in the symbols of that kernel. For Linux, boot with `earlyprintk=xen`.',
    cases: [
      {
        when: { vector: 14 },
        meaning:
          'The kernel of {domain} caused a page fault, and has no handler for it. This is usually a failure early in its boot.',
      },
    ],
  },
  {
    id: 'xen.unhandled-page-fault',
    source: 'xen/arch/x86/traps.c, propagate_page_fault',
    wordings: [
      {
        pattern: '{domain:dom}: unhandled page fault (ec=',
        releases: '4.8',
        sample: '(XEN) d3v0: unhandled page fault (ec=0002)',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'The kernel of {domain} caused a page fault, and has no handler for it. This is usually a failure early in its boot.',
  },
  {
    id: 'xen.triple-fault',
    source: 'xen/arch/x86/hvm/hvm.c, hvm_triple_fault',
    wordings: [
      {
        pattern: 'Triple fault - invoking HVM shutdown action {action:dec}',
        releases: '4.8 to 4.22',
        sample: '(XEN) d11v0 Triple fault - invoking HVM shutdown action 1',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'A vCPU of {domain} could not handle its own exceptions (a triple fault), so Xen shut the domain down. Some guests do this on purpose in order to restart.',
    collect: ["the guest's console log"],
  },
  {
    id: 'xen.ept-violation',
    source: 'xen/arch/x86/hvm/vmx/vmx.c, ept_handle_violation; xen/arch/x86/hvm/svm/svm.c, svm_do_nested_pgfault',
    wordings: [
      {
        pattern: 'EPT violation {_:hex} ({_:word}) gpa {address:hex} mfn {mfn:frame} type {type:dec}',
        releases: '4.8 to 4.22 (Intel)',
        sample: '(XEN) d5v1 EPT violation 0x182 (-w-/---) gpa 0x000000a41c2000 mfn 0xffffffffffffffff type 4',
      },
      {
        pattern: 'SVM violation gpa {address:hex}, mfn {mfn:frame}, type {type:dec}',
        releases: '4.8 to 4.22 (AMD)',
        sample: '(XEN) svm.c:1790:d5v1 SVM violation gpa 0x000000a41c2000, mfn 0xffffffffffffffff, type 4',
      },
    ],
    rule: 'p2m.refused',
    role: 'consequence',
    meaning:
      'The P2M of {domain} did not allow its access to address {address}, and Xen could not resolve the fault. Xen crashed the domain.',
    cases: [
      {
        when: { type: 5 },
        meaning:
          'The P2M of {domain} did not allow its access to device memory at address {address}. Xen crashed the domain.',
      },
      {
        when: { type: 6 },
        rule: 'pod.exhausted',
        meaning: 'Xen could not populate address {address} of {domain} on demand, and crashed the domain.',
      },
      {
        when: { type: 8 },
        meaning:
          'The P2M of {domain} did not allow its access to address {address}, which maps a read-only grant. Xen crashed the domain.',
      },
      {
        when: { type: 13 },
        rule: 'frame.damaged',
        meaning:
          'Address {address} of {domain} is in a frame with a hardware error. Xen crashed the domain when it went there.',
      },
    ],
  },
  {
    id: 'xen.nested-fault-failed',
    source: 'xen/arch/x86/hvm/svm/svm.c, svm_vmexit_handler',
    wordings: [
      {
        pattern: '{domain:dom}: Error {error:errno} handling NPF (gpa={address:hex}',
        releases: '4.8 to 4.22',
        sample: '(XEN) d5v0: Error -12 handling NPF (gpa=a41c2000 ec=0006)',
      },
    ],
    rule: 'p2m.refused',
    role: 'cause',
    meaning: 'Xen could not update the P2M of {domain} for address {address}: {error}. This is fatal for the domain.',
    cases: [
      {
        when: { error: 'ENOMEM' },
        rule: 'p2m.pool-exhausted',
        advice: 'The P2M tables come from the paging pool.',
      },
    ],
  },
  {
    id: 'xen.vmentry-failed',
    source: 'xen/arch/x86/hvm/vmx/vmx.c, vmx_failed_vmentry',
    wordings: [
      {
        pattern: '{domain:dom} vmentry failure (reason {reason:hex})',
        releases: '4.8 to 4.22',
        sample: '(XEN) d5v0 vmentry failure (reason 0x80000021): Invalid guest state (0)',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning:
      'The CPU refused to run a vCPU of {domain} (reason {reason}). The rest of the line and the VMCS dump after it say why.',
  },
  {
    id: 'xen.unexpected-vmexit',
    source: 'xen/arch/x86/hvm/vmx/vmx.c, vmx_vmexit_handler; xen/arch/x86/hvm/svm/svm.c, svm_vmexit_handler',
    wordings: [
      {
        pattern: 'Unexpected vmexit: reason {reason:word}',
        releases: '4.9 to 4.22',
        sample: '(XEN) d5v0 Unexpected vmexit: reason 49',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning: 'The CPU left {domain} for a reason that Xen does not handle.',
  },
  {
    id: 'xen.emulation-failed',
    source: 'xen/arch/x86/hvm/emulate.c, hvm_dump_emulation_state',
    wordings: [
      {
        pattern: 'emulation failed ({_:dec}): {domain:dom}',
        releases: '4.10 to 4.22',
        sample: '(XEN) MMIO emulation failed (1): d5v0 64bit @ 0010:fffff80312a4c1e0 -> c5 fe 6f 01',
      },
      {
        pattern: 'emulation failed: {domain:dom}',
        releases: '4.8 to 4.9',
        sample: '(XEN) MMIO emulation failed: d5v0 16bit @ 0000:00007c2a -> ff ff ff ff',
      },
    ],
    rule: 'domain.crashed',
    role: 'context',
    meaning:
      'Xen could not emulate an instruction of {domain}. Often the guest has accessed, or run code at, an address where it has no RAM.',
  },
  {
    id: 'xen.guest-stack-unusable',
    source: 'xen/arch/x86/pv/iret.c, do_iret; xen/arch/x86/domain.c, load_segments',
    wordings: [
      {
        pattern: 'Fault while reading IRET context from guest stack',
        releases: '4.8 to 4.22',
        sample: '(XEN) d3v0 Fault while reading IRET context from guest stack',
      },
      {
        pattern: 'error while creating failsafe callback frame',
        releases: '4.8 to 4.17',
        sample: '(XEN) d3v0 error while creating failsafe callback frame',
      },
      {
        pattern: 'Error creating failsafe callback frame',
        releases: '4.18 to 4.22',
        sample: '(XEN) Error creating failsafe callback frame',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning: 'Xen could not use the kernel stack of {domain}, and crashed the domain.',
  },
  {
    id: 'xen.dom0-halted',
    source: 'xen/common/shutdown.c, hwdom_shutdown',
    wordings: [
      {
        pattern: 'Hardware {domain:dom} halted: halting machine',
        releases: '4.8 to 4.22',
        sample: '(XEN) Hardware Dom0 halted: halting machine',
      },
    ],
    rule: 'domain.crashed',
    role: 'context',
    meaning: 'Xen halted the machine, because {domain} asked to be powered off.',
  },
  {
    id: 'xen.dom0-rebooted',
    source: 'xen/common/shutdown.c, hwdom_shutdown',
    wordings: [
      {
        pattern: 'Hardware {domain:dom} shutdown: rebooting machine',
        releases: '4.8 to 4.22',
        sample: '(XEN) Hardware Dom0 shutdown: rebooting machine',
      },
    ],
    rule: 'domain.crashed',
    role: 'context',
    meaning: 'Xen restarted the machine, because {domain} asked for a reboot.',
  },
  {
    id: 'xen.dom0-watchdog',
    source: 'xen/common/shutdown.c, hwdom_shutdown',
    wordings: [
      {
        pattern: 'Hardware {domain:dom} shutdown: watchdog rebooting machine',
        releases: '4.8 to 4.22',
        sample: '(XEN) Hardware Dom0 shutdown: watchdog rebooting machine',
      },
    ],
    rule: 'domain.crashed',
    role: 'cause',
    meaning: 'The watchdog of {domain} expired, so Xen restarted the machine.',
  },
];
