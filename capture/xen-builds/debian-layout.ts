/** The layout of Debian's Xen 4.17, whose symbol file has no DWARF. The offsets come from its code. */
import type { Elf } from './elf.js';
import type { MemberName, StructureLayout } from '../xen-memory/layout.js';
import { XEN_4_17 } from './releases.js';

export const DEBIAN_4_17: StructureLayout = {
  ...XEN_4_17,
  registers: -0x108,
  currentVcpu: -0x38,
  register: {
    r10: 0x38,
    r8: 0x48,
    rax: 0x50,
    rbx: 0x28,
    rcx: 0x58,
    rdx: 0x60,
    rsi: 0x68,
    rdi: 0x70,
    error: 0x78,
    rip: 0x80,
  },
  vcpu: { id: 0, domain: 0x10, preempted: 0x119, call: 0x1e8, cr2: 0x538, cr3: 0xb28, vmcb: 0x5c0 },
  domain: {
    id: 0,
    sharedInfo: 0x10,
    totalPages: 0x58,
    maxPages: 0x64,
    extraPages: 0x68,
    claimedPages: 0x60,
    next: 0x88,
    grantTable: 0x108,
    options: 0x13c,
    dying: 0x140,
    privileged: 0x1d1,
    creationFinished: 0x1d4,
    shuttingDown: 0x210,
    shutdownCode: 0x214,
    p2m: 0x4b8,
  },
  p2m: { root: 0x50 },
  grantTable: {
    version: 0x1c,
    maxFrames: 0x20,
    maxMaptrackFrames: 0x24,
    frames: 0x28,
    statusFrames: 0x2c,
    maptrackLimit: 0x34,
    shared: 0x38,
    status: 0x40,
    active: 0x48,
    maptrack: 0x50,
  },
  activeEntry: { size: 40, pin: 0, grantee: 4, mfn: 0x18 },
  pageInfo: { size: 32, count: 8, type: 16, owner: 24, progress: 28 },
  members: {
    'domain.vcpu': 8,
    'domain.max_vcpus': 4,
    'domain.target': 0x1d8,
    'domain.evtchn_fifo': 0x100,
    'domain.arch.pv.gdt_ldt_l1tab': 0x2a0,
    'domain.arch.pirq_eoi_map': 0x728,
    'domain.ioreq_server.server': 0x890,
    'domain.vm_event_monitor': 0x840,
    'vcpu.evtchn_fifo': 0x238,
    'vcpu.maptrack_head': 0x144,
    'vcpu.vcpu_info_mfn': 0x230,
    'vcpu.arch.guest_table': 0xb08,
    'vcpu.arch.guest_table_user': 0xb00,
    'vcpu.arch.old_guest_table': 0xb10,
    'vcpu.arch.old_guest_table_partial': 0xb20,
    'vcpu.arch.pv.gdt_frames': 0x498,
    'vcpu.arch.vpmu.xenpmu_data': 0x3b8,
    'ioreq_server.ioreq.page': 0x20,
    'ioreq_server.bufioreq.page': 0x48,
    'vm_event_domain.ring_pg_struct': 0x18,
    'domain.arch.hvm.viridian': 0x380,
    'vcpu.arch.hvm.viridian': 0xae0,
    'vcpu.arch.hvm.nvcpu.nv_vvmcx': 0x7b0,
    'vcpu.arch.hvm.vlapic.regs_page': 0x518,
    'viridian_domain.reference_tsc.ptr': 0x38,
    'viridian_vcpu.vp_assist.ptr': 8,
    'viridian_vcpu.simp.ptr': 0x30,
  },
};

const { vcpu, domain, grantTable, p2m, members } = DEBIAN_4_17;

