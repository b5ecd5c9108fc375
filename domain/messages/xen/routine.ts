/** Lines of a healthy host's console that look like trouble. */
import type { Message } from '../message.js';

export const XEN_ROUTINE: readonly Message[] = [
  {
    id: 'xen.msr-access',
    source: 'xen/arch/x86/pv/emul-priv-op.c',
    wordings: [
      {
        pattern: 'RDMSR {_:hex} unimplemented',
        releases: '4.15 to 4.22',
        sample: '(XEN) emul-priv-op.c:1025:d0v0 RDMSR 0x00000639 unimplemented',
      },
      {
        pattern: 'WRMSR {_:hex} val {_:hex} unimplemented',
        releases: '4.15 to 4.22',
        sample: '(XEN) emul-priv-op.c:1180:d0v0 WRMSR 0x000001a4 val 0x0000000000000000 unimplemented',
      },
      {
        pattern: 'Domain attempted WRMSR',
        releases: '4.8 to 4.22',
        sample:
          '(XEN) emul-priv-op.c:1190:d0v0 Domain attempted WRMSR 0xc0010007 from 0x0000000000000000 to 0x000000000000ffff',
      },
      {
        pattern: 'Domain attempted RDMSR',
        releases: '4.8 to 4.14',
        sample: '(XEN) emul-priv-op.c:910:d0v0 Domain attempted RDMSR 00000639',
      },
    ],
    role: 'routine',
    meaning: 'A kernel tried a model-specific register that Xen does not offer to it.',
  },
  {
    id: 'xen.exception-fixed',
    source: 'xen/arch/x86/traps.c, extable_fixup',
    wordings: [
      {
        pattern: 'Fixup #{_:word}[{_:hex}]:',
        releases: '4.14 to 4.22',
        sample: '(XEN) traps.c:1540: Fixup #GP[0000]: ffff82d04031c2a0 [read_msr+0x120/0x4a0] -> ffff82d04039a110',
      },
    ],
    role: 'routine',
    meaning: 'Xen caused an exception that it expected, and went on.',
  },
  {
    id: 'xen.mtrr-corrected',
    source: 'xen/arch/x86/cpu/mtrr/generic.c, mtrr_state_warn',
    wordings: [
      {
        pattern: 'your CPUs had inconsistent',
        releases: '4.17, at least',
        sample: '(XEN) mtrr: your CPUs had inconsistent variable MTRR settings',
      },
      {
        pattern: 'probably your BIOS does not setup all CPUs',
        releases: '4.17, at least',
        sample: '(XEN) mtrr: probably your BIOS does not setup all CPUs.',
      },
    ],
    role: 'routine',
    meaning: 'The firmware gave the CPUs different cache settings, and Xen made them equal.',
  },
  {
    id: 'xen.boot-memory',
    source: 'xen/common/page_alloc.c; xen/arch/x86/setup.c, e820.c and srat.c',
    wordings: [
      {
        pattern: 'Initial low memory virq threshold set at',
        releases: '4.8 to 4.22',
        sample: '(XEN) Initial low memory virq threshold set at 0x4000 pages.',
      },
      { pattern: 'Scrubbing Free RAM', releases: '4.8 to 4.22', sample: '(XEN) Scrubbing Free RAM in background' },
      {
        pattern: 'No NUMA configuration found',
        releases: '4.17, at least',
        sample: '(XEN) No NUMA configuration found',
      },
      {
        pattern: 'Faking a node at',
        releases: '4.17, at least',
        sample: '(XEN) Faking a node at 0000000000000000-000000047f000000',
      },
      {
        pattern: 'Buggy e820 map detected',
        releases: '4.8 to 4.22',
        sample: '(XEN) WARNING: Buggy e820 map detected; truncated length',
      },
      {
        pattern: 'table located in E820 RAM',
        releases: '4.8 to 4.22',
        sample: '(XEN) WARNING: SMBIOS table located in E820 RAM 000000007b2e4000-000000007b2e5000. Fixed.',
      },
      {
        pattern: 'Unknown cachability for MFNs',
        releases: '4.8 to 4.22',
        sample: '(XEN) Unknown cachability for MFNs 0xa0-0xff',
      },
      {
        pattern: 'SRAT: Node {_:dec} has no memory',
        releases: '4.8 to 4.16',
        sample: '(XEN) SRAT: Node 1 has no memory. BIOS Bug or mis-configured hardware?',
      },
      { pattern: 'node {_:dec} has no memory', releases: '4.17 to 4.22', sample: '(XEN) NUMA: node 1 has no memory' },
    ],
    role: 'routine',
    meaning: "Xen describes the host's memory at boot.",
  },
  {
    id: 'xen.boot-features',
    source: 'xen/arch/x86, various files',
    wordings: [
      {
        pattern: 'Microcode loading not available',
        releases: '4.17, at least',
        sample: '(XEN) Microcode loading not available',
      },
      { pattern: 'No SSBD controls available', releases: '4.17, at least', sample: '(XEN) No SSBD controls available' },
      {
        pattern: 'TSC only partially writable',
        releases: '4.17, at least',
        sample: '(XEN) TSC only partially writable',
      },
      {
        pattern: 'does not run on family',
        releases: '4.17, at least',
        sample: '(XEN) mwait-idle: does not run on family 6 model 154',
      },
      {
        pattern: 'machine check reporting enabled',
        releases: '4.17, at least',
        sample: '(XEN) CPU0: AMD K8 machine check reporting enabled',
      },
      {
        pattern: 'Machine check polling timer started',
        releases: '4.17, at least',
        sample: '(XEN) mcheck_poll: Machine check polling timer started.',
      },
      {
        pattern: 'PV L1TF shadowing:',
        releases: '4.17, at least',
        sample: '(XEN)   PV L1TF shadowing: Dom0 disabled, DomU enabled',
      },
      {
        pattern: 'Disabling executable EPT superpages due to',
        releases: '4.13 to 4.22',
        sample: '(XEN) VMX: Disabling executable EPT superpages due to CVE-2018-12207',
      },
    ],
    role: 'routine',
    meaning: 'Xen says at boot which features of the CPU it uses.',
  },
  {
    id: 'xen.iommu-features',
    source: 'xen/drivers/passthrough',
    wordings: [
      {
        pattern: 'I/O virtualisation disabled',
        releases: '4.17, at least',
        sample: '(XEN) I/O virtualisation disabled',
      },
      {
        pattern: 'Disabled HAP memory map sharing with IOMMU',
        releases: '4.8 to 4.22',
        sample: '(XEN) AMD-Vi: Disabled HAP memory map sharing with IOMMU',
      },
      {
        pattern: 'Non-existent device ({_:word})',
        releases: '4.8 to 4.22',
        sample: "(XEN) [VT-D] Non-existent device (0000:00:16.7) is reported in RMRR [7b2e4000, 7b2f3fff]'s scope!",
      },
      {
        pattern: 'IOMMU inclusive mappings are deprecated',
        releases: '4.12 to 4.22',
        sample: '(XEN) IOMMU inclusive mappings are deprecated and will be removed in future versions',
      },
    ],
    role: 'routine',
    meaning: 'Xen says at boot how it uses the IOMMU.',
  },
  {
    id: 'xen.mmio-mapped',
    source: 'xen/common/domctl.c, XEN_DOMCTL_memory_mapping',
    wordings: [
      {
        pattern: 'memory_map:add: {_:dom} gfn=',
        releases: '4.8 to 4.22',
        sample: '(XEN) memory_map:add: dom8 gfn=f1840 mfn=a1200 nr=4',
      },
      {
        pattern: 'memory_map:remove: {_:dom} gfn=',
        releases: '4.8 to 4.22',
        sample: '(XEN) memory_map:remove: dom8 gfn=f1840 mfn=a1200 nr=4',
      },
    ],
    role: 'routine',
    meaning: 'Xen maps or unmaps the memory of a device for a guest.',
  },
  {
    id: 'xen.state-saved',
    source: 'xen/arch/x86/hvm/save.c',
    wordings: [
      { pattern: 'HVM {_:dom} save:', releases: '4.17, at least', sample: '(XEN) HVM d3v0 save: VMCE_VCPU' },
      { pattern: 'HVM{_:dec} restore:', releases: '4.17, at least', sample: '(XEN) HVM3 restore: CPU 0' },
    ],
    role: 'routine',
    meaning: 'The toolstack reads or writes the state of a guest, as it also does when it creates one.',
  },
  {
    id: 'xen.log-levels',
    source: 'xen/drivers/char/console.c, console_endboot',
    wordings: [
      { pattern: 'Std. Loglevel:', releases: '4.17, at least', sample: '(XEN) Std. Loglevel: Errors and warnings' },
      {
        pattern: 'Guest Loglevel:',
        releases: '4.17, at least',
        sample: '(XEN) Guest Loglevel: Nothing (Rate-limited: Errors and warnings)',
      },
    ],
    about: 'host',
    role: 'routine',
    meaning: 'Xen says which of its messages it will print.',
  },
  {
    id: 'xen.firmware-tables',
    source: 'xen/drivers/acpi/ and xen/arch/x86/acpi/boot.c',
    wordings: [
      {
        pattern: 'FACS address mismatch in FADT',
        releases: '4.17, at least',
        sample: '(XEN) ACPI: 32/64X FACS address mismatch in FADT - 7a1b2f80/0000000000000000, using 32',
      },
      {
        pattern: 'Invalid sleep control/status register data',
        releases: '4.17, at least',
        sample: '(XEN) ACPI: Invalid sleep control/status register data: 0:0x8:0x3 0:0x8:0x3',
      },
      {
        pattern: 'Failed to get Error Log Address Range',
        releases: '4.17, at least',
        sample: '(XEN) Failed to get Error Log Address Range.',
      },
    ],
    about: 'host',
    role: 'routine',
    meaning:
      'Xen found a flaw in the ACPI tables of the firmware. Many healthy hosts have these, and they do not affect memory.',
  },
];
