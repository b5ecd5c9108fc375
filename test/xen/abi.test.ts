import { describe, expect, it } from 'vitest';
import { ABI, INTERFACE_VERSIONS } from '../../capture/recorder/decode/abi.js';
import { DM_OP_FIELDS, DOMCTL_FIELDS, SYSCTL_FIELDS } from '../../capture/recorder/decode/command-values.js';
import { GRANT_DECODERS } from '../../capture/recorder/decode/grant-requests.js';
import { MEMORY_DECODERS } from '../../capture/recorder/decode/memory-requests.js';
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

const stock = orThrow(await prepareLab(console.error)());
/** XEN_INCLUDE may name the `usr/include` of another release's installation. */
const lab = { ...stock, includeDir: process.env.XEN_INCLUDE ?? stock.includeDir };

/** These came after Xen 4.17, so only the headers of a later release can confirm them. */
const LATER = ['register_runstate_phys_area', 'register_vcpu_time_phys_area', 'gsi_permission', 'get_domain_state'];

/** Why each of the other memory and grant commands has no request. */
const NOT_DECODED = {
  XENMEM_: {
    'It only reads a figure or a table.': `maximum_ram_page current_reservation maximum_reservation machphys_mfn_list
      memory_map machine_memory_map machphys_mapping maximum_gpfn get_sharing_freed_pages get_sharing_shared_pages
      machphys_compat_mfn_list get_vnumainfo reserved_device_memory_map`,
    'It stores the map that the guest is shown, and changes no frame.': 'set_memory_map',
    'It changes the access rights in P2M entries, and not where they lead.': 'access_op',
  },
  GNTTABOP_: {
    'It only reads or prints.': 'dump_table query_size get_version',
    "It flushes the processor's cache, and keeps nothing.": 'cache_flush',
  },
};

/** The macros that share a prefix with the commands, but are values of their fields. */
const NOT_COMMANDS = /^(paging_op|sharing_op|resource)_|^access_(?!op$)|^[A-Z]/;

/** Each pair is a C expression and the value that the project has for it. */
function expectInC(pairs: readonly (readonly [string, number])[], bits = 64): void {
  const ours = Object.fromEntries(pairs);
  expect(ours).toEqual(evaluate(lab, Object.keys(ours), bits));
}

describe("the project's numbers, against Xen's headers", () => {
  it.each([4, 8] as const)('structures, with words of %i bytes', (wordBytes) => {
    const pairs = Object.entries(ABI).flatMap(([name, { [wordBytes]: shape }]) => [
      [`sizeof(struct ${name})`, shape.bytes] as const,
      ...Object.entries(shape.fields).flatMap(([field, { at, bytes }]) => [
        [`offsetof(struct ${name}, ${field})`, at] as const,
        [`sizeof(((struct ${name} *)0)->${field})`, bytes] as const,
      ]),
    ]);
    expectInC(pairs, 8 * wordBytes);
  });

  it('interface versions', () => {
    expect(INTERFACE_VERSIONS.domctl).toContain(macros(lab, 'XEN_DOMCTL_INTERFACE_').VERSION);
    expect(INTERFACE_VERSIONS.sysctl).toContain(macros(lab, 'XEN_SYSCTL_INTERFACE_').VERSION);
  });

  it.each([
    ['XENMEM_', MEMORY_DECODERS],
    ['GNTTABOP_', GRANT_DECODERS],
  ] as const)('each %s command is decoded, or listed with a reason', (prefix, decoders) => {
    const names = Object.keys(literals(lab)).flatMap((name) =>
      name.startsWith(prefix) ? name.slice(prefix.length) : [],
    );
    const listed = Object.values(NOT_DECODED[prefix]).flatMap((text) => text.split(/\s+/));
    expect([...Object.keys(decoders), ...listed].sort()).toEqual(
      names.filter((name) => !NOT_COMMANDS.test(name)).sort(),
    );
  });

  it.each([
    ['domctl', DOMCTL_FIELDS, commands.DOMCTL_OPS],
    ['sysctl', SYSCTL_FIELDS, commands.SYSCTL_OPS],
    ['dm_op', DM_OP_FIELDS, commands.DM_OPS],
  ])('each decoded %s has a number', (_, fields, names) => {
    expect([...names.values()]).toEqual(expect.arrayContaining(Object.keys(fields)));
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
    ['XEN_SYSCTL_', commands.SYSCTL_OPS],
    ['XEN_DMOP_', commands.DM_OPS],
    ['XEN_DOMCTL_SHADOW_OP_', commands.SHADOW_OPS],
    ['XENMAPSPACE_', commands.MAP_SPACES],
    ['XENMEM_resource_', commands.RESOURCE_TYPES],
  ])('%s commands', (prefix, names) => {
    const defined = literals(lab);
    const macro = (name: string): string => prefix + (/MMUEXT|SHADOW/.test(prefix) ? name.toUpperCase() : name);
    const known = [...names].filter(([, name]) => macro(name) in defined || !LATER.includes(name));
    expect(known.map(([, name]) => [defined[macro(name)], name])).toEqual(known);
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
