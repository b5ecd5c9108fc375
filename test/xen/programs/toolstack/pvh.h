/* A PVH guest that makes whatever hypercall dom0 writes into one of its pages. It is paused between calls. */
#pragma once
#include "domains.h"

#include <xen/event_channel.h>
#include <xen/grant_table.h>
#include <xen/hvm/save.h>
#include <xen/vcpu.h>
#include <xen/version.h>

/* The guest's frames. Its tables map the first GiB one to one. */
enum { ROOT_GFN = 1, UPPER_GFN, DIRECTORY_GFN, CODE_GFN, MAILBOX_GFN, PVH_ORDER = 6, PVH_MAX_PAGES = 4096 };
enum { TABLE_FLAGS = 0x67, LARGE_PAGE = 0x80, ENTRIES = 512, LARGE_PAGE_SHIFT = 21, MAX_HANDLES = 64 };

struct mailbox {
  uint64_t is_busy, number, arguments[3], result;
  char request[256];
};

static const uint64_t REQUEST = MAILBOX_GFN * XC_PAGE_SIZE + offsetof(struct mailbox, request);

/* %rbx holds the address of the mailbox. */
extern const char pvh_code[], pvh_code_end[];
__asm__(".pushsection .rodata\n"
        "pvh_code: cmpq $0, (%rbx); je pvh_code\n"
        "mov 8(%rbx), %rax; mov 16(%rbx), %rdi; mov 24(%rbx), %rsi; mov 32(%rbx), %rdx; vmmcall\n"
        "mov %rax, 40(%rbx); movq $0, (%rbx); jmp pvh_code\n"
        "pvh_code_end: .popsection");

static int write_page(uint32_t domid, xen_pfn_t gfn, const void *bytes, size_t length) {
  void *page = map_page(domid, gfn, PROT_READ | PROT_WRITE);
  if (!page) return -1;
  memset(page, 0, XC_PAGE_SIZE);
  memcpy(page, bytes, length);
  return xenforeignmemory_unmap(foreign, page, 1);
}

static int write_memory(uint32_t domid) {
  uint64_t root = UPPER_GFN * XC_PAGE_SIZE | TABLE_FLAGS, upper = DIRECTORY_GFN * XC_PAGE_SIZE | TABLE_FLAGS;
  uint64_t directory[ENTRIES];
  for (uint64_t i = 0; i < ENTRIES; i++) directory[i] = i << LARGE_PAGE_SHIFT | LARGE_PAGE | TABLE_FLAGS;
  return write_page(domid, ROOT_GFN, &root, sizeof root) || write_page(domid, UPPER_GFN, &upper, sizeof upper) ||
         write_page(domid, DIRECTORY_GFN, directory, sizeof directory) ||
         write_page(domid, CODE_GFN, pvh_code, pvh_code_end - pvh_code) || write_page(domid, MAILBOX_GFN, "", 0);
}

/* Loads a vCPU that is already in 64-bit mode, behind the header of the domain's own saved state. */
static int load_vcpu(uint32_t domid) {
  enum { PE_ET_PG = 0x80000011, PAE = 0x20, LME_LMA = 0x500, CODE_64 = 0xa9b, DATA = 0xc93, BUSY_TSS = 0x8b };
  static uint8_t saved[1 << 16];
  struct {
    struct hvm_save_descriptor header_tag;
    struct hvm_save_header header;
    struct hvm_save_descriptor cpu_tag;
    struct hvm_hw_cpu cpu;
    struct hvm_save_descriptor end_tag;
  } state = {
      .cpu_tag = {HVM_SAVE_CODE(CPU), 0, HVM_SAVE_LENGTH(CPU)},
      .cpu = {.rip = CODE_GFN * XC_PAGE_SIZE, .rbx = MAILBOX_GFN * XC_PAGE_SIZE, .rflags = 2,
              .cr0 = PE_ET_PG, .cr3 = ROOT_GFN * XC_PAGE_SIZE, .cr4 = PAE, .msr_efer = LME_LMA,
              .cs_arbytes = CODE_64, .ds_arbytes = DATA, .es_arbytes = DATA, .ss_arbytes = DATA, .tr_arbytes = BUSY_TSS,
              .cs_limit = ~0u, .ds_limit = ~0u, .es_limit = ~0u, .ss_limit = ~0u, .tr_limit = 0x67},
  };
  if (xc_domain_hvm_getcontext(xen, domid, saved, sizeof saved) <= 0) return -1;
  memcpy(&state, saved, sizeof state.header_tag + sizeof state.header);
  return xc_domain_hvm_setcontext(xen, domid, (uint8_t *)&state, sizeof state);
}

