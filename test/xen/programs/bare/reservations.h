/* Steps that make memory_op calls. */
#pragma once
#include "pages.h"

#include <xen/memory.h>

/* The pseudo-physical frames that balloon-down has emptied. */
static xen_pfn_t holes[POOL_PAGES];
static unsigned long hole_count;

static struct xen_memory_reservation reservation(xen_pfn_t *frames, unsigned long count) {
  return (struct xen_memory_reservation){.extent_start = {frames}, .nr_extents = count, .domid = DOMID_SELF};
}

static long change_reservation(int command, xen_pfn_t *frames, unsigned long count) {
  struct xen_memory_reservation request = reservation(frames, count);
  return hypercall(__HYPERVISOR_memory_op, command, (unsigned long)&request, 0);
}

/* Both balloon steps answer with an error number, or with how many pages Xen left undone. */
static long balloon_down(const unsigned long *arguments) {
  static xen_pfn_t frames[POOL_PAGES];
  unsigned long count = arguments[0];
  for (unsigned long i = 0; i < count; i++) {
    xen_pfn_t pfn = unmapped_page();
    holes[hole_count++] = pfn;
    frames[i] = *p2m(pfn);
  }
  long done = change_reservation(XENMEM_decrease_reservation, frames, count);
  return done < 0 ? done : (long)count - done;
}

static long balloon_up(const unsigned long *arguments) {
  static xen_pfn_t frames[POOL_PAGES];
  unsigned long count = arguments[0];
  if (count > hole_count) refuse("balloon-up exceeds what balloon-down gave away");
  for (unsigned long i = 0; i < count; i++) frames[i] = holes[hole_count - 1 - i];
  long done = change_reservation(XENMEM_populate_physmap, frames, count);
  for (long i = 0; i < done; i++) *p2m(holes[--hole_count]) = frames[i];
  return done < 0 ? done : (long)count - done;
}

static long exchange(const unsigned long *arguments) {
  static xen_pfn_t old_frames[POOL_PAGES];
  unsigned long order = arguments[0];
  if (order > 9) refuse("out of pages");
  /* The pool hands out consecutive pages, so the new extent takes the place of the old ones. */
  xen_pfn_t extent = unmapped_page();
  for (unsigned long i = 0; i < 1ul << order; i++) old_frames[i] = *p2m(i ? unmapped_page() : extent);
  struct xen_memory_exchange request = {.in = reservation(old_frames, 1ul << order), .out = reservation(&extent, 1)};
  request.out.extent_order = order;
  return hypercall(__HYPERVISOR_memory_op, XENMEM_exchange, (unsigned long)&request, 0);
}

/* The guest never uses these frames, so they get pseudo-physical numbers beyond those that it started with. */
static long allocate(int command, const unsigned long *arguments) {
  static xen_pfn_t frames[POOL_PAGES], numbered;
  if (arguments[1] > POOL_PAGES) refuse("too many extents");
  struct xen_memory_reservation request = reservation(frames, arguments[1]);
  request.domid = arguments[0];
  request.extent_order = arguments[2];
  request.mem_flags = XENMEMF_address_bits(arguments[3]);
  for (unsigned long i = 0; i < request.nr_extents; i++, numbered += 1ul << request.extent_order)
    frames[i] = start_info->nr_pages + numbered;
  return hypercall(__HYPERVISOR_memory_op, command, (unsigned long)&request, 0);
}

static long increase(const unsigned long *arguments) { return allocate(XENMEM_increase_reservation, arguments); }
static long populate(const unsigned long *arguments) { return allocate(XENMEM_populate_physmap, arguments); }

static long decrease(const unsigned long *arguments) {
  struct xen_memory_reservation request = reservation(slot_frame(arguments[1]), 1);
  request.domid = arguments[0];
  return hypercall(__HYPERVISOR_memory_op, XENMEM_decrease_reservation, (unsigned long)&request, 0);
}

static long exchange_slot(const unsigned long *arguments) {
  xen_pfn_t *frame = slot_frame(arguments[0]), extent = slot_address(arguments[0]) >> PAGE_SHIFT;
  struct xen_memory_exchange request = {.in = reservation(frame, 1), .out = reservation(&extent, 1)};
  request.out.mem_flags = XENMEMF_address_bits(arguments[1]);
  long result = hypercall(__HYPERVISOR_memory_op, XENMEM_exchange, (unsigned long)&request, 0);
  if (result == 0) *frame = extent;
  return result;
}

static long exchange_pair(const unsigned long *arguments) {
  xen_pfn_t frames[] = {*slot_frame(arguments[0]), *slot_frame(arguments[1])}, extent = start_info->nr_pages;
  struct xen_memory_exchange request = {.in = reservation(frames, 2), .out = reservation(&extent, 1)};
  request.out.extent_order = 1;
  return hypercall(__HYPERVISOR_memory_op, XENMEM_exchange, (unsigned long)&request, 0);
}
