/* Steps that offer grants or make grant_table_op calls. A batch answers with its first refusal. */
#pragma once
#include "reservations.h"

#include <xen/grant_table.h>

enum { MAX_TABLE_FRAMES = 64, COPY_BYTES = 64 };

/* The first frame of the table. */
static volatile union {
  grant_entry_v1_t v1[PAGE_BYTES / sizeof(grant_entry_v1_t)];
  grant_entry_v2_t v2[PAGE_BYTES / sizeof(grant_entry_v2_t)];
} grants __attribute__((aligned(PAGE_BYTES)));
static xen_pfn_t table_frames[MAX_TABLE_FRAMES];
static uint32_t table_version = 1;
static grant_handle_t handles[SLOTS];

static long grant_op(int command, void *operations, unsigned long count) {
  return hypercall(__HYPERVISOR_grant_table_op, command, (unsigned long)operations, count);
}

static long set_up_table(unsigned long frames) {
  if (frames > MAX_TABLE_FRAMES) refuse("too many frames");
  struct gnttab_setup_table setup = {.dom = DOMID_SELF, .nr_frames = frames, .frame_list = {table_frames}};
  return grant_op(GNTTABOP_setup_table, &setup, 1) ?: setup.status;
}

static long grant_frames(const unsigned long *arguments) { return set_up_table(arguments[0]); }

static long status_frames(const unsigned long *arguments) {
  uint64_t frames[MAX_TABLE_FRAMES];
  if (arguments[0] > MAX_TABLE_FRAMES) refuse("too many frames");
  struct gnttab_get_status_frames request = {.nr_frames = arguments[0], .dom = DOMID_SELF, .frame_list = {frames}};
  return grant_op(GNTTABOP_get_status_frames, &request, 1) ?: request.status;
}

static long swap(const unsigned long *arguments) {
  struct gnttab_swap_grant_ref request = {arguments[0], arguments[1]};
  return grant_op(GNTTABOP_swap_grant_ref, &request, 1) ?: request.status;
}

static long grant_version(const unsigned long *arguments) {
  struct gnttab_set_version request = {arguments[0]};
  long result = grant_op(GNTTABOP_set_version, &request, 1);
  table_version = request.version;
  return result;
}

static void offer(unsigned long ref, domid_t domid, uint32_t frame, uint16_t flags) {
  static int mapped;
  if (ref >= sizeof grants / (table_version == 1 ? sizeof *grants.v1 : sizeof *grants.v2))
    refuse("the reference is beyond the first frame of the table");
  if (!mapped &&
      (set_up_table(1) || set_mapping((unsigned long)&grants, *table_frames << PAGE_SHIFT | PTE_WRITABLE_PAGE)))
    refuse("cannot set up the grant table");
  mapped = 1;
  if (table_version == 1) {
    grants.v1[ref].domid = domid;
    grants.v1[ref].frame = frame;
    grants.v1[ref].flags = flags;
  } else {
    grants.v2[ref].hdr.domid = domid;
    grants.v2[ref].full_page.frame = frame;
    grants.v2[ref].hdr.flags = flags;
  }
}

static long share(const unsigned long *arguments) {
  for (unsigned long i = 0; i < arguments[2]; i++)
    offer(arguments[1] + i, arguments[0], *p2m(fresh_page()), GTF_permit_access);
  return 0;
}

static long offer_slot(const unsigned long *arguments) {
  offer(arguments[1], arguments[0], *slot_frame(arguments[2]), arguments[3]);
  return 0;
}

static long map(const unsigned long *arguments) {
  struct gnttab_map_grant_ref batch[SLOTS];
  unsigned long count = arguments[2], first = arguments[4];
  for (unsigned long i = 0; i < count; i++) {
    unsigned long address = slot_address(first + i);
    batch[i] = (struct gnttab_map_grant_ref){address, arguments[3], arguments[1] + i, arguments[0]};
  }
  long answer = grant_op(GNTTABOP_map_grant_ref, batch, count);
  if (answer) return answer;
  for (unsigned long i = 0; i < count; i++) {
    answer = answer ?: batch[i].status;
    if (batch[i].status != GNTST_okay) continue;
    handles[first + i] = batch[i].handle;
    *slot_frame(first + i) = batch[i].dev_bus_addr >> PAGE_SHIFT;
  }
  return answer;
}

static long unmap(const unsigned long *arguments) {
  struct gnttab_unmap_grant_ref batch[SLOTS];
  unsigned long first = arguments[0], count = arguments[1], flags = arguments[2];
  for (unsigned long i = 0; i < count; i++) {
    unsigned long address = slot_address(first + i), bus_address = *slot_frame(first + i) << PAGE_SHIFT;
    batch[i] = (struct gnttab_unmap_grant_ref){flags & GNTMAP_host_map ? address : 0,
                                               flags & GNTMAP_device_map ? bus_address : 0, handles[first + i]};
  }
  long answer = grant_op(GNTTABOP_unmap_grant_ref, batch, count);
  for (unsigned long i = 0; i < count; i++) answer = answer ?: batch[i].status;
  return answer;
}

