/** The fields that the probe reads at each hook and of each domain, and where they then lie in its records. */
import { CURRENT_VCPU, DOMAIN, GRANT_TABLE, REGISTER, REGISTERS, VCPU } from './layout.js';

/** `bytes` at `steps[0]` from the root, following a pointer before each further step; `times` a field's value. */
export interface Peek {
  readonly bytes: number;
  readonly steps: readonly number[];
  readonly times?: string;
}

export interface Peeks<Name extends string = string> {
  readonly fields: Readonly<Record<Name, Peek>>;
  /** Each field's offset in the record. Arrays come last, and all have the offset of the first. */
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

const peek = (bytes: number, ...steps: number[]): Peek => ({ bytes, steps });
const register = (name: keyof typeof REGISTER): Peek => peek(8, REGISTERS + REGISTER[name]);
const ofVcpu = (bytes: number, ...steps: number[]): Peek => peek(bytes, CURRENT_VCPU, ...steps);
const ofGrantTable = (offset: number): Peek => peek(4, DOMAIN.grantTable, offset);

const caller = { vcpu: ofVcpu(4, VCPU.id), domain: ofVcpu(2, VCPU.domain, DOMAIN.id) };
const preempted = ofVcpu(1, VCPU.preempted);

const args = {
  arg0: register('rdi'),
  arg1: register('rsi'),
  arg2: register('rdx'),
  arg3: register('r10'),
  arg4: register('r8'),
};

export const CALL_ENTER = peeks({ number: register('rax'), ...args, ...caller });

/** A preempted call leaves the arguments of its repeat in place of its own. */
export const CALL_EXIT = peeks({ result: register('rax'), ...args, preempted });

/** These two give the records of a call inside a multicall the same layout as those of any other. */
export const SUBCALL_ENTER = peeks({ number: ofVcpu(8, VCPU.call), args: ofVcpu(40, VCPU.call + 16), ...caller });
export const SUBCALL_EXIT = peeks({ resultAndArgs: ofVcpu(48, VCPU.call + 8), preempted });

export const FAULT_ENTER = peeks({ ip: register('rip'), error: peek(4, REGISTERS + REGISTER.error), ...caller });
export const FAULT_EXIT = peeks({ cr2: ofVcpu(8, VCPU.cr2) });

/** The first caller is dom0, which heads the list of domains. */
export const FIRST_DOMAIN = peeks({ domain: ofVcpu(0, VCPU.domain, 0) });

export const DOMAIN_FIELDS = peeks({
  id: peek(2, DOMAIN.id),
  sharedInfo: peek(8, DOMAIN.sharedInfo),
  totalPages: peek(4, DOMAIN.totalPages),
  maxPages: peek(4, DOMAIN.maxPages),
  extraPages: peek(4, DOMAIN.extraPages),
  options: peek(4, DOMAIN.options),
  dying: peek(4, DOMAIN.dying),
  privileged: peek(1, DOMAIN.privileged),
  creationFinished: peek(1, DOMAIN.creationFinished),
  shuttingDown: peek(1, DOMAIN.shuttingDown),
  shutdownCode: peek(4, DOMAIN.shutdownCode),
  version: ofGrantTable(GRANT_TABLE.version),
  maxFrames: ofGrantTable(GRANT_TABLE.maxFrames),
  maxMaptrackFrames: ofGrantTable(GRANT_TABLE.maxMaptrackFrames),
  frames: ofGrantTable(GRANT_TABLE.frames),
  statusFrames: ofGrantTable(GRANT_TABLE.statusFrames),
  maptrackLimit: ofGrantTable(GRANT_TABLE.maptrackLimit),
  shared: { ...peek(8, DOMAIN.grantTable, GRANT_TABLE.shared, 0), times: 'frames' },
  status: { ...peek(8, DOMAIN.grantTable, GRANT_TABLE.status, 0), times: 'statusFrames' },
});
