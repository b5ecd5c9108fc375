import * as commands from './commands.js';

/** Each hypercall's number, and how many arguments it takes. */
export const HYPERCALLS = {
  set_trap_table: [0, 1],
  mmu_update: [1, 4],
  set_gdt: [2, 2],
  stack_switch: [3, 2],
  set_callbacks: [4, 3],
  fpu_taskswitch: [5, 1],
  sched_op_compat: [6, 2],
  platform_op: [7, 1],
  set_debugreg: [8, 2],
  get_debugreg: [9, 1],
  update_descriptor: [10, 2],
  memory_op: [12, 2],
  multicall: [13, 2],
  update_va_mapping: [14, 3],
  set_timer_op: [15, 1],
  event_channel_op_compat: [16, 1],
  xen_version: [17, 2],
  console_io: [18, 3],
  physdev_op_compat: [19, 1],
  grant_table_op: [20, 3],
  vm_assist: [21, 2],
  update_va_mapping_otherdomain: [22, 4],
  iret: [23, 0],
  vcpu_op: [24, 3],
  set_segment_base: [25, 2],
  mmuext_op: [26, 4],
  xsm_op: [27, 1],
  nmi_op: [28, 2],
  sched_op: [29, 2],
  callback_op: [30, 2],
  xenoprof_op: [31, 2],
  event_channel_op: [32, 2],
  physdev_op: [33, 2],
  hvm_op: [34, 2],
  sysctl: [35, 1],
  domctl: [36, 1],
  kexec_op: [37, 2],
  tmem_op: [38, 1],
  argo_op: [39, 5],
  xenpmu_op: [40, 2],
  dm_op: [41, 3],
  hypfs_op: [42, 5],
  mca: [48, 1],
  paging_domctl_cont: [49, 1],
} as const;

export type HypercallName = keyof typeof HYPERCALLS;

const MAX_ARGUMENTS = 5;

/** A preempted `memory_op` keeps its progress above these bits of its first argument. */
export const MEMORY_OP_BITS = 6;

/** The hypercalls whose first argument is a command, with the bits of it that count. */
const COMMANDS: Partial<Record<string, readonly [commands.Names, number]>> = {
  memory_op: [commands.MEMORY_OPS, 2 ** MEMORY_OP_BITS - 1],
  grant_table_op: [commands.GRANT_OPS, 0xfff],
  sched_op: [commands.SCHED_OPS, -1],
  event_channel_op: [commands.EVENT_CHANNEL_OPS, -1],
  vcpu_op: [commands.VCPU_OPS, -1],
  xen_version: [commands.VERSION_OPS, -1],
  physdev_op: [commands.PHYSDEV_OPS, -1],
  hvm_op: [commands.HVM_OPS, 0xff],
};

export interface Hypercall {
  readonly name: string;
  readonly arity: number;
  /** The command that the low 32 bits of the first argument select, if the call has commands. */
  op(firstArgument: number): string | null;
}

function describe(name: string, arity: number): Hypercall {
  const table = COMMANDS[name];
  return { name, arity, op: (first) => (table === undefined ? null : commands.nameIn(table[0], first & table[1])) };
}

const BY_NUMBER = new Map<number | bigint, Hypercall>(
  Object.entries(HYPERCALLS).map(([name, [number, arity]]) => [number, describe(name, arity)]),
);

/** A number that Xen does not define is named by its digits. */
export function hypercallOf(number: number | bigint): Hypercall {
  return BY_NUMBER.get(number) ?? describe(String(number), MAX_ARGUMENTS);
}
