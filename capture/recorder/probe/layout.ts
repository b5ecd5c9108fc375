/** Where one build of Xen for x86-64 keeps what the recorder reads. */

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
  readonly stackBytes: number;
  /** `struct cpu_info` ends the stack and begins with the guest's registers. These count from the stack's top. */
  readonly registers: number;
  readonly currentVcpu: number;
  /** `struct cpu_user_regs`. */
  readonly register: Offsets<'r10' | 'r8' | 'rax' | 'rdx' | 'rsi' | 'rdi' | 'error' | 'rip'>;
  /** `call` is the multicall entry under way, `cr2` a PV guest's virtual register, and `vmcb` a pointer. */
  readonly vcpu: Offsets<'id' | 'domain' | 'preempted' | 'call' | 'cr2' | 'vmcb'>;
  readonly domain: Offsets<
    | 'id'
    | 'sharedInfo'
    | 'totalPages'
    | 'maxPages'
    | 'extraPages'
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
    'version' | 'maxFrames' | 'maxMaptrackFrames' | 'frames' | 'statusFrames' | 'maptrackLimit' | 'shared' | 'status'
  >;
  /** `struct page_info`. */
  readonly pageInfo: Offsets<'size' | 'count' | 'type' | 'owner'>;
  /** Masks for the upper 32 bits of `count_info`, and of `type_info`. The type itself is the top three bits. */
  readonly count: Offsets<'allocated' | 'xenHeap' | 'state' | 'free' | 'extra' | 'references'>;
  readonly type: Offsets<'pinned' | 'validated' | 'references'>;
}

type Offsets<Name extends string> = Readonly<Record<Name, number>>;

/** These are the same in every release that the recorder knows. */
export const OPTION_HVM = 1;
export const MAPTRACK_ENTRIES_PER_FRAME = 256;
export const TYPE_SHIFT = 29;

/** The entries of a root table that Xen fills for itself. */
export const XEN_ROOT_ENTRIES = { first: 256, end: 272 };

/** AMD's control block for a virtual machine, which the processor defines. */
export const VMCB = { exitInfo1: 0x78, exitInfo2: 0x80, csAttributes: 0x412 };
export const CS_LONG_MODE = 0x200;
