/*
 * gnt share DOMID COUNT   offers COUNT pages to a domain and prints their references
 * gnt map DOMID REF...    maps a domain's grants and prints "mapped"
 * Either holds its pages until it is killed.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xengnttab.h>

static uint32_t number(const char *text) {
  char *end;
  unsigned long value = strtoul(text, &end, 0);
  if (end == text || *end || value > UINT32_MAX) errx(2, "not a number: %s", text);
  return value;
}

static void share(uint32_t domid, uint32_t count) {
  uint32_t *refs = calloc(count, sizeof *refs);
  xengntshr_handle *device = xengntshr_open(NULL, 0);
  if (!refs || !device || !xengntshr_share_pages(device, domid, count, refs, 1)) err(1, "cannot share");
  for (uint32_t i = 0; i < count; i++) printf(i ? " %u" : "%u", refs[i]);
  putchar('\n');
}

static void map(uint32_t domid, uint32_t count, char **words) {
  uint32_t *refs = calloc(count, sizeof *refs);
  xengnttab_handle *device = xengnttab_open(NULL, 0);
  if (!refs || !device) err(1, "cannot map");
  for (uint32_t i = 0; i < count; i++) refs[i] = number(words[i]);
  if (!xengnttab_map_domain_grant_refs(device, count, domid, refs, PROT_READ | PROT_WRITE)) err(1, "cannot map");
  puts("mapped");
}

int main(int argc, char **argv) {
  if (argc == 4 && strcmp(argv[1], "share") == 0) share(number(argv[2]), number(argv[3]));
  else if (argc >= 4 && strcmp(argv[1], "map") == 0) map(number(argv[2]), argc - 3, argv + 3);
  else errx(2, "usage: gnt share DOMID COUNT | gnt map DOMID REF...");
  fflush(stdout);
  for (;;) pause();
}
