/** The commands whose request is a few numbers. A table says which fields of which structure they are. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import { resolveSelf, type DomId } from '../../../domain/ids.js';
import type { NamedValue, RequestOf } from '../../../events/schema/requests.js';
import { ABI, type Structure } from './abi.js';
import { low32, pointerIn, progressIn, type CommandDecoders, type SeenCall } from './call.js';
import type { GuestMemory } from './guest-memory.js';
import { runsAt, structureAt, valueAt } from './structures.js';

/** `asked` are the fields that Xen reads, and `given` those in which it answers. */
export interface Fields<Field extends string = string> {
  readonly structure: Structure<Field>;
  readonly asked: readonly Field[];
  readonly given: readonly Field[];
}

export type FieldsByCommand = Readonly<Partial<Record<string, Fields>>>;

function fields<Field extends string>(
  structure: Structure<Field>,
  asked: readonly NoInfer<Field>[],
  given: readonly NoInfer<Field>[] = [],
): Fields<Field> {
  return { structure, asked, given };
}

export const DOMCTL_FIELDS: FieldsByCommand = {
  shadow_op: fields(ABI.xen_domctl_shadow_op, ['op', 'mode', 'mb', 'pages'], ['mb', 'pages']),
  get_paging_mempool_size: fields(ABI.xen_domctl_paging_mempool, [], ['size']),
  set_paging_mempool_size: fields(ABI.xen_domctl_paging_mempool, ['size']),
  memory_mapping: fields(ABI.xen_domctl_memory_mapping, ['first_gfn', 'first_mfn', 'nr_mfns', 'add_mapping']),
  iomem_permission: fields(ABI.xen_domctl_iomem_permission, ['first_mfn', 'nr_mfns', 'allow_access']),
  getpageframeinfo3: fields(ABI.xen_domctl_getpageframeinfo3, ['num']),
  set_broken_page_p2m: fields(ABI.xen_domctl_set_broken_page_p2m, ['pfn']),
  gettscinfo: fields(ABI.xen_domctl_tsc_info, [], ['incarnation', 'elapsed_nsec']),
  settscinfo: fields(ABI.xen_domctl_tsc_info, ['incarnation', 'elapsed_nsec']),
  hypercall_init: fields(ABI.xen_domctl_hypercall_init, ['gmfn']),
  vm_event_op: fields(ABI.xen_domctl_vm_event_op, ['op', 'mode']),
};

export const SYSCTL_FIELDS: FieldsByCommand = {
  physinfo: fields(ABI.xen_sysctl_physinfo, [], ['total_pages', 'free_pages', 'outstanding_pages']),
  availheap: fields(ABI.xen_sysctl_availheap, ['min_bitwidth', 'max_bitwidth', 'node'], ['avail_bytes']),
  page_offline_op: fields(ABI.xen_sysctl_page_offline_op, ['cmd', 'start', 'end']),
};

const SERVER_RANGE = fields(ABI.xen_dm_op_ioreq_server_range, ['id', 'type', 'start', 'end']);

export const DM_OP_FIELDS: FieldsByCommand = {
  create_ioreq_server: fields(ABI.xen_dm_op_create_ioreq_server, ['handle_bufioreq'], ['id']),
  get_ioreq_server_info: fields(ABI.xen_dm_op_get_ioreq_server_info, ['id', 'flags'], ['ioreq_gfn', 'bufioreq_gfn']),
  map_io_range_to_ioreq_server: SERVER_RANGE,
  unmap_io_range_from_ioreq_server: SERVER_RANGE,
  set_ioreq_server_state: fields(ABI.xen_dm_op_set_ioreq_server_state, ['id', 'enabled']),
  destroy_ioreq_server: fields(ABI.xen_dm_op_destroy_ioreq_server, ['id']),
  track_dirty_vram: fields(ABI.xen_dm_op_track_dirty_vram, ['first_pfn', 'nr']),
  modified_memory: fields(ABI.xen_dm_op_modified_memory, ['nr_extents']),
  set_mem_type: fields(ABI.xen_dm_op_set_mem_type, ['first_pfn', 'nr', 'mem_type']),
  map_mem_type_to_ioreq_server: fields(ABI.xen_dm_op_map_mem_type_to_ioreq_server, ['id', 'type', 'flags']),
  relocate_memory: fields(ABI.xen_dm_op_relocate_memory, ['src_gfn', 'dst_gfn', 'size']),
  pin_memory_cacheattr: fields(ABI.xen_dm_op_pin_memory_cacheattr, ['start', 'end', 'type']),
};

type Command = RequestOf<'command'>;

