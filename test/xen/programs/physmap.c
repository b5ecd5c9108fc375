/* physmap DOMID GFN: gives a translated domain a page at GFN, moves it to GFN + 1, and takes it out of the P2M. */
#include <err.h>
#include <stdlib.h>
#include <xenctrl.h>

int main(int argc, char **argv) {
  if (argc != 3) errx(2, "usage: physmap DOMID GFN");
  uint32_t domid = strtoul(argv[1], NULL, 0);
  xen_pfn_t gfn = strtoul(argv[2], NULL, 0), extent = gfn;
  xc_interface *xen = xc_interface_open(NULL, NULL, 0);
  if (!xen || xc_domain_populate_physmap_exact(xen, domid, 1, 0, 0, &extent)) err(1, "cannot populate");
  if (xc_domain_add_to_physmap(xen, domid, XENMAPSPACE_gmfn, gfn, gfn + 1)) err(1, "cannot move");
  if (xc_domain_remove_from_physmap(xen, domid, gfn + 1)) err(1, "cannot remove");
}
