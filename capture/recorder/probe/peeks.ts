/** The fields that the probe reads at each hook and of each domain, and where they then lie in its records. */
import { VMCB, type Layout } from '../../xen-memory/layout.js';

/**
 * One read of Xen's memory, `bytes` long. The probe adds `steps[0]` to the starting address, and follows a pointer
 * before it adds each further step. For an array, `times` names the field that has the number of elements.
 */
export interface Peek {
  readonly bytes: number;
  readonly steps: (layout: Layout) => readonly number[];
  readonly times?: string;
}

export interface Peeks<Name extends string = string> {
  readonly fields: Readonly<Record<Name, Peek>>;
  /** Each field's offset in the record, whatever the build. Arrays come last, and all have the offset of the first. */
  readonly at: Readonly<Record<Name, number>>;
}

function peeks<Name extends string>(fields: Record<Name, Peek>): Peeks<Name> {
  const at: Record<string, number> = {};
  let offset = 0;
  for (const [name, field] of Object.entries<Peek>(fields)) {
    at[name] = offset;
    if (field.times === undefined) offset += field.bytes;
  }
  return { fields, at: at as Record<Name, number> };
}

const peek = (bytes: number, steps: Peek['steps']): Peek => ({ bytes, steps });
const register = (name: keyof Layout['register'], bytes = 8): Peek =>
  peek(bytes, (l) => [l.registers + l.register[name]]);
const ofVcpu = (bytes: number, steps: Peek['steps']): Peek => peek(bytes, (l) => [l.currentVcpu, ...steps(l)]);
const ofVmcb = (bytes: number, offset: number): Peek => ofVcpu(bytes, ({ vcpu }) => [vcpu.vmcb, offset]);
const ofDomain = (bytes: number, name: keyof Layout['domain']): Peek => peek(bytes, ({ domain }) => [domain[name]]);
const ofGrantTable = (name: keyof Layout['grantTable']): Peek =>
  peek(4, (l) => [l.domain.grantTable, l.grantTable[name]]);
const frameList = (name: 'shared' | 'status', times: string): Peek => ({
  ...peek(8, (l) => [l.domain.grantTable, l.grantTable[name], 0]),
  times,
});

const caller = { vcpu: ofVcpu(4, ({ vcpu }) => [vcpu.id]), domain: ofVcpu(2, (l) => [l.vcpu.domain, l.domain.id]) };
const preempted = ofVcpu(1, ({ vcpu }) => [vcpu.preempted]);
const args = {
  arg0: register('rdi'),
  arg1: register('rsi'),
  arg2: register('rdx'),
  arg3: register('r10'),
  arg4: register('r8'),
};

export const CALL_ENTER = peeks({ number: register('rax'), ...args, ...caller });

/** 32-bit code has its arguments in other registers. */
const narrowArgs = {
  narrowArg0: register('rbx', 4),
  narrowArg1: register('rcx', 4),
  narrowArg2: register('rdx', 4),
  narrowArg3: register('rsi', 4),
  narrowArg4: register('rdi', 4),
};

export const HVM_CALL_ENTER = peeks({ ...CALL_ENTER.fields, ...narrowArgs, codeSegment: ofVmcb(2, VMCB.csAttributes) });

/** Whether a translated guest has paging on, and whose frames its addresses name if not. */
export const GUEST_PAGING = peeks({ cr0: ofVmcb(8, VMCB.cr0), domain: ofVcpu(8, ({ vcpu }) => [vcpu.domain]) });

/** A preempted call replaces its arguments with those of its continuation. */
export const CALL_EXIT = peeks({ result: register('rax'), ...args, preempted });
export const HVM_CALL_EXIT = peeks({ ...CALL_EXIT.fields, narrowResult: register('rax', 4), ...narrowArgs });

/** These give the records of a call inside a multicall the same layout as those of any other. */
export const SUBCALL_ENTER = peeks({
  number: ofVcpu(8, ({ vcpu }) => [vcpu.call]),
  args: ofVcpu(40, ({ vcpu }) => [vcpu.call + 16]),
  ...caller,
});
export const SUBCALL_EXIT = peeks({ resultAndArgs: ofVcpu(48, ({ vcpu }) => [vcpu.call + 8]), preempted });
export const HVM_SUBCALL_ENTER = peeks({
  ...SUBCALL_ENTER.fields,
  narrowArgs: ofVcpu(20, ({ vcpu }) => [vcpu.call + 8]),
});
export const HVM_SUBCALL_EXIT = peeks({
  ...SUBCALL_EXIT.fields,
  narrowResult: ofVcpu(4, ({ vcpu }) => [vcpu.call + 4]),
});

export const FAULT_ENTER = peeks({ ip: register('rip'), error: register('error', 4), ...caller });
export const FAULT_EXIT = peeks({ address: ofVcpu(8, ({ vcpu }) => [vcpu.cr2]) });

/** The same for a nested fault, whose address is guest-physical. */
export const NESTED_FAULT_ENTER = peeks({ ...FAULT_ENTER.fields, error: ofVmcb(4, VMCB.exitInfo1) });
export const NESTED_FAULT_EXIT = peeks({ address: ofVmcb(8, VMCB.exitInfo2) });

/** The first caller is dom0, which is first in the list of domains. */
export const FIRST_DOMAIN = peeks({ domain: ofVcpu(0, ({ vcpu }) => [vcpu.domain, 0]) });

/** The physical address of the root page table that is in use. */
export const ROOT_TABLE = peeks({ cr3: ofVcpu(8, ({ vcpu }) => [vcpu.cr3]) });

export const DOMAIN_FIELDS = peeks({
  id: ofDomain(2, 'id'),
  sharedInfo: ofDomain(8, 'sharedInfo'),
  totalPages: ofDomain(4, 'totalPages'),
  maxPages: ofDomain(4, 'maxPages'),
  extraPages: ofDomain(4, 'extraPages'),
  claimedPages: ofDomain(4, 'claimedPages'),
  options: ofDomain(4, 'options'),
  dying: ofDomain(4, 'dying'),
  privileged: ofDomain(1, 'privileged'),
  creationFinished: ofDomain(1, 'creationFinished'),
  shuttingDown: ofDomain(1, 'shuttingDown'),
  shutdownCode: ofDomain(4, 'shutdownCode'),
  p2mRoot: peek(4, (l) => [l.domain.p2m, l.p2m.root]),
  version: ofGrantTable('version'),
  maxFrames: ofGrantTable('maxFrames'),
  maxMaptrackFrames: ofGrantTable('maxMaptrackFrames'),
  frames: ofGrantTable('frames'),
  statusFrames: ofGrantTable('statusFrames'),
  maptrackLimit: ofGrantTable('maptrackLimit'),
  shared: frameList('shared', 'frames'),
  status: frameList('status', 'statusFrames'),
});
