/** The places in a domain's structures that name a frame, and what each means for that frame. */

/**
 * `holds` says what the use adds to the frame's counts: a general and a type reference (`typed`), only a general one,
 * or nothing, because the frame is one of Xen's `own`. Logs store a use by its position here, so add new ones at the end.
 */
export const USES = {
  'base-table': { holds: 'typed', what: 'the base page table of a vCPU' },
  'user-base-table': { holds: 'typed', what: 'the user base page table of a vCPU' },
  'deferred-table': { holds: 'typed', what: 'a page table that a vCPU will release in its next call' },
  // The type reference of such a table belongs to its PGT_partial flag.
  'deferred-partial-table': { holds: 'general', what: 'a page table that a vCPU has partly released' },
  gdt: { holds: 'typed', what: 'the GDT of a vCPU' },
  ldt: { holds: 'typed', what: 'the LDT of a vCPU' },
  'vcpu-info': { holds: 'typed', what: 'the vcpu_info area of a vCPU' },
  'runstate-area': { holds: 'typed', what: 'the runstate area of a vCPU' },
  'time-area': { holds: 'typed', what: 'the time area of a vCPU' },
  'fifo-control': { holds: 'typed', what: 'a control block of FIFO event channels' },
  'fifo-events': { holds: 'typed', what: 'the event array of FIFO event channels' },
  'pirq-eoi-map': { holds: 'typed', what: 'the EOI map of physical interrupts' },
  vpmu: { holds: 'typed', what: 'the performance counter page of a vCPU' },
  ioreq: { holds: 'typed', what: 'the page of an ioreq server' },
  'buffered-ioreq': { holds: 'typed', what: 'the buffered page of an ioreq server' },
  'monitor-ring': { holds: 'typed', what: 'the vm_event ring for monitoring' },
  'paging-ring': { holds: 'typed', what: 'the vm_event ring for paging' },
  'sharing-ring': { holds: 'typed', what: 'the vm_event ring for sharing' },
  domain: { holds: 'own', what: 'the struct domain' },
  vcpu: { holds: 'own', what: 'a struct vcpu' },
  'shared-info': { holds: 'own', what: 'the shared info' },
  'grant-entries': { holds: 'own', what: 'the shared entries of the grant table' },
  'grant-status': { holds: 'own', what: 'the status words of the grant table' },
  'grant-active': { holds: 'own', what: 'the active entries of the grant table' },
  maptrack: { holds: 'own', what: 'the maptrack' },
  'viridian-assist': { holds: 'typed', what: 'the Viridian assist page of a vCPU' },
  'viridian-messages': { holds: 'typed', what: 'the Viridian message page of a vCPU' },
  'viridian-tsc': { holds: 'typed', what: 'the Viridian reference TSC page' },
  'nested-vmcb': { holds: 'general', what: 'the VMCB that a vCPU uses for nested virtualisation' },
  vlapic: { holds: 'own', what: 'the registers of the virtual local APIC of a vCPU' },
  // Its index is the frame itself.
  shadowed: { holds: 'general', what: 'a page table of which Xen keeps a shadow' },
} as const;

export type Use = keyof typeof USES;
export const USE_NAMES = Object.keys(USES) as Use[];

/** What Xen keeps in frames for which the log has no allocation by its heap allocator. */
export const FIXED_PURPOSES = ['image', 'frame-table', 'm2p', 'offline', 'crash-kernel', 'paging-pool'] as const;
export type FixedPurpose = (typeof FIXED_PURPOSES)[number];