/** Xen may copy a structure back after a failure too, but there is no answer in it then. */
export function valuesAt(call: SeenCall, wanted: Fields, address: number): Pick<Command, 'asked' | 'given'> {
  const shape = wanted.structure[call.wordBytes];
  const valuesIn = (memory: GuestMemory, names: readonly string[]): NamedValue[] =>
    names.flatMap((name) => {
      const field = shape.fields[name];
      const value = field === undefined ? null : valueAt(memory, address + field.at, field.bytes);
      return value === null ? [] : [{ name, value }];
    });
  return {
    asked: valuesIn(call.read, wanted.asked),
    given: call.result === 0 ? valuesIn(call.written, wanted.given) : [],
  };
}

export function commandAt(call: SeenCall, wanted: Fields, address: number, domain: DomId | null): Command {
  return { type: 'command', domain, ...valuesAt(call, wanted, address), frames: [] };
}

type Decoder = (call: SeenCall) => Command | null;

/** The structure is the call's second argument. Without a field for the domain, the command is about the caller. */
function command<Field extends string>(wanted: Fields<Field>, domainField?: NoInfer<Field>, argument = 1): Decoder {
  return (call) => {
    const seen = structureAt(call, wanted.structure, pointerIn(call, argument));
    if (seen === null) return null;
    const domain = domainField === undefined ? call.domain : resolveSelf(seen.number(domainField), call.domain);
    return commandAt(call, wanted, seen.address, domain);
  };
}

/** A `vcpu_op` has the vCPU before its structure. */
function vcpuCommand(wanted: Fields): Decoder {
  const decode = command(wanted, undefined, 2);
  return (call) => {
    const request = decode(call);
    return request && { ...request, asked: [{ name: 'vcpu', value: BigInt(low32(call.args[1])) }, ...request.asked] };
  };
}

const resource = command(
  fields(ABI.xen_mem_acquire_resource, ['type', 'id', 'frame', 'nr_frames'], ['nr_frames']),
  'domid',
);

/** Xen gives a PV caller machine frames. A translated caller lists the guest frames at which it wants them. */
const acquireResource: Decoder = (call) => {
  const [request, seen] = [resource(call), structureAt(call, ABI.xen_mem_acquire_resource, pointerIn(call, 1))];
  if (request === null || seen === null) return null;
  const list = [seen.pointer('frame_list'), call.wordBytes, progressIn(call.args), seen.number('nr_frames')] as const;
  const given = runsAt(call.written, ...list);
  return { ...request, frames: given.length > 0 ? given : runsAt(call.read, ...list) };
};

const POD_ANSWER = ['tot_pages', 'pod_cache_pages', 'pod_entries'] as const;

export const MEMORY_COMMANDS: CommandDecoders = {
  claim_pages: command(fields(ABI.xen_memory_reservation, ['nr_extents']), 'domid'),
  set_pod_target: command(fields(ABI.xen_pod_target, ['target_pages'], POD_ANSWER), 'domid'),
  get_pod_target: command(fields(ABI.xen_pod_target, [], POD_ANSWER), 'domid'),
  acquire_resource: acquireResource,
  paging_op: command(fields(ABI.xen_mem_paging_op, ['op', 'gfn']), 'domain'),
  sharing_op: command(fields(ABI.xen_mem_sharing_op, ['op']), 'domain'),
};

const guestArea = vcpuCommand(fields(ABI.vcpu_register_runstate_memory_area, ['addr']));

export const VCPU_COMMANDS: CommandDecoders = {
  register_vcpu_info: vcpuCommand(fields(ABI.vcpu_register_vcpu_info, ['mfn', 'offset'])),
  register_runstate_phys_area: guestArea,
  register_vcpu_time_phys_area: guestArea,
};

export const EVENT_CHANNEL_COMMANDS: CommandDecoders = {
  init_control: command(fields(ABI.evtchn_init_control, ['vcpu', 'control_gfn', 'offset'])),
  expand_array: command(fields(ABI.evtchn_expand_array, ['array_gfn'])),
};

const eoiMap = command(fields(ABI.physdev_pirq_eoi_gmfn, ['gmfn']));

export const PHYSDEV_COMMANDS: CommandDecoders = { pirq_eoi_gmfn_v1: eoiMap, pirq_eoi_gmfn_v2: eoiMap };

const DESCRIPTORS_PER_FRAME = PAGE_BYTES / 8;

export function gdtRequest(call: SeenCall): Command {
  const entries = low32(call.args[1]);
  const frames = runsAt(call.read, pointerIn(call, 0), call.wordBytes, 0, Math.ceil(entries / DESCRIPTORS_PER_FRAME));
  return {
    type: 'command',
    domain: call.domain,
    asked: [{ name: 'entries', value: BigInt(entries) }],
    given: [],
    frames,
  };
}
