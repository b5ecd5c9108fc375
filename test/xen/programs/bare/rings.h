/* Input from the console, and a request to XenStore. */
#pragma once
#include "pages.h"

#include <xen/io/xs_wire.h>

/* Sleeps until the other end has moved a ring's index away from `seen`. */
static void await_change(const volatile uint32_t *index, uint32_t seen, evtchn_port_t port) {
  static volatile shared_info_t *shared;
  if (!shared) {
    shared = (void *)(fresh_page() << PAGE_SHIFT);
    if (set_mapping((unsigned long)shared, start_info->shared_info | PTE_WRITABLE_PAGE))
      refuse("cannot map the shared info");
  }
  struct sched_poll poll = {.ports = {&port}, .nr_ports = 1};
  for (;;) {
    __atomic_fetch_and(&shared->evtchn_pending[port / 64], ~(1ul << port % 64), __ATOMIC_SEQ_CST);
    if (*index != seen) return;
    hypercall(__HYPERVISOR_sched_op, SCHEDOP_poll, (unsigned long)&poll, 0);
  }
}

static void read_line(char *line, unsigned long bytes) {
  volatile struct xencons_interface *ring = address_of(start_info->console.domU.mfn);
  for (unsigned long i = 0; i < bytes; i++) {
    await_change(&ring->in_prod, ring->in_cons, start_info->console.domU.evtchn);
    char next = ring->in[ring->in_cons % sizeof ring->in];
    ring->in_cons++;
    line[i] = next == '\n' ? 0 : next;
    if (next == '\n') return;
  }
  refuse("the line is too long");
}

static long write_store(const unsigned long *arguments) {
  static const struct {
    struct xsd_sockmsg header;
    char path_and_value[8];
  } request = {{.type = XS_WRITE, .len = sizeof request.path_and_value}, "/bare\0no"};
  volatile struct xenstore_domain_interface *ring = address_of(start_info->store_mfn);
  if (ring->req_prod) refuse("write-store works only once");
  for (unsigned long i = 0; i < sizeof request; i++) ring->req[i] = ((const char *)&request)[i];
  ring->req_prod = sizeof request;
  notify(start_info->store_evtchn);
  await_change(&ring->rsp_prod, 0, start_info->store_evtchn);
  return ((volatile struct xsd_sockmsg *)ring->rsp)->type;
}
