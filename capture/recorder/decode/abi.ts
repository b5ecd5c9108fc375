/**
 * Xen's public structures on x86, with their fields in order. The offsets follow from the C compiler's rules, for 64-bit
 * and for 32-bit callers. A test compares both with the headers.
 */

/** The size of a `long` and of a pointer in the caller's code. */
export type WordBytes = 4 | 8;

export interface Shape {
  readonly bytes: number;
  readonly alignment: number;
}

export interface StructureShape<Field extends string = string> extends Shape {
  readonly fields: Readonly<Record<Field, { readonly at: number; readonly bytes: number }>>;
}

export type Structure<Field extends string = string> = Readonly<Record<WordBytes, StructureShape<Field>>>;
type FieldType = Readonly<Record<WordBytes, Shape>>;

const fixed = (bytes: number): FieldType => ({ 4: { bytes, alignment: bytes }, 8: { bytes, alignment: bytes } });
/** `aligned64` is `uint64_aligned_t`, or a handle of that size. */
const [u8, u16, u32, aligned64] = [fixed(1), fixed(2), fixed(4), fixed(8)];
const u64: FieldType = { ...aligned64, 4: { bytes: 8, alignment: 4 } };
/** A `long`, a frame number or a handle. */
const word: FieldType = { 4: u32[4], 8: u64[8] };

/** An array, or a union of that size. */
const times = (count: number, type: FieldType): FieldType => ({
  4: { ...type[4], bytes: count * type[4].bytes },
  8: { ...type[8], bytes: count * type[8].bytes },
});

const roundUp = (bytes: number, alignment: number): number => Math.ceil(bytes / alignment) * alignment;

function struct<Field extends string>(types: Record<Field, FieldType>): Structure<Field> {
  const shapeFor = (wordBytes: WordBytes): StructureShape => {
    const fields: Record<string, { at: number; bytes: number }> = {};
    let [end, alignment] = [0, 1];
    for (const [name, { [wordBytes]: type }] of Object.entries<FieldType>(types)) {
      const at = roundUp(end, type.alignment);
      fields[name] = { at, bytes: type.bytes };
      [end, alignment] = [at + type.bytes, Math.max(alignment, type.alignment)];
    }
    return { bytes: roundUp(end, alignment), alignment, fields };
  };
  return { 4: shapeFor(4), 8: shapeFor(8) };
}

const copyEnd = struct({ u: word, domid: u16, offset: u16 });
const reservation = struct({ extent_start: word, nr_extents: word, extent_order: u32, mem_flags: u32, domid: u16 });
const frameList = { status: u16, frame_list: word };

