/* scatter DOMID: gives a translated domain pages 1 GiB apart, so that each needs new P2M tables, until Xen refuses. */
#include <err.h>
#include <stdlib.h>
#include <xenctrl.h>

enum { FRAMES_PER_GIB = 1 << 18, FIRST_GIB = 8, LAST_GIB = 1000 };

int main(int argc, char **argv) {
  if (argc != 2) errx(2, "usage: scatter DOMID");
  uint32_t domid = strtoul(argv[1], NULL, 0);
  xc_interface *xen = xc_interface_open(NULL, NULL, 0);
  if (!xen) err(1, "cannot reach Xen");
  for (xen_pfn_t gib = FIRST_GIB; gib < LAST_GIB; gib++) {
    xen_pfn_t gfn = gib * FRAMES_PER_GIB;
    if (xc_domain_populate_physmap(xen, domid, 1, 0, 0, &gfn) != 1) return 0;
  }
  errx(1, "Xen refused nothing");
}
