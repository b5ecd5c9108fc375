/* The way to Xen, and the steps that create and destroy a domain. */
#pragma once
#include <err.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xenctrl.h>
#include <xenforeignmemory.h>

enum { MAX_DOMAINS = 16, GRANT_FRAMES = 4, MAPTRACK_FRAMES = 4, PV_VCPUS = 3, KIB_PER_PAGE = 4 };

/* A wait counts its polls and not the time, so that it gives a slow or stopped machine as many turns as a fast one. */
enum { POLL_MS = 2, ANSWER_POLLS = 2000, END_POLLS = 300 };

/* The guest is not there, has crashed, or has stopped answering. */
static const long NO_ANSWER = LONG_MIN;

static xc_interface *xen;
static xenforeignmemory_handle *foreign;

static void open_xen(void) {
  xen = xc_interface_open(NULL, NULL, 0);
  foreign = xenforeignmemory_open(NULL, 0);
  if (!xen || !foreign) err(1, "cannot reach Xen");
}

static long answer_of(int failed) { return failed ? -errno : 0; }

static void *map_page(uint32_t domid, xen_pfn_t gfn, int protection) {
  return xenforeignmemory_map(foreign, domid, protection, 1, &gfn, NULL);
}

static int exists(uint32_t domid, xc_domaininfo_t *info) {
  return xc_domain_getinfolist(xen, domid, 1, info) == 1 && info->domain == domid;
}

static int is_alive(uint32_t domid) {
  xc_domaininfo_t info;
  return exists(domid, &info) && !(info.flags & (XEN_DOMINF_dying | XEN_DOMINF_shutdown));
}

static int create_domain(uint32_t domid, int is_hvm, uint32_t emulation, int grant_frames) {
  struct xen_domctl_createdomain config = {
      .flags = is_hvm ? XEN_DOMCTL_CDF_hvm | XEN_DOMCTL_CDF_hap : 0,
      .max_vcpus = is_hvm ? 1 : PV_VCPUS,
      .max_evtchn_port = 1023,
      .max_grant_frames = grant_frames,
      .max_maptrack_frames = MAPTRACK_FRAMES,
      .grant_opts = XEN_DOMCTL_GRANT_version(2),
      .arch.emulation_flags = emulation,
  };
  return xc_domain_create(xen, &domid, &config) || xc_domain_max_vcpus(xen, domid, config.max_vcpus);
}

static long create(uint32_t domid, const unsigned long *arguments) {
  return answer_of(create_domain(domid, arguments[0], arguments[1], arguments[2]));
}

/* The page through which each guest takes its steps. */
static void *mailboxes[MAX_DOMAINS];

static void close_mailbox(uint32_t domid) {
  if (mailboxes[domid]) xenforeignmemory_unmap(foreign, mailboxes[domid], 1);
  mailboxes[domid] = NULL;
}

static long destroy(uint32_t domid, const unsigned long *arguments) {
  close_mailbox(domid);
  return answer_of(xc_domain_destroy(xen, domid));
}

/* Xen frees a domain's own structures a little after it has left the list, so this sleeps once more. */
static long await_end(uint32_t domid, const unsigned long *arguments) {
  xc_domaininfo_t info;
  for (int polls = 0; polls < END_POLLS; polls++) {
    int is_gone = !exists(domid, &info);
    usleep(POLL_MS * 1000);
    if (is_gone) return 0;
  }
  return -EBUSY;
}

static long limit(uint32_t domid, const unsigned long *arguments) {
  return answer_of(xc_domain_setmaxmem(xen, domid, arguments[0] * KIB_PER_PAGE));
}

static long claim(uint32_t domid, const unsigned long *arguments) {
  return answer_of(xc_domain_claim_pages(xen, domid, arguments[0]));
}