static long replace(const unsigned long *arguments) {
  struct gnttab_unmap_and_replace request = {slot_address(arguments[0]), slot_address(arguments[1])};
  request.handle = handles[arguments[0]];
  return grant_op(GNTTABOP_unmap_and_replace, &request, 1) ?: request.status;
}

static struct gnttab_copy_ptr granted_end(domid_t domid, grant_ref_t ref) {
  return (struct gnttab_copy_ptr){.u.ref = ref, .domid = domid};
}

static struct gnttab_copy_ptr slot_end(domid_t domid, unsigned long slot) {
  return (struct gnttab_copy_ptr){.u.gmfn = *slot_frame(slot), .domid = domid};
}

static long copy(struct gnttab_copy_ptr source, struct gnttab_copy_ptr destination, uint16_t flags) {
  struct gnttab_copy request = {source, destination, COPY_BYTES, flags};
  return grant_op(GNTTABOP_copy, &request, 1) ?: request.status;
}

static long copy_from(const unsigned long *arguments) {
  return copy(granted_end(arguments[0], arguments[1]), slot_end(DOMID_SELF, arguments[2]), GNTCOPY_source_gref);
}

static long copy_to(const unsigned long *arguments) {
  return copy(slot_end(DOMID_SELF, arguments[2]), granted_end(arguments[0], arguments[1]), GNTCOPY_dest_gref);
}

static long copy_frame(const unsigned long *arguments) {
  return copy(slot_end(arguments[0], arguments[1]), slot_end(DOMID_SELF, arguments[2]), 0);
}

static long transfer(xen_pfn_t mfn, domid_t domid, grant_ref_t ref) {
  struct gnttab_transfer request = {.mfn = mfn, .domid = domid, .ref = ref};
  return grant_op(GNTTABOP_transfer, &request, 1) ?: request.status;
}

static long give(const unsigned long *arguments) { return transfer(*p2m(unmapped_page()), arguments[0], arguments[1]); }

static long give_slot(const unsigned long *arguments) {
  return transfer(*slot_frame(arguments[2]), arguments[0], arguments[1]);
}

static long accept(const unsigned long *arguments) {
  xen_pfn_t pfn = unmapped_page();
  if (change_reservation(XENMEM_decrease_reservation, p2m(pfn), 1) != 1) refuse("cannot make room for the page");
  offer(arguments[1], arguments[0], pfn, GTF_accept_transfer);
  return 0;
}

static volatile grant_entry_v2_t *second_version_entry(unsigned long ref, domid_t domid) {
  if (table_version != 2) refuse("this kind of entry needs version 2");
  offer(ref, domid, 0, GTF_invalid);
  return &grants.v2[ref];
}

static long offer_part(const unsigned long *arguments) {
  volatile grant_entry_v2_t *entry = second_version_entry(arguments[1], arguments[0]);
  entry->sub_page.frame = *slot_frame(arguments[2]);
  entry->sub_page.page_off = 0;
  entry->sub_page.length = arguments[3];
  entry->hdr.flags = GTF_permit_access | GTF_sub_page;
  return 0;
}

static long pass_on(const unsigned long *arguments) {
  volatile grant_entry_v2_t *entry = second_version_entry(arguments[1], arguments[0]);
  entry->transitive.trans_domid = arguments[2];
  entry->transitive.gref = arguments[3];
  entry->hdr.flags = GTF_transitive;
  return 0;
}

static long map_entry(const unsigned long *arguments) {
  struct gnttab_map_grant_ref request = {*slot_frame(arguments[2]) << PAGE_SHIFT, GNTMAP_host_map | GNTMAP_contains_pte,
                                         arguments[1], arguments[0]};
  long answer = grant_op(GNTTABOP_map_grant_ref, &request, 1) ?: request.status;
  if (answer == 0) handles[arguments[2]] = request.handle;
  return answer;
}

static long unmap_entry(const unsigned long *arguments) {
  struct gnttab_unmap_grant_ref request = {*slot_frame(arguments[1]) << PAGE_SHIFT, 0, handles[arguments[0]]};
  return grant_op(GNTTABOP_unmap_grant_ref, &request, 1) ?: request.status;
}

static long flush_cache(const unsigned long *arguments) {
  struct gnttab_cache_flush request = {{*slot_frame(arguments[0]) << PAGE_SHIFT}, 0, COPY_BYTES, GNTTAB_CACHE_CLEAN};
  return grant_op(GNTTABOP_cache_flush, &request, 1);
}
