/** What the frames are for that a function of Xen allocates for Xen itself, and how long Xen may keep them. */

export interface Purpose {
  /** It fits after "for". */
  readonly what: string;
  /**
   * `host`: a pool or cache that Xen keeps by design. `domain`: until the domain that the call was about is destroyed.
   * `call`: memory for a guest, which the call must hand over or free.
   */
  readonly lasts: 'host' | 'domain' | 'call';
  /** Set for the purposes that `memory` lists on their own. */
  readonly kind?: 'paging-pool' | 'trace-buffers' | 'm2p';
}

const host = (what: string): Purpose => ({ what, lasts: 'host' });
const domain = (what: string): Purpose => ({ what, lasts: 'domain' });

const PURPOSES: readonly (readonly [Purpose, ...functions: string[]])[] = [
  // common/xmalloc_tlsf.c: a frame of the pool goes back only when its last block is freed, whoever has that block.
  [host('the pool of xmalloc'), 'xmalloc_pool_get'],
  // arch/x86/mm.c: the tables of the vmap area are shared by all its users.
  [host("Xen's own page tables"), 'alloc_xen_pagetable'],
  // common/vmap.c: the bitmap only grows.
  [host('the bitmap of the vmap area'), 'vm_alloc'],
  // arch/x86/x86_64/mm.c: it is allocated at boot.
  [{ ...host('the M2P table'), kind: 'm2p' }, 'paging_init'],
  // common/trace.c: the size of the buffers can be set only once.
  [{ ...host('the trace buffers'), kind: 'trace-buffers' }, 'alloc_trace_bufs', 'tb_set_size'],

  [
    { what: "a guest's memory", lasts: 'call' },
    'populate_physmap',
    'increase_reservation',
    'memory_exchange',
    'gnttab_transfer',
    'p2m_pod_set_cache_target',
  ],

  [{ ...domain('the paging pool'), kind: 'paging-pool' }, 'hap_set_allocation', 'shadow_set_allocation'],
  [domain('the log-dirty bitmap'), 'paging_new_log_dirty_page'],
  [domain('the per-domain mappings'), 'create_perdomain_mapping'],
  [domain('the GDT and LDT mappings'), 'pv_domain_initialise'],
  [domain('the trap table of a vCPU'), 'pv_vcpu_initialise'],
  [domain('the wait queue of a vCPU'), 'init_waitqueue_vcpu'],
  [domain('event channels'), 'evtchn_init', 'alloc_evtchn_bucket', 'evtchn_allocate_port'],
  [domain('the grant table'), 'grant_table_init', 'gnttab_grow_table'],
  [domain('the local APIC of a vCPU'), 'vlapic_init'],
  [domain('the control block of a vCPU'), 'svm_create_vmcb', 'alloc_vmcb', 'vmx_create_vmcs', 'vmx_alloc_vmcs'],
  [domain('the MSR bitmap of a vCPU'), 'construct_vmcb', 'construct_vmcs'],
];

const BY_FUNCTION = new Map(PURPOSES.flatMap(([purpose, ...names]) => names.map((name) => [name, purpose] as const)));

/** Null for any other function. Its frames are no exception: they too must go with their domain. */
export const purposeOfFunction = (name: string): Purpose | null => BY_FUNCTION.get(name) ?? null;
