import { describe, expect, it } from 'vitest';
import { ABI } from '../../capture/recorder/decode/abi.js';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { MESSAGE_DATA_HYPERCALL, MESSAGE_END_HYPERCALL } from '../../capture/recorder/machine/messages.js';
import { buildOf } from '../../capture/recorder/probe/build.js';
import { orThrow } from '../../domain/problem.js';
import * as commands from '../../domain/commands.js';
import { GNTMAP, GRANT_STATUSES, GTF } from '../../domain/grants.js';
import { HYPERCALLS } from '../../domain/hypercalls.js';
import { DOMID_FIRST_RESERVED, DOMID_IO, DOMID_SELF, DOMID_XEN } from '../../domain/ids.js';
import { SHUTDOWN_REASONS } from '../../domain/lifecycle.js';
import { evaluate, literals, macros } from './accounts/headers.js';

const lab = orThrow(await prepareLab(console.error)());

/** Each pair is a C expression and the value that the project has for it. */
function expectInC(pairs: readonly (readonly [string, number])[]): void {
  const ours = Object.fromEntries(pairs);
  expect(ours).toEqual(evaluate(lab, Object.keys(ours)));
}

describe("the project's numbers, against Xen's headers", () => {
  it.each(Object.entries(ABI))('struct %s', (name, { size, ...fields }) => {
    expectInC([
      [`sizeof(struct ${name})`, size],
      ...Object.entries(fields).map(([field, offset]) => [`offsetof(struct ${name}, ${field})`, offset] as const),
    ]);
  });

  it('saved registers', () => {
    const field = (name: string): string => (name === 'error' ? 'error_code' : name);
    const { register } = orThrow(buildOf(lab.xenSyms)).layout;
    expectInC(Object.entries(register).map(([name, at]) => [`offsetof(struct cpu_user_regs, ${field(name)})`, at]));
  });

  it('hypercalls', () => {
    const ours = Object.entries(HYPERCALLS).map(([name, [number]]) => [name, number] as const);
    const { paging_domctl_cont: privateToXen, ...published } = Object.fromEntries(ours);
    const defined = macros(lab, '__HYPERVISOR_');
    expect({ ...published, arch_1: privateToXen }).toEqual(
      Object.fromEntries([...Object.keys(published), 'arch_1'].map((name) => [name, defined[name]])),
    );
    const named = Object.entries(defined).filter(([name]) => !/^arch_\d$|^[A-Z]/.test(name));
    expect(named.filter(([, number]) => !ours.some(([, our]) => our === number))).toEqual([]);
    expect(named.filter(([, number]) => [MESSAGE_DATA_HYPERCALL, MESSAGE_END_HYPERCALL].includes(number))).toEqual([]);
  });

  it.each([
    ['XENMEM_', commands.MEMORY_OPS],
    ['GNTTABOP_', commands.GRANT_OPS],
    ['SCHEDOP_', commands.SCHED_OPS],
    ['EVTCHNOP_', commands.EVENT_CHANNEL_OPS],
    ['VCPUOP_', commands.VCPU_OPS],
    ['XENVER_', commands.VERSION_OPS],
    ['PHYSDEVOP_', commands.PHYSDEV_OPS],
    ['HVMOP_', commands.HVM_OPS],
    ['MMUEXT_', commands.MMUEXT_OPS],
    ['XEN_DOMCTL_', commands.DOMCTL_OPS],
  ])('%s commands', (prefix, names) => {
    const defined = literals(lab);
    const macro = (name: string): string => prefix + (prefix === 'MMUEXT_' ? name.toUpperCase() : name);
    expect([...names.values()].map((name) => [defined[macro(name)], name])).toEqual([...names]);
  });

  it('grant flags and statuses', () => {
    const snake = (name: string): string => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    expectInC([
      ...Object.entries(GTF).map(([name, flag]) => [`GTF_${snake(name)}`, flag] as const),
      ['GNTMAP_device_map', GNTMAP.device],
      ['GNTMAP_host_map', GNTMAP.host],
      ['GNTMAP_readonly', GNTMAP.readonly],
      ...GRANT_STATUSES.map((name, index) => [`-GNTST_${name}`, index] as const),
    ]);
  });

  it('domain ids and shutdown reasons', () => {
    expectInC([
      ...Object.entries({ DOMID_FIRST_RESERVED, DOMID_SELF, DOMID_IO, DOMID_XEN }),
      ...SHUTDOWN_REASONS.map((name, index) => [`SHUTDOWN_${name}`, index] as const),
    ]);
  });
});
