/* Steps that hand Xen a frame on behalf of a vCPU: descriptor tables, root tables and shared state. */
#pragma once
#include "page-tables.h"

#include <xen/vcpu.h>

enum { DESCRIPTORS_PER_PAGE = PAGE_BYTES / 8, FIRST_LDT_SELECTOR = 7 };
static const uint64_t DATA_SEGMENT = 0x00cff3000000ffff;

/* Loads %es and clears it again. Returns as faulting_store does. */
long faulting_load(unsigned selector);
__asm__(".pushsection .text; faulting_load: mov %edi, %es; xor %eax, %eax; mov %eax, %es; ret; .popsection");

static long set_gdt(const unsigned long *arguments) {
  if (arguments[1]) slot_address(arguments[0] + arguments[1] - 1);
  unsigned long frames = (unsigned long)slot_frame(arguments[0]);
  return hypercall(__HYPERVISOR_set_gdt, frames, arguments[1] * DESCRIPTORS_PER_PAGE, 0);
}

static long set_ldt(const unsigned long *arguments) {
  struct mmuext_op request = {MMUEXT_SET_LDT, {.linear_addr = slot_address(arguments[0])}, {.nr_ents = arguments[1]}};
  return hypercall(__HYPERVISOR_mmuext_op, (unsigned long)&request, 1, 0);
}

static long use_ldt(const unsigned long *arguments) {
  catch_page_faults();
  return faulting_load(FIRST_LDT_SELECTOR);
}

static long set_descriptor(const unsigned long *arguments) {
  return hypercall(__HYPERVISOR_update_descriptor, *slot_frame(arguments[0]) << PAGE_SHIFT, DATA_SEGMENT, 0);
}

static long prepare_vcpu(const unsigned long *arguments) {
  static struct vcpu_guest_context context = {.flags = VGCF_in_kernel};
  context.ctrlreg[3] = *slot_frame(arguments[1]) << PAGE_SHIFT;
  context.ctrlreg[1] = *slot_frame(arguments[2]) << PAGE_SHIFT;
  return hypercall(__HYPERVISOR_vcpu_op, VCPUOP_initialise, arguments[0], (unsigned long)&context);
}

static long place_vcpu_info(const unsigned long *arguments) {
  struct vcpu_register_vcpu_info request = {.mfn = *slot_frame(arguments[1])};
  return hypercall(__HYPERVISOR_vcpu_op, VCPUOP_register_vcpu_info, arguments[0], (unsigned long)&request);
}

static long start_fifo(const unsigned long *arguments) {
  struct evtchn_init_control request = {.control_gfn = *slot_frame(arguments[0])};
  return hypercall(__HYPERVISOR_event_channel_op, EVTCHNOP_init_control, (unsigned long)&request, 0);
}
