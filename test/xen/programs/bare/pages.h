/* The pages that steps work on: a pool that hands out unused ones, and slots that steps name by number. */
#pragma once
#include "runtime.h"

enum { POOL_PAGES = 512, SLOTS = 64, PTE_READ_ONLY_PAGE = 0x65, PTE_WRITABLE_PAGE = 0x67 };

static char pool[POOL_PAGES][PAGE_BYTES] __attribute__((aligned(PAGE_BYTES)));
static char slots[SLOTS][PAGE_BYTES] __attribute__((aligned(PAGE_BYTES)));

static xen_pfn_t *p2m(xen_pfn_t pfn) { return (xen_pfn_t *)start_info->mfn_list + pfn; }

static unsigned long slot_address(unsigned long slot) {
  if (slot >= SLOTS) refuse("no such slot");
  return (unsigned long)slots[slot];
}

/* The guest's own frame, until a grant is mapped in the slot; from then on the granted one. */
static xen_pfn_t *slot_frame(unsigned long slot) { return p2m(slot_address(slot) >> PAGE_SHIFT); }

static long set_mapping(unsigned long address, uint64_t entry) {
  return hypercall(__HYPERVISOR_update_va_mapping, address, entry, UVMF_INVLPG);
}

/* A page of the pool that no step has used. */
static xen_pfn_t fresh_page(void) {
  static unsigned used;
  if (used == POOL_PAGES) refuse("out of pages");
  return (unsigned long)pool[used++] >> PAGE_SHIFT;
}

/* Xen takes a page away only when nothing maps it. */
static xen_pfn_t unmapped_page(void) {
  xen_pfn_t pfn = fresh_page();
  if (set_mapping(pfn << PAGE_SHIFT, 0)) refuse("cannot unmap a page");
  return pfn;
}
