/* Steps that change page tables, by hypercall or by writing to them, and writes that may fault. */
#pragma once
#include "pages.h"

enum { PAGE_FAULT_VECTOR = 14, INDEX_BITS = 9, PTE_ACCESSED = 0x20, PTE_FRAME_BITS = 40 };

/* Stores a word, and returns 0 or the error code of the page fault. */
long faulting_store(volatile void *address, uint64_t value);
void page_fault(void);

/* Xen pushes %rcx, %r11, the error code and an interrupt frame. The handler returns in the store's stead. */
__asm__(".pushsection .text\n"
        "faulting_store: mov %rsi, (%rdi); xor %eax, %eax; ret\n"
        "page_fault: mov 16(%rsp), %rax; mov 48(%rsp), %rsp; ret\n"
        ".popsection");

static void catch_page_faults(void) {
  static const struct trap_info traps[2] = {{PAGE_FAULT_VECTOR, 0, FLAT_KERNEL_CS, (unsigned long)page_fault}};
  if (hypercall(__HYPERVISOR_set_trap_table, (unsigned long)traps, 0, 0) ||
      hypercall(__HYPERVISOR_vm_assist, VMASST_CMD_enable, VMASST_TYPE_writable_pagetables, 0))
    refuse("cannot prepare for page faults");
}

static long store(volatile void *address, uint64_t value) {
  catch_page_faults();
  return faulting_store(address, value);
}

/* The entry that translates an address at a level, where 1 is the leaf. */
static volatile uint64_t *entry_for(unsigned long address, int level) {
  volatile uint64_t *table = (uint64_t *)start_info->pt_base;
  for (int at = 4;; at--) {
    volatile uint64_t *entry = table + (address >> (PAGE_SHIFT + (at - 1) * INDEX_BITS)) % (1 << INDEX_BITS);
    if (at == level) return entry;
    table = address_of((*entry >> PAGE_SHIFT) % (1ul << PTE_FRAME_BITS));
  }
}

static uint64_t slot_entry(unsigned long slot, int writable) {
  return *slot_frame(slot) << PAGE_SHIFT | (writable ? PTE_WRITABLE_PAGE : PTE_READ_ONLY_PAGE);
}

static long hide(const unsigned long *arguments) { return set_mapping(slot_address(arguments[0]), 0); }

static long point(const unsigned long *arguments) {
  return set_mapping(slot_address(arguments[0]), slot_entry(arguments[1], arguments[2]));
}

static long update(const unsigned long *arguments) {
  unsigned long entry = (unsigned long)entry_for(slot_address(arguments[0]), 1);
  struct mmu_update request = {*p2m(entry >> PAGE_SHIFT) << PAGE_SHIFT | entry % PAGE_BYTES,
                               slot_entry(arguments[1], arguments[2])};
  return hypercall(__HYPERVISOR_mmu_update, (unsigned long)&request, 1, 0);
}

static long write_leaf(const unsigned long *arguments) {
  return store(entry_for(slot_address(arguments[0]), 1), slot_entry(arguments[1], arguments[2]));
}

static long write_directory(const unsigned long *arguments) {
  volatile uint64_t *entry = entry_for(slot_address(arguments[0]), 2);
  return store(entry, *entry ^ PTE_ACCESSED);
}

static long write_slot(const unsigned long *arguments) { return store((void *)slot_address(arguments[0]), 0); }

static long table_op(unsigned command, unsigned long slot) {
  struct mmuext_op request = {.cmd = command, .arg1.mfn = *slot_frame(slot)};
  return hypercall(__HYPERVISOR_mmuext_op, (unsigned long)&request, 1, 0);
}

static long pin(const unsigned long *arguments) { return table_op(MMUEXT_PIN_L1_TABLE, arguments[0]); }
static long unpin(const unsigned long *arguments) { return table_op(MMUEXT_UNPIN_TABLE, arguments[0]); }

static long extended_op(const unsigned long *arguments) {
  struct mmuext_op request = {arguments[0], {*slot_frame(arguments[1])}, {.src_mfn = *slot_frame(arguments[2])}};
  return hypercall(__HYPERVISOR_mmuext_op, (unsigned long)&request, 1, 0);
}

static long fill(const unsigned long *arguments) {
  uint64_t *table = (uint64_t *)slot_address(arguments[0]);
  return store(table + arguments[1], *slot_frame(arguments[2]) << PAGE_SHIFT | arguments[3]);
}

static long set_entry(const unsigned long *arguments) {
  struct mmu_update request = {*slot_frame(arguments[0]) << PAGE_SHIFT | arguments[1] * sizeof(uint64_t),
                               *slot_frame(arguments[2]) << PAGE_SHIFT | arguments[3]};
  return hypercall(__HYPERVISOR_mmu_update, (unsigned long)&request, 1, 0);
}

static long set_m2p(const unsigned long *arguments) {
  struct mmu_update request = {*slot_frame(arguments[0]) << PAGE_SHIFT | MMU_MACHPHYS_UPDATE, arguments[1]};
  return hypercall(__HYPERVISOR_mmu_update, (unsigned long)&request, 1, 0);
}

/* All that this guest maps lies under the first entry of its root table. */
static long copy_root(const unsigned long *arguments) {
  return store((void *)slot_address(arguments[0]), *entry_for(0, 4));
}

static long name_root(const unsigned long *arguments) {
  *slot_frame(arguments[0]) = *p2m(start_info->pt_base >> PAGE_SHIFT);
  return 0;
}

static long name_frame(const unsigned long *arguments) {
  *slot_frame(arguments[0]) = arguments[1];
  return 0;
}