/** For those of `members` that lie behind a lock or an optional member: a function that uses each. */
const MEMBER_USERS: readonly (readonly [MemberName, string])[] = [
  ['domain.target', 'do_domctl'],
  ['domain.evtchn_fifo', 'evtchn_fifo_destroy'],
  ['domain.arch.pv.gdt_ldt_l1tab', 'pv_destroy_gdt'],
  ['domain.arch.pirq_eoi_map', 'domain_relinquish_resources'],
  ['domain.ioreq_server.server', 'ioreq_server_get_frame'],
  ['domain.vm_event_monitor', 'vm_event_cleanup'],
  ['vcpu.evtchn_fifo', 'evtchn_fifo_destroy'],
  ['vcpu.maptrack_head', 'grant_table_init_vcpu'],
  ['vcpu.vcpu_info_mfn', 'unmap_vcpu_info'],
  ['vcpu.arch.guest_table', 'vcpu_destroy_pagetables'],
  ['vcpu.arch.old_guest_table', 'put_old_guest_table'],
  ['vcpu.arch.pv.gdt_frames', 'pv_set_gdt'],
  ['domain.arch.hvm.viridian', 'viridian_domain_init'],
  ['vcpu.arch.hvm.viridian', 'viridian_vcpu_init'],
  ['vcpu.arch.hvm.nvcpu.nv_vvmcx', 'nestedsvm_vmcb_map'],
  ['vcpu.arch.hvm.vlapic.regs_page', 'vlapic_destroy'],
];

/** Gives the last bytes of an instruction that uses an offset. */
type Encoding = (offset: number) => readonly number[];
const fourBytes: Encoding = (offset) => [offset & 0xff, offset >> 8, 0, 0];
/** An offset below 128 takes one byte, which could match by chance, so the constant after it is matched too. */
const setToOne: Encoding = (offset) => [offset, 1, 0, 0, 0];
const comparedWithZero: Encoding = (offset) => [0x48, 0x83, 0x7b, offset, 0];

/** A member, its offset, and a function that uses it. Locks differ in size among builds, and move what follows them. */
const KNOWN_USES: readonly (readonly [string, number, string, Encoding])[] = [
  ['vcpu.hcall_preempted', vcpu.preempted, 'pv_hypercall', fourBytes],
  ['vcpu.mc_state.call', vcpu.call, 'do_multicall', fourBytes],
  ['vcpu.arch.pv.ctrlreg[2]', vcpu.cr2, 'pv_inject_event', fourBytes],
  ['vcpu.arch.hvm.svm.vmcb', vcpu.vmcb, 'svm_destroy_vmcb', fourBytes],
  ['domain.next_in_list', domain.next, 'domain_destroy', fourBytes],
  ['domain.grant_table', domain.grantTable, 'grant_table_destroy', fourBytes],
  ['domain.options', domain.options, 'getdomaininfo', fourBytes],
  ['domain.is_dying', domain.dying, 'domain_kill', fourBytes],
  ['domain.is_privileged', domain.privileged, 'domain_create', fourBytes],
  ['domain.creation_finished', domain.creationFinished, 'domain_unpause_by_systemcontroller', fourBytes],
  ['domain.is_shutting_down', domain.shuttingDown, 'domain_resume', fourBytes],
  ['domain.shutdown_code', domain.shutdownCode, 'domain_resume', fourBytes],
  ['domain.arch.p2m', domain.p2m, 'p2m_final_teardown', fourBytes],
  ['grant_table.gt_version', grantTable.version, 'grant_table_init', setToOne],
  ['p2m_domain.phys_table', p2m.root, 'p2m_alloc_table', comparedWithZero],
  ...MEMBER_USERS.map(([name, user]) => [name, members[name] ?? 0, user, fourBytes] as const),
];

/** The members that this build's code does not use at the offsets that Debian's does. */
export function differencesFromDebian(elf: Elf): string[] {
  return KNOWN_USES.flatMap(([member, offset, user, encode]) => {
    const symbol = elf.find(user);
    const agrees = symbol !== null && elf.bytes(symbol.address, symbol.size).includes(Buffer.from(encode(offset)));
    return agrees ? [] : [`${member} at 0x${offset.toString(16)}`];
  });
}
