/** The sizes and field offsets of Xen's public structures on x86-64. A live test holds them against its headers. */
export const ABI = {
  gnttab_map_grant_ref: {
    size: 32,
    host_addr: 0,
    flags: 8,
    ref: 12,
    dom: 16,
    status: 18,
    handle: 20,
    dev_bus_addr: 24,
  },
  gnttab_unmap_grant_ref: { size: 24, host_addr: 0, dev_bus_addr: 8, handle: 16, status: 20 },
  gnttab_unmap_and_replace: { size: 24, host_addr: 0, new_addr: 8, handle: 16, status: 20 },
  gnttab_setup_table: { size: 24, dom: 0, nr_frames: 4, status: 8, frame_list: 16 },
  gnttab_transfer: { size: 24, mfn: 0, domid: 8, ref: 12, status: 16 },
  gnttab_copy: { size: 40, source: 0, dest: 16, len: 32, flags: 34, status: 36 },
  gnttab_copy_ptr: { size: 16, u: 0, domid: 8, offset: 10 },
  xen_memory_reservation: { size: 32, extent_start: 0, nr_extents: 8, extent_order: 16, mem_flags: 20, domid: 24 },
  xen_memory_exchange: { size: 72, in: 0, out: 32, nr_exchanged: 64 },
  mmu_update: { size: 16, ptr: 0, val: 8 },
  mmuext_op: { size: 24, cmd: 0, arg1: 8, arg2: 16 },
  xen_domctl: { size: 144, cmd: 0, domain: 8, u: 16 },
} as const;
