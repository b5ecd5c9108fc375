/**
 * Where Debian's Xen 4.17 for x86-64 keeps what the recorder reads. Its symbol file has no DWARF, so these offsets come
 * from its code. The decoder holds them against the running hypervisor before it records anything.
 */

export const ADDRESSES = {
  xen: 0xffff800000000000n,
  xenEnd: 0xffff880000000000n,
  m2p: 0xffff828000000000n,
  frameTable: 0xffff82e000000000n,
  directMap: 0xffff830000000000n,
} as const;

export const STACK_BYTES = 0x8000;

/** `struct cpu_info` ends the stack and begins with the guest's registers. These count from the stack's top. */
export const REGISTERS = -0x108;
export const CURRENT_VCPU = -0x38;

/** `struct cpu_user_regs`, which is public. */
export const REGISTER = { r10: 0x38, r8: 0x48, rax: 0x50, rdx: 0x60, rsi: 0x68, rdi: 0x70, error: 0x78, rip: 0x80 };

/** `struct vcpu`. `call` is the multicall entry under way, and `cr2` the guest's virtual register. */
export const VCPU = { id: 0, domain: 0x10, preempted: 0x119, call: 0x1e8, cr2: 0x538 };

export const DOMAIN = {
  id: 0,
  sharedInfo: 0x10,
  totalPages: 0x58,
  maxPages: 0x64,
  extraPages: 0x68,
  next: 0x88,
  grantTable: 0x108,
  options: 0x13c,
  dying: 0x140,
  privileged: 0x1d1,
  creationFinished: 0x1d4,
  shuttingDown: 0x210,
  shutdownCode: 0x214,
};

export const OPTION_HVM = 1;

export const GRANT_TABLE = {
  version: 0x1c,
  maxFrames: 0x20,
  maxMaptrackFrames: 0x24,
  frames: 0x28,
  statusFrames: 0x2c,
  maptrackLimit: 0x34,
  shared: 0x38,
  status: 0x40,
};
export const MAPTRACK_ENTRIES_PER_FRAME = 256;

/** `struct page_info`. */
export const PAGE_INFO = { size: 32, count: 8, type: 16, owner: 24 };

/** The upper 32 bits of `count_info`. */
export const COUNT = {
  allocated: 0x80000000,
  xenHeap: 0x40000000,
  state: 0x0c000000,
  free: 0x0c000000,
  extra: 0x02000000,
  references: 0x01ffffff,
};

/** The upper 32 bits of `type_info`. */
export const TYPE = { shift: 29, type: 0xe0000000, pinned: 0x08000000, validated: 0x04000000, references: 0x007fffff };

/** The entries of a root table that Xen fills for itself. */
export const XEN_ROOT_ENTRIES = { first: 256, end: 272 };
