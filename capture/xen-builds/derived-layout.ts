/** A build's layout, from its DWARF. */
import type { Elf } from './elf.js';
import { OPTIONAL_MEMBERS, REQUIRED_MEMBERS, type MemberName, type StructureLayout } from '../xen-memory/layout.js';
import { readStructures } from './dwarf.js';
import type { Macros } from './releases.js';

const STRUCTURES = [
  'cpu_info',
  'cpu_user_regs',
  'vcpu',
  'domain',
  'p2m_domain',
  'grant_table',
  'active_grant_entry',
  'page_info',
] as const;

/** A build's configuration can leave these out. */
const OPTIONAL_STRUCTURES = ['ioreq_server', 'vm_event_domain', 'viridian_domain', 'viridian_vcpu'] as const;

/** A member's path, how many bytes of it are read (null for an array), and its path in later releases. */
type Wanted = readonly [path: string, bytes: number | null, laterPath?: string];

const REGISTER = {
  r10: ['r10', 8],
  r8: ['r8', 8],
  rax: ['rax', 8],
  rbx: ['rbx', 8],
  rcx: ['rcx', 8],
  rdx: ['rdx', 8],
  rsi: ['rsi', 8],
  rdi: ['rdi', 8],
  error: ['error_code', 4],
  rip: ['rip', 8],
} as const;

const VCPU = {
  id: ['vcpu_id', 4],
  domain: ['domain', 8],
  preempted: ['hcall_preempted', 1],
  call: ['mc_state.call', 64],
  controlRegisters: ['arch.pv.ctrlreg', null],
  cr3: ['arch.cr3', 8],
  vmcb: ['arch.hvm.svm.vmcb', 8],
} as const;

const DOMAIN = {
  id: ['domain_id', 2],
  sharedInfo: ['shared_info', 8],
  totalPages: ['tot_pages', 4],
  maxPages: ['max_pages', 4],
  extraPages: ['extra_pages', 4],
  claimedPages: ['outstanding_pages', 4],
  next: ['next_in_list', 8],
  grantTable: ['grant_table', 8],
  options: ['options', 4],
  dying: ['is_dying', 4],
  privileged: ['is_privileged', 1],
  creationFinished: ['creation_finished', 1],
  // The later member is an enumeration, in which 0 also means that the domain is not shutting down.
  shuttingDown: ['is_shutting_down', 1, 'shutdown_state'],
  shutdownCode: ['shutdown_code', 4],
  p2m: ['arch.p2m', 8],
} as const;

const GRANT_TABLE = {
  version: ['gt_version', 4],
  maxFrames: ['max_grant_frames', 4],
  maxMaptrackFrames: ['max_maptrack_frames', 4],
  frames: ['nr_grant_frames', 4],
  statusFrames: ['nr_status_frames', 4],
  maptrackLimit: ['maptrack_limit', 4],
  shared: ['shared_raw', 8],
  status: ['status', 8],
  active: ['active', 8],
  maptrack: ['maptrack', 8],
} as const;

const ACTIVE_ENTRY = { pin: ['pin', 4], grantee: ['domid', 2], mfn: ['mfn', 8] } as const;

const PAGE_INFO = {
  count: ['count_info', 8],
  type: ['u.inuse.type_info', 8],
  owner: ['v.inuse._domain', 4],
  // The bit-field `nr_validated_ptes` shares a union with this member.
  progress: ['tlbflush_timestamp', 4],
} as const;

/** Null for a file without DWARF. */
export function deriveLayout(elf: Elf, macros: Macros): StructureLayout | null {
  const structures = readStructures(elf, STRUCTURES, OPTIONAL_STRUCTURES);
  if (structures === null) return null;
  if (structures.page_info.member(PAGE_INFO.owner[0]).bytes === 8) {
    elf.refuse('it was built with CONFIG_BIGMEM, whose frame table xenledger cannot read');
  }

  const offsets = <Field extends string>(
    structure: keyof typeof structures,
    fields: Readonly<Record<Field, Wanted>>,
  ): Record<Field, number> => {
    const pairs = Object.entries<Wanted>(fields).map(([field, [firstPath, wanted, laterPath]]) => {
      const path = laterPath !== undefined && structures[structure].has(laterPath) ? laterPath : firstPath;
      const { offset, bytes } = structures[structure].member(path);
      if (bytes === wanted) return [field, offset];
      const size = (count: number | null): string => (count === null ? 'an array' : `${String(count)} bytes`);
      return elf.refuse(`${path} of its struct ${structure} is ${size(bytes)}, and xenledger reads ${size(wanted)}`);
    });
    return Object.fromEntries(pairs) as Record<Field, number>;
  };

  const members: Partial<Record<MemberName, number>> = {};
  for (const name of [...REQUIRED_MEMBERS, ...OPTIONAL_MEMBERS]) {
    const [structure, ...path] = name.split('.') as [keyof typeof structures, ...string[]];
    const isAbsent = OPTIONAL_MEMBERS.some((each) => each === name) && !structures[structure].has(path.join('.'));
    if (!isAbsent) members[name] = structures[structure].member(path.join('.')).offset;
  }

  const cpu = offsets('cpu_info', {
    registers: ['guest_cpu_user_regs', structures.cpu_user_regs.bytes],
    vcpu: ['current_vcpu', 8],
  });
  const { controlRegisters, ...vcpu } = offsets('vcpu', VCPU);
  return {
    ...macros,
    members,
    registers: cpu.registers - structures.cpu_info.bytes,
    currentVcpu: cpu.vcpu - structures.cpu_info.bytes,
    register: offsets('cpu_user_regs', REGISTER),
    vcpu: { ...vcpu, cr2: controlRegisters + 2 * 8 },
    domain: offsets('domain', DOMAIN),
    p2m: offsets('p2m_domain', { root: ['phys_table', 8] }),
    grantTable: offsets('grant_table', GRANT_TABLE),
    activeEntry: { size: structures.active_grant_entry.bytes, ...offsets('active_grant_entry', ACTIVE_ENTRY) },
    pageInfo: { size: structures.page_info.bytes, ...offsets('page_info', PAGE_INFO) },
  };
}
