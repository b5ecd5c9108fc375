/*
 * A bare PVH guest that stays in 32-bit code. It makes the same memory hypercalls twice: with paging off, as hvmloader
 * does, and with two levels of page tables. Then it powers off. It needs 8 MiB.
 */
#define __XEN_INTERFACE_VERSION__ 0x00040e00
#include <stdint.h>
#include <xen/xen.h>

#include <xen/elfnote.h>
#include <xen/event_channel.h>
#include <xen/grant_table.h>
#include <xen/memory.h>
#include <xen/sched.h>
#include <xen/vcpu.h>

enum { PAGE_SHIFT = 12, PAGE_BYTES = 1 << PAGE_SHIFT, TABLE_FLAGS = 0x63, LARGE_PAGE = 0x80, CR4_PSE = 0x10 };

/* Each round has 16 frames from FIRST_GFN on, and as many beyond the end of RAM. */
enum { FIRST_GFN = 0x600, SPARE_GFN = 0x1000, ROUND_FRAMES = 16, VCPU_INFO_GFN = 0x700, CONTROL_GFN, ARRAY_GFN };

/* With paging on, the first 2 MiB also appear here, in small pages. */
static const uintptr_t ALIAS = 0xc0000000, CR0_PAGING = 0x80000000;
static uintptr_t offset;

/* The address that Xen is given. With paging on it differs from the guest-physical one. */
static void *passed(void *address) { return (char *)address + offset; }

static long hypercall(long number, uintptr_t first, uintptr_t second, uintptr_t third) {
  __asm__ volatile("vmmcall" : "+a"(number), "+b"(first), "+c"(second), "+d"(third) : : "esi", "edi", "memory");
  return number;
}

#define CALL(name, command, request) hypercall(__HYPERVISOR_##name, command, (uintptr_t)passed(&request), 1)

static void change_memory(xen_pfn_t gfn, xen_pfn_t spare) {
  xen_pfn_t extents[] = {gfn, gfn + 2, gfn + 4};
  struct xen_memory_reservation reservation = {{passed(extents)}, 3, .domid = DOMID_SELF};
  CALL(memory_op, XENMEM_decrease_reservation, reservation);
  struct multicall_entry entry = {__HYPERVISOR_memory_op, ~0ul,
                                  {XENMEM_populate_physmap, (uintptr_t)passed(&reservation)}};
  hypercall(__HYPERVISOR_multicall, (uintptr_t)passed(&entry), 1, 0);

  struct xen_add_to_physmap move = {DOMID_SELF, 0, XENMAPSPACE_gmfn, gfn + 5, spare};
  CALL(memory_op, XENMEM_add_to_physmap, move);

  /* The second element is refused, because that frame has just moved. */
  xen_ulong_t indexes[] = {gfn + 6, gfn + 5};
  xen_pfn_t places[] = {spare + 1, spare + 2};
  int errors[2];
  struct xen_add_to_physmap_batch batch = {DOMID_SELF, XENMAPSPACE_gmfn, 2, {0}, {passed(indexes)}, {passed(places)},
                                           {passed(errors)}};
  CALL(memory_op, XENMEM_add_to_physmap_batch, batch);
}

/* The guest copies from a grant that it has made to itself. */
static void use_grants(xen_pfn_t gfn) {
  static volatile grant_entry_v1_t table[PAGE_BYTES / sizeof(grant_entry_v1_t)] __attribute__((aligned(PAGE_BYTES)));
  xen_pfn_t frame;
  struct gnttab_setup_table setup = {.dom = DOMID_SELF, .nr_frames = 1, .frame_list = {passed(&frame)}};
  struct xen_add_to_physmap place = {DOMID_SELF, 0, XENMAPSPACE_grant_table, 0, (uintptr_t)table >> PAGE_SHIFT};
  CALL(memory_op, XENMEM_add_to_physmap, place);
  CALL(grant_table_op, GNTTABOP_setup_table, setup);

  struct evtchn_alloc_unbound channel = {DOMID_SELF, DOMID_SELF};
  CALL(event_channel_op, EVTCHNOP_alloc_unbound, channel);
  struct evtchn_status own = {DOMID_SELF, channel.port};
  CALL(event_channel_op, EVTCHNOP_status, own);
  table[8] = (grant_entry_v1_t){GTF_permit_access, own.u.unbound.dom, gfn + 8};
  struct gnttab_copy copy = {{{.ref = 8}, DOMID_SELF, 16}, {{.gmfn = gfn + 9}, DOMID_SELF, 32}, 64,
                             GNTCOPY_source_gref};
  CALL(grant_table_op, GNTTABOP_copy, copy);
}

static void play_round(unsigned round) {
  change_memory(FIRST_GFN + round * ROUND_FRAMES, SPARE_GFN + round * ROUND_FRAMES);
  use_grants(FIRST_GFN + round * ROUND_FRAMES);
}

static void lend_pages(void) {
  struct vcpu_register_vcpu_info info = {VCPU_INFO_GFN, 64};
  hypercall(__HYPERVISOR_vcpu_op, VCPUOP_register_vcpu_info, 0, (uintptr_t)passed(&info));
  struct evtchn_init_control control = {.control_gfn = CONTROL_GFN};
  CALL(event_channel_op, EVTCHNOP_init_control, control);
  struct evtchn_expand_array array = {ARRAY_GFN};
  CALL(event_channel_op, EVTCHNOP_expand_array, array);
}

static void start_paging(void) {
  static uint32_t directory[1024] __attribute__((aligned(PAGE_BYTES))), leaf[1024] __attribute__((aligned(PAGE_BYTES)));
  for (unsigned i = 0; i < 512; i++) leaf[i] = i << PAGE_SHIFT | TABLE_FLAGS;
  directory[0] = LARGE_PAGE | TABLE_FLAGS;
  directory[ALIAS >> 22] = (uintptr_t)leaf | TABLE_FLAGS;
  uintptr_t cr0;
  __asm__ volatile("mov %%cr0, %0" : "=r"(cr0));
  __asm__ volatile("mov %0, %%cr4; mov %1, %%cr3; mov %2, %%cr0"
                   :
                   : "r"(CR4_PSE), "r"(directory), "r"(cr0 | CR0_PAGING)
                   : "memory");
  offset = ALIAS;
}

__attribute__((used)) static void enter(void) {
  play_round(0);
  start_paging();
  play_round(1);
  lend_pages();
  struct sched_shutdown request = {SHUTDOWN_poweroff};
  for (;;) CALL(sched_op, SCHEDOP_shutdown, request);
}

#define TEXT_OF(macro) #macro
#define NUMBER(macro) TEXT_OF(macro)

__asm__(".pushsection .bss; .balign 16; .skip 16384; stack_top: .popsection\n"
        ".pushsection .text; .globl _start; _start: mov $stack_top, %esp; call enter; .popsection\n"
        ".pushsection .note.Xen, \"a\", @note; .balign 4\n"
        ".long 4, 4, " NUMBER(XEN_ELFNOTE_PHYS32_ENTRY) "; .asciz \"Xen\"; .long _start; .popsection");
