/** Where one build of Xen for x86-64 keeps its bookkeeping. */

/** The members on the way to a frame or a domain that a domain uses, each as `structure.path`. Every build has these. */
export const REQUIRED_MEMBERS = [
  'domain.vcpu',
  'domain.max_vcpus',
  'domain.evtchn_fifo',
  'domain.arch.pv.gdt_ldt_l1tab',
  'domain.arch.pirq_eoi_map',
  'vcpu.evtchn_fifo',
  'vcpu.maptrack_head',
  'vcpu.arch.guest_table',
  'vcpu.arch.guest_table_user',
  'vcpu.arch.old_guest_table',
  'vcpu.arch.old_guest_table_partial',
  'vcpu.arch.pv.gdt_frames',
] as const;

/** These depend on the release or on its configuration. */
export const OPTIONAL_MEMBERS = [
  'domain.target',
  'domain.ioreq_server.server',
  'domain.vm_event_monitor',
  'domain.vm_event_paging',
  'domain.vm_event_share',
  'vcpu.vcpu_info_mfn',
  'vcpu.vcpu_info_area.pg',
  'vcpu.runstate_guest_area.pg',
  'vcpu.arch.time_guest_area.pg',
  'vcpu.arch.vpmu.xenpmu_data',
  'ioreq_server.ioreq.page',
  'ioreq_server.bufioreq.page',
  'vm_event_domain.ring_pg_struct',
  'domain.arch.hvm.viridian',
  'vcpu.arch.hvm.viridian',
  'vcpu.arch.hvm.nvcpu.nv_vvmcx',
  'vcpu.arch.hvm.vlapic.regs_page',
  'viridian_domain.reference_tsc.ptr',
  'viridian_vcpu.vp_assist.ptr',
  'viridian_vcpu.simp.ptr',
] as const;

export type MemberName = (typeof REQUIRED_MEMBERS)[number] | (typeof OPTIONAL_MEMBERS)[number];

export interface Layout {
  readonly addresses: {
    /** Xen's part of the address space. Whatever it accesses outside is a PV guest's. */
    readonly xen: bigint;
    readonly xenEnd: bigint;
    readonly m2p: bigint;
    readonly frameTable: bigint;
    readonly directMap: bigint;
    /** Where a debug build maps frames one at a time, in place of the direct map. */
    readonly mapCache: bigint;
    readonly mapCacheEnd: bigint;
  };
  /** `domain_list`, `max_page`, `total_avail_pages`, and the two ends of Xen's image. */
  readonly symbols: Readonly<Record<'domainList' | 'maxPage' | 'freePages' | 'imageStart' | 'imageEnd', bigint>>;
  readonly members: Readonly<Partial<Record<MemberName, number>>>;
  readonly stackBytes: number;
  /** `struct cpu_info` ends the stack and begins with the guest's registers. These count from the stack's top. */
  readonly registers: number;
  readonly currentVcpu: number;
  /** `struct cpu_user_regs`. */
  readonly register: Offsets<'r10' | 'r8' | 'rax' | 'rbx' | 'rcx' | 'rdx' | 'rsi' | 'rdi' | 'error' | 'rip'>;
  /** `call` is the multicall entry under way, `cr2` a PV guest's virtual register, and `vmcb` a pointer. */
  readonly vcpu: Offsets<'id' | 'domain' | 'preempted' | 'call' | 'cr2' | 'cr3' | 'vmcb'>;
  readonly domain: Offsets<
    | 'id'
    | 'sharedInfo'
    | 'totalPages'
    | 'maxPages'
    | 'extraPages'
    | 'claimedPages'
    | 'next'
    | 'grantTable'
    | 'options'
    | 'dying'
    | 'privileged'
    | 'creationFinished'
    | 'shuttingDown'
    | 'shutdownCode'
    | 'p2m'
  >;
  /** `root` is `phys_table`. */
  readonly p2m: Offsets<'root'>;
  readonly grantTable: Offsets<
    | 'version'
    | 'maxFrames'
    | 'maxMaptrackFrames'
    | 'frames'
    | 'statusFrames'
    | 'maptrackLimit'
    | 'shared'
    | 'status'
    | 'active'
    | 'maptrack'
  >;
  /** `struct active_grant_entry`. */
  readonly activeEntry: Offsets<'size' | 'pin' | 'grantee' | 'mfn'>;
  /** `struct page_info`. `progress` is the word that holds `nr_validated_ptes`. */
  readonly pageInfo: Offsets<'size' | 'count' | 'type' | 'owner' | 'progress'>;
  /**
   * Masks for the upper 32 bits of `count_info`, and of `type_info`. The type itself is the top three bits. Each count is
   * read from the lower 32 bits: its full width depends on the release and the configuration, but it never grows so far.
   */
  readonly count: Offsets<'allocated' | 'xenHeap' | 'state' | 'free' | 'offline' | 'extra' | 'shadowed'>;
  readonly type: Offsets<'pinned' | 'validated' | 'partial'>;
}

/** What can be known of a build before its symbols are looked up. */
export type StructureLayout = Omit<Layout, 'symbols'>;

type Offsets<Name extends string> = Readonly<Record<Name, number>>;

/** These are the same in every release that xenledger knows. */
export const OPTION_HVM = 1;
export const OPTION_HAP = 2;
export const MAPTRACK_ENTRIES_PER_FRAME = 256;
export const TYPE_SHIFT = 29;

/** The entries of a root table that Xen fills for itself. */
export const isXensRootEntry = (index: number): boolean => index >= 256 && index < 272;

/** AMD's control block for a virtual machine, which the processor defines. */
export const VMCB = { exitInfo1: 0x78, exitInfo2: 0x80, csAttributes: 0x412, cr0: 0x558 };
export const CS_LONG_MODE = 0x200;
