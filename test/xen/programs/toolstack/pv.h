/* Builds a bare PV guest, and serves as the other end of its console. */
#pragma once
#include "domains.h"

#include <poll.h>
#include <xen/io/console.h>
#include <xenevtchn.h>
#include <xenguest.h>

enum { PV_MIB = 8, LINE_BYTES = 256 };

static const char *pv_kernel;

static struct {
  xenevtchn_handle *events;
  evtchn_port_t port;
} consoles[MAX_DOMAINS];

static int load_kernel(struct xc_dom_image *image, uint32_t domid) {
  return xc_dom_kernel_file(image, pv_kernel) || xc_dom_boot_xen_init(image, xen, domid) || xc_dom_parse_image(image) ||
         xc_dom_mem_init(image, PV_MIB) || xc_dom_boot_mem_init(image) || xc_dom_build_image(image) ||
         xc_dom_boot_image(image);
}

static long build_pv(uint32_t domid, const unsigned long *arguments) {
  if (create_domain(domid, 0, 0, GRANT_FRAMES) || xc_domain_setmaxmem(xen, domid, PV_MIB * 1024)) return -errno;
  struct xc_dom_image *image = xc_dom_allocate(xen, "listen", NULL);
  xenevtchn_handle *events = xenevtchn_open(NULL, 0);
  if (!image || !events) err(1, "cannot build a guest");
  image->container_type = XC_DOM_PV_CONTAINER;
  image->max_vcpus = PV_VCPUS;
  image->console_evtchn = xc_evtchn_alloc_unbound(xen, domid, 0);
  consoles[domid].events = events;
  consoles[domid].port = xenevtchn_bind_interdomain(events, domid, image->console_evtchn);
  if (!load_kernel(image, domid))
    mailboxes[domid] = map_page(domid, image->pv_p2m[image->console_pfn], PROT_READ | PROT_WRITE);
  xc_dom_release(image);
  return answer_of(!mailboxes[domid] || xc_domain_unpause(xen, domid));
}

/* The next character that the guest prints, or EOF. */
static int read_console(uint32_t domid) {
  volatile struct xencons_interface *ring = mailboxes[domid];
  xenevtchn_handle *events = consoles[domid].events;
  struct pollfd pending = {xenevtchn_fd(events), POLLIN};
  for (int polls = 0; ring->out_cons == ring->out_prod; polls++) {
    if (polls == ANSWER_POLLS) return EOF;
    if (poll(&pending, 1, POLL_MS) > 0) xenevtchn_unmask(events, xenevtchn_pending(events));
    else if (polls % 16 == 15 && !is_alive(domid)) return EOF;
  }
  unsigned char next = ring->out[ring->out_cons % sizeof ring->out];
  ring->out_cons++;
  return next;
}

static long ask_pv(uint32_t domid, const char *step) {
  volatile struct xencons_interface *ring = mailboxes[domid];
  if (!ring) return NO_ANSWER;
  for (size_t i = 0, length = strlen(step); i <= length; i++) {
    ring->in[ring->in_prod % sizeof ring->in] = i < length ? step[i] : '\n';
    ring->in_prod++;
  }
  xenevtchn_notify(consoles[domid].events, consoles[domid].port);
  char line[LINE_BYTES] = "";
  for (int i = 0, next; i < LINE_BYTES - 1 && (next = read_console(domid)) != EOF && next != '\n'; i++) line[i] = next;
  const char *answer = strstr(line, " = ");
  if (answer) return atol(answer + 3);
  if (*line) puts(line);
  close_mailbox(domid);
  return NO_ANSWER;
}
