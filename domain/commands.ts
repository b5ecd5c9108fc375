/** The commands of Xen's hypercalls, named as in its public headers without their prefix. */

export type Names = ReadonlyMap<number, string>;

function numbered(table: string): Names {
  const pairs = table.trim().split(/\s+/);
  return new Map(pairs.map((pair) => [parseInt(pair), pair.slice(pair.indexOf(':') + 1)]));
}

/** A number that the table lacks is named by its digits. */
export function nameIn(names: Names, number: number): string {
  return names.get(number) ?? String(number);
}

export const MEMORY_OPS = numbered(`
  0:increase_reservation 1:decrease_reservation 2:maximum_ram_page 3:current_reservation 4:maximum_reservation
  5:machphys_mfn_list 6:populate_physmap 7:add_to_physmap 9:memory_map 10:machine_memory_map 11:exchange
  12:machphys_mapping 13:set_memory_map 14:maximum_gpfn 15:remove_from_physmap 16:set_pod_target 17:get_pod_target
  18:get_sharing_freed_pages 19:get_sharing_shared_pages 20:paging_op 21:access_op 22:sharing_op
  23:add_to_physmap_batch 24:claim_pages 25:machphys_compat_mfn_list 26:get_vnumainfo 27:reserved_device_memory_map
  28:acquire_resource
`);

export const GRANT_OPS = numbered(`
  0:map_grant_ref 1:unmap_grant_ref 2:setup_table 3:dump_table 4:transfer 5:copy 6:query_size 7:unmap_and_replace
  8:set_version 9:get_status_frames 10:get_version 11:swap_grant_ref 12:cache_flush
`);

export const SCHED_OPS = numbered(`
  0:yield 1:block 2:shutdown 3:poll 4:remote_shutdown 5:shutdown_code 6:watchdog 7:pin_override
`);

export const EVENT_CHANNEL_OPS = numbered(`
  0:bind_interdomain 1:bind_virq 2:bind_pirq 3:close 4:send 5:status 6:alloc_unbound 7:bind_ipi 8:bind_vcpu 9:unmask
  10:reset 11:init_control 12:expand_array 13:set_priority 14:reset_cont
`);

export const VCPU_OPS = numbered(`
  0:initialise 1:up 2:down 3:is_up 4:get_runstate_info 5:register_runstate_memory_area 6:set_periodic_timer
  7:stop_periodic_timer 8:set_singleshot_timer 9:stop_singleshot_timer 10:register_vcpu_info 11:send_nmi 12:get_physid
  13:register_vcpu_time_memory_area 14:register_runstate_phys_area 15:register_vcpu_time_phys_area
`);

export const VERSION_OPS = numbered(`
  0:version 1:extraversion 2:compile_info 3:capabilities 4:changeset 5:platform_parameters 6:get_features 7:pagesize
  8:guest_handle 9:commandline 10:build_id
`);

export const PHYSDEV_OPS = numbered(`
  5:irq_status_query 6:set_iopl 7:set_iobitmap 8:apic_read 9:apic_write 10:alloc_irq_vector 11:free_irq_vector 12:eoi
  13:map_pirq 14:unmap_pirq 15:manage_pci_add 16:manage_pci_remove 17:pirq_eoi_gmfn_v1 19:restore_msi
  20:manage_pci_add_ext 21:setup_gsi 23:get_free_pirq 24:pci_mmcfg_reserved 25:pci_device_add 26:pci_device_remove
  27:restore_msi_ext 28:pirq_eoi_gmfn_v2 29:dbgp_op 30:prepare_msix 31:release_msix
`);

export const HVM_OPS = numbered(`
  0:set_param 1:get_param 2:set_pci_intx_level 3:set_isa_irq_level 4:set_pci_link_route 5:flush_tlbs 9:pagetable_dying
  10:get_time 11:xentrace 12:set_mem_access 13:get_mem_access 15:get_mem_type 23:set_evtchn_upcall_vector
  24:guest_request_vm_event 25:altp2m
`);

export const MMUEXT_OPS = numbered(`
  0:pin_l1_table 1:pin_l2_table 2:pin_l3_table 3:pin_l4_table 4:unpin_table 5:new_baseptr 6:tlb_flush_local
  7:invlpg_local 8:tlb_flush_multi 9:invlpg_multi 10:tlb_flush_all 11:invlpg_all 12:flush_cache 13:set_ldt
  15:new_user_baseptr 16:clear_page 17:copy_page 18:flush_cache_global 19:mark_super 20:unmark_super
`);

