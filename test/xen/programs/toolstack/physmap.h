/* Steps by which dom0 changes or maps the memory of a translated domain. */
#pragma once
#include "domains.h"

#include <xen/grant_table.h>
#include <xendevicemodel.h>

enum { MAX_HELD = 16 };

static void *held[MAX_HELD];
static int held_count;

static long paging_pool(uint32_t domid, const unsigned long *arguments) {
  return answer_of(xc_set_paging_mempool_size(xen, domid, arguments[0] * XC_PAGE_SIZE));
}

static long populate_with(uint32_t domid, xen_pfn_t gfn, unsigned order, unsigned flags) {
  return answer_of(xc_domain_populate_physmap_exact(xen, domid, 1, order, flags, &gfn));
}

static long populate(uint32_t domid, const unsigned long *arguments) {
  return populate_with(domid, arguments[0], arguments[1], 0);
}

static long promise(uint32_t domid, const unsigned long *arguments) {
  return populate_with(domid, arguments[0], arguments[1], XENMEMF_populate_on_demand);
}

static long pod_target(uint32_t domid, const unsigned long *arguments) {
  return answer_of(xc_domain_set_pod_target(xen, domid, arguments[0], NULL, NULL, NULL));
}

static long decrease(uint32_t domid, const unsigned long *arguments) {
  xen_pfn_t gfn = arguments[0];
  return answer_of(xc_domain_decrease_reservation_exact(xen, domid, 1, arguments[1], &gfn));
}

static long add(uint32_t domid, const unsigned long *arguments) {
  return answer_of(xc_domain_add_to_physmap(xen, domid, arguments[0], arguments[1], arguments[2]));
}

static long remove_page(uint32_t domid, const unsigned long *arguments) {
  return answer_of(xc_domain_remove_from_physmap(xen, domid, arguments[0]));
}

static long relocate(uint32_t domid, const unsigned long *arguments) {
  xendevicemodel_handle *model = xendevicemodel_open(NULL, 0);
  if (!model) err(1, "cannot reach Xen");
  long answer = answer_of(xendevicemodel_relocate_memory(model, domid, arguments[2], arguments[0], arguments[1]));
  xendevicemodel_close(model);
  return answer;
}

static long hold(uint32_t domid, const unsigned long *arguments) {
  if (held_count == MAX_HELD) errx(2, "hold keeps at most %d pages", MAX_HELD);
  void *page = map_page(domid, arguments[0], arguments[1] ? PROT_READ | PROT_WRITE : PROT_READ);
  if (page) held[held_count++] = page;
  return answer_of(!page);
}

static long release(uint32_t domid, const unsigned long *arguments) {
  while (held_count) xenforeignmemory_unmap(foreign, held[--held_count], 1);
  return 0;
}

static long offer(uint32_t domid, const unsigned long *arguments) {
  void *table = NULL;
  if (arguments[1] >= XC_PAGE_SIZE / sizeof(grant_entry_v1_t)) errx(2, "offer reaches only the first frame of a table");
  xenforeignmemory_resource_handle *resource = xenforeignmemory_map_resource(
      foreign, domid, XENMEM_resource_grant_table, XENMEM_resource_grant_table_id_shared, 0, 1, &table,
      PROT_READ | PROT_WRITE, 0);
  if (!resource) return -errno;
  ((grant_entry_v1_t *)table)[arguments[1]] = (grant_entry_v1_t){arguments[3], arguments[0], arguments[2]};
  return answer_of(xenforeignmemory_unmap_resource(foreign, resource));
}
