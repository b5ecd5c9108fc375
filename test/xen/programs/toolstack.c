/*
 * toolstack KERNEL <STEPS: builds small guests and takes them through steps, far faster than xl and a console can.
 * KERNEL is the program that bare.c compiles to.
 *
 * A line is "WHO DOMID STEP, STEP, ...", and one that begins with # is a comment. WHO says who makes the calls:
 *   dom0   this program, about that domain. See DOM0_STEPS.
 *   pv     that bare guest. See STEPS in bare.c.
 *   pvh    that PVH guest. See PVH_STEPS.
 * It prints each step with its answer, and goes on whatever that is. Only a line that it cannot read stops it.
 */
#include "toolstack/physmap.h"
#include "toolstack/pv.h"
#include "toolstack/pvh.h"

enum { MAX_ARGUMENTS = 4 };

struct step {
  const char *name;
  int argument_count;
  long (*perform)(uint32_t domid, const unsigned long *arguments);
};

static long mark(uint32_t domid, const unsigned long *arguments) { return system("mark guests"); }

static const struct step DOM0_STEPS[] = {
    {"build-pv", 0, build_pv},           /* starts a bare guest of 8 MiB, with 3 vCPUs */
    {"build-pvh", 0, build_pvh},         /* builds a guest with pages at the frame numbers below 64 */
    {"create", 3, create},               /* IS_HVM EMULATION_FLAGS GRANT_FRAMES: an empty domain */
    {"destroy", 0, destroy},             /* its frames may outlast this */
    {"await-end", 0, await_end},         /* waits a short while for the domain to be gone */
    {"limit", 1, limit},                 /* PAGES: its maximum */
    {"claim", 1, claim},                 /* PAGES */
    {"paging-pool", 1, paging_pool},     /* PAGES */
    {"populate", 2, populate},           /* GFN ORDER */
    {"promise", 2, promise},             /* GFN ORDER: populates on demand */
    {"pod-target", 1, pod_target},       /* PAGES */
    {"decrease", 2, decrease},           /* GFN ORDER */
    {"add", 3, add},                     /* XENMAPSPACE INDEX GFN */
    {"remove", 1, remove_page},          /* GFN */
    {"relocate", 3, relocate},           /* GFN NEW_GFN COUNT: as a device model does */
    {"hold", 2, hold},                   /* GFN WRITABLE: maps the page until release */
    {"release", 0, release},             /* unmaps all that hold mapped */
    {"offer", 4, offer},                 /* GRANTEE REF GFN GTF_FLAGS: writes an entry of version 1 in its table */
    {"mark", 0, mark},                   /* makes the mark "guests" */
    {0},
};

static const struct step PVH_STEPS[] = {
    {"map", 4, pvh_map},                     /* GRANTER REF GNTMAP_FLAGS GFN */
    {"unmap", 1, pvh_unmap},                 /* GFN */
    {"copy-from", 3, pvh_copy_from},         /* GRANTER REF GFN */
    {"grant-version", 1, pvh_grant_version}, /* VERSION */
    {"decrease", 1, pvh_decrease},           /* GFN */
    {"populate", 1, pvh_populate},           /* GFN */
    {"touch", 1, pvh_touch},                 /* GFN: has Xen write to the page */
    {"vcpu-info", 1, pvh_vcpu_info},         /* GFN */
    {"start-fifo", 1, pvh_start_fifo},       /* GFN: as the control block */
    {"expand-fifo", 1, pvh_expand_fifo},     /* GFN: as a page of the event array */
    {0},
};

static int line_number;

static long perform(const struct step *steps, uint32_t domid, const char *text) {
  char name[32] = "";
  unsigned long values[MAX_ARGUMENTS];
  int count = sscanf(text, "%31s %li %li %li %li", name, values, values + 1, values + 2, values + 3) - 1;
  for (const struct step *step = steps; step->name; step++)
    if (strcmp(step->name, name) == 0 && step->argument_count == count) return step->perform(domid, values);
  errx(2, "line %d: there is no such step: %s", line_number, text);
}

static void perform_line(char *line) {
  char who[8];
  unsigned domid;
  int start;
  if (sscanf(line, "%7s %u %n", who, &domid, &start) != 2 || domid >= MAX_DOMAINS)
    errx(2, "line %d: expected dom0, pv or pvh, and a domain below %d", line_number, MAX_DOMAINS);
  char *rest;
  for (char *text = strtok_r(line + start, ",\n", &rest); text; text = strtok_r(NULL, ",\n", &rest)) {
    text += strspn(text, " ");
    long answer;
    if (strcmp(who, "pv") == 0) answer = ask_pv(domid, text);
    else if (strcmp(who, "pvh") == 0) answer = perform(PVH_STEPS, domid, text);
    else if (strcmp(who, "dom0") == 0) answer = perform(DOM0_STEPS, domid, text);
    else errx(2, "line %d: expected dom0, pv or pvh, not %s", line_number, who);
    if (answer == NO_ANSWER) printf("%s %u %s = no answer\n", who, domid, text);
    else printf("%s %u %s = %ld\n", who, domid, text, answer);
  }
}

int main(int argc, char **argv) {
  if (argc != 2) errx(2, "usage: toolstack KERNEL <STEPS");
  pv_kernel = argv[1];
  open_xen();
  for (char line[512]; fgets(line, sizeof line, stdin);) {
    line_number++;
    if (*line != '#' && *line != '\n') perform_line(line);
  }
}