export const DOMCTL_OPS = numbered(`
  1:createdomain 2:destroydomain 3:pausedomain 4:unpausedomain 5:getdomaininfo 9:setvcpuaffinity 10:shadow_op
  11:max_mem 12:setvcpucontext 13:getvcpucontext 14:getvcpuinfo 15:max_vcpus 16:scheduler_op 17:setdomainhandle
  18:setdebugging 19:irq_permission 20:iomem_permission 21:ioport_permission 22:hypercall_init 23:soft_reset_cont
  24:settimeoffset 25:getvcpuaffinity 26:real_mode_area 27:resumedomain 28:sendtrigger 29:subscribe 33:gethvmcontext
  34:sethvmcontext 35:set_address_size 36:get_address_size 37:assign_device 38:bind_pt_irq 39:memory_mapping
  40:ioport_mapping 42:set_ext_vcpucontext 43:get_ext_vcpucontext 44:set_opt_feature 45:test_assign_device
  46:set_target 47:deassign_device 48:unbind_pt_irq 50:get_device_group 54:debug_op 55:gethvmcontext_partial
  56:vm_event_op 57:mem_sharing_op 59:gettscinfo 60:settscinfo 61:getpageframeinfo3 62:setvcpuextstate
  63:getvcpuextstate 64:set_access_required 65:audit_p2m 66:set_virq_handler 67:set_broken_page_p2m 68:setnodeaffinity
  69:getnodeaffinity 71:cacheflush 72:get_vcpu_msrs 73:set_vcpu_msrs 74:setvnumainfo 75:psr_cmt_op 77:monitor_op
  78:psr_alloc 79:soft_reset 81:vuart_op 82:get_cpu_policy 83:set_cpu_policy 84:vmtrace_op 85:get_paging_mempool_size
  86:set_paging_mempool_size 88:gsi_permission 90:get_domain_state
  1000:gdbsx_guestmemio 1001:gdbsx_pausevcpu 1002:gdbsx_unpausevcpu 1003:gdbsx_domstatus
`);

export const SYSCTL_OPS = numbered(`
  1:readconsole 2:tbuf_op 3:physinfo 4:sched_id 5:perfc_op 6:getdomaininfolist 7:debug_keys 8:getcpuinfo 9:availheap
  10:get_pmstat 11:cpu_hotplug 12:pm_op 14:page_offline_op 15:lockprof_op 16:cputopoinfo 17:numainfo 18:cpupool_op
  19:scheduler_op 20:coverage_op 21:psr_cmt_op 22:pcitopoinfo 23:psr_alloc 26:get_cpu_featureset 27:livepatch_op
  29:get_cpu_policy
`);

export const DM_OPS = numbered(`
  1:create_ioreq_server 2:get_ioreq_server_info 3:map_io_range_to_ioreq_server 4:unmap_io_range_from_ioreq_server
  5:set_ioreq_server_state 6:destroy_ioreq_server 7:track_dirty_vram 8:set_pci_intx_level 9:set_isa_irq_level
  10:set_pci_link_route 11:modified_memory 12:set_mem_type 13:inject_event 14:inject_msi
  15:map_mem_type_to_ioreq_server 16:remote_shutdown 17:relocate_memory 18:pin_memory_cacheattr 19:set_irq_level
  20:nr_vcpus
`);

export const MAP_SPACES = numbered('0:shared_info 1:grant_table 2:gmfn 3:gmfn_range 4:gmfn_foreign 5:dev_mmio');

export const RESOURCE_TYPES = numbered('0:ioreq_server 1:grant_table 2:vmtrace_buf');

export const SHADOW_OPS = numbered(`
  0:off 1:enable_test 2:enable_logdirty 11:clean 12:peek 30:get_allocation 31:set_allocation 32:enable
`);

const MMU_MACHPHYS_UPDATE = 1n;

/** Whether an operation of `mmu_update` writes an M2P entry. Its command is in the low bits of the pointer. */
export const isM2pUpdate = ({ pointer }: { readonly pointer: bigint }): boolean =>
  (pointer & 7n) === MMU_MACHPHYS_UPDATE;