static long build_pvh(uint32_t domid, const unsigned long *arguments) {
  xen_pfn_t first = 0;
  if (create_domain(domid, 1, XEN_X86_EMU_LAPIC, GRANT_FRAMES) ||
      xc_domain_setmaxmem(xen, domid, PVH_MAX_PAGES * KIB_PER_PAGE) ||
      xc_domain_populate_physmap_exact(xen, domid, 1, PVH_ORDER, 0, &first) || write_memory(domid) || load_vcpu(domid))
    return -errno;
  mailboxes[domid] = map_page(domid, MAILBOX_GFN, PROT_READ | PROT_WRITE);
  return answer_of(!mailboxes[domid]);
}

/* The guest finds a copy of `request` at the address REQUEST, and what Xen writes there is copied back. */
static long call_in(uint32_t domid, long number, uint64_t first, uint64_t second, uint64_t third, void *request,
                    size_t bytes) {
  volatile struct mailbox *mailbox = mailboxes[domid];
  if (!mailbox) return NO_ANSWER;
  *mailbox = (struct mailbox){1, number, {first, second, third}};
  memcpy((void *)mailbox->request, request, bytes);
  xc_domain_unpause(xen, domid);
  for (int polls = 0; mailbox->is_busy && polls < ANSWER_POLLS && is_alive(domid); polls++) usleep(POLL_MS * 1000);
  xc_domain_pause(xen, domid);
  memcpy(request, (void *)mailbox->request, bytes);
  if (!mailbox->is_busy) return mailbox->result;
  close_mailbox(domid);
  return NO_ANSWER;
}

#define CALL(name, command, request) call_in(domid, __HYPERVISOR_##name, command, REQUEST, 1, &request, sizeof request)

/* By the frame number at which the grant is mapped. */
static grant_handle_t pvh_handles[MAX_DOMAINS][MAX_HANDLES];

static long pvh_map(uint32_t domid, const unsigned long *arguments) {
  struct gnttab_map_grant_ref request = {arguments[3] * XC_PAGE_SIZE, arguments[2], arguments[1], arguments[0]};
  long answer = CALL(grant_table_op, GNTTABOP_map_grant_ref, request) ?: request.status;
  if (answer == 0) pvh_handles[domid][arguments[3] % MAX_HANDLES] = request.handle;
  return answer;
}

static long pvh_unmap(uint32_t domid, const unsigned long *arguments) {
  grant_handle_t handle = pvh_handles[domid][arguments[0] % MAX_HANDLES];
  struct gnttab_unmap_grant_ref request = {arguments[0] * XC_PAGE_SIZE, 0, handle};
  return CALL(grant_table_op, GNTTABOP_unmap_grant_ref, request) ?: request.status;
}

static long pvh_copy_from(uint32_t domid, const unsigned long *arguments) {
  struct gnttab_copy request = {{.u.ref = arguments[1], .domid = arguments[0]},
                                {.u.gmfn = arguments[2], .domid = DOMID_SELF}, 64, GNTCOPY_source_gref};
  return CALL(grant_table_op, GNTTABOP_copy, request) ?: request.status;
}

static long pvh_grant_version(uint32_t domid, const unsigned long *arguments) {
  struct gnttab_set_version request = {arguments[0]};
  return CALL(grant_table_op, GNTTABOP_set_version, request);
}

/* Answers with the number of pages done. */
static long change_own_page(uint32_t domid, int command, xen_pfn_t gfn) {
  struct {
    struct xen_memory_reservation reservation;
    xen_pfn_t gfn;
  } request = {{.nr_extents = 1, .domid = DOMID_SELF}, gfn};
  request.reservation.extent_start.p = (void *)(REQUEST + sizeof request.reservation);
  return CALL(memory_op, command, request);
}

static long pvh_decrease(uint32_t domid, const unsigned long *arguments) {
  return change_own_page(domid, XENMEM_decrease_reservation, arguments[0]);
}

static long pvh_populate(uint32_t domid, const unsigned long *arguments) {
  return change_own_page(domid, XENMEM_populate_physmap, arguments[0]);
}

static long pvh_touch(uint32_t domid, const unsigned long *arguments) {
  return call_in(domid, __HYPERVISOR_xen_version, XENVER_extraversion, arguments[0] * XC_PAGE_SIZE, 0, &domid, 0);
}

static long pvh_vcpu_info(uint32_t domid, const unsigned long *arguments) {
  struct vcpu_register_vcpu_info request = {.mfn = arguments[0]};
  return call_in(domid, __HYPERVISOR_vcpu_op, VCPUOP_register_vcpu_info, 0, REQUEST, &request, sizeof request);
}

static long pvh_start_fifo(uint32_t domid, const unsigned long *arguments) {
  struct evtchn_init_control request = {.control_gfn = arguments[0]};
  return CALL(event_channel_op, EVTCHNOP_init_control, request);
}

static long pvh_expand_fifo(uint32_t domid, const unsigned long *arguments) {
  struct evtchn_expand_array request = {arguments[0]};
  return CALL(event_channel_op, EVTCHNOP_expand_array, request);
}