// prettier-ignore
export const ABI = {
  gnttab_map_grant_ref: struct({ host_addr: u64, flags: u32, ref: u32, dom: u16, status: u16, handle: u32, dev_bus_addr: u64 }),
  gnttab_unmap_grant_ref: struct({ host_addr: u64, dev_bus_addr: u64, handle: u32, status: u16 }),
  gnttab_unmap_and_replace: struct({ host_addr: u64, new_addr: u64, handle: u32, status: u16 }),
  gnttab_setup_table: struct({ dom: u16, nr_frames: u32, ...frameList }),
  gnttab_get_status_frames: struct({ nr_frames: u32, dom: u16, ...frameList }),
  gnttab_transfer: struct({ mfn: word, domid: u16, ref: u32, status: u16 }),
  gnttab_copy: struct({ source: copyEnd, dest: copyEnd, len: u16, flags: u16, status: u16 }),
  gnttab_copy_ptr: copyEnd,
  gnttab_swap_grant_ref: struct({ ref_a: u32, ref_b: u32, status: u16 }),
  gnttab_set_version: struct({ version: u32 }),

  xen_memory_reservation: reservation,
  xen_memory_exchange: struct({ in: reservation, out: reservation, nr_exchanged: word }),
  xen_add_to_physmap: struct({ domid: u16, size: u16, space: u32, idx: word, gpfn: word }),
  xen_add_to_physmap_batch: struct({ domid: u16, space: u16, size: u16, u: u16, idxs: word, gpfns: word, errs: word }),
  xen_remove_from_physmap: struct({ domid: u16, gpfn: word }),
  xen_pod_target: struct({ target_pages: u64, tot_pages: u64, pod_cache_pages: u64, pod_entries: u64, domid: u16 }),
  xen_mem_acquire_resource: struct({ domid: u16, type: u16, id: u32, nr_frames: u32, pad: u32, frame: u64, frame_list: word }),
  xen_mem_paging_op: struct({ op: u8, domain: u16, buffer: aligned64, gfn: aligned64 }),
  xen_mem_sharing_op: struct({ op: u8, domain: u16, u: times(5, aligned64) }),

  mmu_update: struct({ ptr: u64, val: u64 }),
  mmuext_op: struct({ cmd: u32, arg1: word, arg2: word }),
  vcpu_register_vcpu_info: struct({ mfn: u64, offset: u32, rsvd: u32 }),
  vcpu_register_runstate_memory_area: struct({ addr: u64 }),
  evtchn_init_control: struct({ control_gfn: u64, offset: u32, vcpu: u32, link_bits: u8, _pad: times(7, u8) }),
  evtchn_expand_array: struct({ array_gfn: u64 }),
  physdev_pirq_eoi_gmfn: struct({ gmfn: word }),

  xen_domctl: struct({ cmd: u32, interface_version: u32, domain: u16, u: times(16, aligned64) }),
  xen_domctl_max_mem: struct({ max_memkb: aligned64 }),
  xen_domctl_shadow_op: struct({ op: u32, mode: u32, mb: u32, dirty_bitmap: aligned64, pages: aligned64, stats: times(2, u32) }),
  xen_domctl_paging_mempool: struct({ size: aligned64 }),
  xen_domctl_memory_mapping: struct({ first_gfn: aligned64, first_mfn: aligned64, nr_mfns: aligned64, add_mapping: u32 }),
  xen_domctl_iomem_permission: struct({ first_mfn: aligned64, nr_mfns: aligned64, allow_access: u8 }),
  xen_domctl_getpageframeinfo3: struct({ num: aligned64, array: aligned64 }),
  xen_domctl_set_broken_page_p2m: struct({ pfn: aligned64 }),
  xen_domctl_tsc_info: struct({ tsc_mode: u32, gtsc_khz: u32, incarnation: u32, pad: u32, elapsed_nsec: aligned64 }),
  xen_domctl_hypercall_init: struct({ gmfn: aligned64 }),
  xen_domctl_vm_event_op: struct({ op: u32, mode: u32, u: u32 }),

  xen_sysctl: struct({ cmd: u32, interface_version: u32, u: times(16, aligned64) }),
  xen_sysctl_physinfo: struct({
    threads_per_core: u32, cores_per_socket: u32, nr_cpus: u32, max_cpu_id: u32, nr_nodes: u32, max_node_id: u32,
    cpu_khz: u32, capabilities: u32, arch_capabilities: u32, total_pages: aligned64, free_pages: aligned64,
    scrub_pages: aligned64, outstanding_pages: aligned64, max_mfn: aligned64, hw_cap: times(8, u32),
  }),
  xen_sysctl_availheap: struct({ min_bitwidth: u32, max_bitwidth: u32, node: u32, avail_bytes: aligned64 }),
  xen_sysctl_page_offline_op: struct({ cmd: u32, start: u32, end: u32, status: word }),

  xen_dm_op_buf: struct({ h: word, size: word }),
  xen_dm_op: struct({ op: u32, pad: u32, u: times(3, aligned64) }),
  xen_dm_op_create_ioreq_server: struct({ handle_bufioreq: u8, pad: times(3, u8), id: u16 }),
  xen_dm_op_get_ioreq_server_info: struct({ id: u16, flags: u16, bufioreq_port: u32, ioreq_gfn: aligned64, bufioreq_gfn: aligned64 }),
  xen_dm_op_ioreq_server_range: struct({ id: u16, type: u32, start: aligned64, end: aligned64 }),
  xen_dm_op_set_ioreq_server_state: struct({ id: u16, enabled: u8 }),
  xen_dm_op_destroy_ioreq_server: struct({ id: u16, pad: u16 }),
  xen_dm_op_track_dirty_vram: struct({ nr: u32, first_pfn: aligned64 }),
  xen_dm_op_modified_memory: struct({ nr_extents: u32, opaque: u32 }),
  xen_dm_op_set_mem_type: struct({ nr: u32, mem_type: u16, first_pfn: aligned64 }),
  xen_dm_op_map_mem_type_to_ioreq_server: struct({ id: u16, type: u16, flags: u32, opaque: u64 }),
  xen_dm_op_relocate_memory: struct({ size: u32, src_gfn: aligned64, dst_gfn: aligned64 }),
  xen_dm_op_pin_memory_cacheattr: struct({ start: aligned64, end: aligned64, type: u32 }),
} as const;

/**
 * The interface versions in which the structures of a domctl and of a sysctl are as above: those of Xen 4.17 to 4.22.
 * Of another version, only the command, the domain and the maximum of `max_mem` are read.
 */
export const INTERFACE_VERSIONS = { domctl: [0x15, 0x16, 0x17, 0x18], sysctl: [0x15, 0x16] };
