/*
 * A bare PV guest that makes exactly the memory hypercalls that its command line lists, such as
 * "balloon-down 4 balloon-up 2 give 2 8". See STEPS. It needs 8 MiB.
 *
 * For each step the console gets "bare: NAME RESULT", where 0 is success and anything else is Xen's answer. The last
 * line is "bare: done", or "bare: error: CAUSE". The guest then stays, and does nothing more.
 */
#include "bare-runtime.h"

#include <xen/grant_table.h>
#include <xen/memory.h>

enum { POOL_PAGES = 512, MAX_ARGUMENTS = 3, PTE_WRITABLE_PAGE = 0x67 };
enum { GRANT_ENTRIES = PAGE_BYTES / sizeof(grant_entry_v1_t) };

static char pool[POOL_PAGES][PAGE_BYTES] __attribute__((aligned(PAGE_BYTES)));
static volatile grant_entry_v1_t grants[GRANT_ENTRIES] __attribute__((aligned(PAGE_BYTES)));

/* The pseudo-physical frames that balloon-down has emptied. */
static xen_pfn_t holes[POOL_PAGES];
static unsigned long hole_count;

static _Noreturn void refuse(const char *cause) {
  print("bare: error: ");
  print(cause);
  print("\n");
  halt();
}

static xen_pfn_t *p2m(xen_pfn_t pfn) { return (xen_pfn_t *)start_info->mfn_list + pfn; }

static long set_mapping(unsigned long address, uint64_t entry) {
  return hypercall(__HYPERVISOR_update_va_mapping, address, entry, UVMF_INVLPG);
}

/* A page of the pool that no step has used. */
static xen_pfn_t fresh_page(void) {
  static unsigned used;
  if (used == POOL_PAGES) refuse("out of pages");
  return (unsigned long)pool[used++] >> PAGE_SHIFT;
}

/* Xen takes a page away only when nothing maps it. */
static xen_pfn_t unmapped_page(void) {
  xen_pfn_t pfn = fresh_page();
  if (set_mapping(pfn << PAGE_SHIFT, 0)) refuse("cannot unmap a page");
  return pfn;
}

static struct xen_memory_reservation reservation(xen_pfn_t *frames, unsigned long count) {
  return (struct xen_memory_reservation){.extent_start = {frames}, .nr_extents = count, .domid = DOMID_SELF};
}

static long change_reservation(int command, xen_pfn_t *frames, unsigned long count) {
  struct xen_memory_reservation request = reservation(frames, count);
  return hypercall(__HYPERVISOR_memory_op, command, (unsigned long)&request, 0);
}

static void offer(unsigned long ref, domid_t domid, uint32_t frame, uint16_t flags) {
  static xen_pfn_t table;
  if (ref >= GRANT_ENTRIES) refuse("the reference is beyond the first frame of the table");
  if (!table) {
    struct gnttab_setup_table setup = {.dom = DOMID_SELF, .nr_frames = 1, .frame_list = {&table}};
    if (hypercall(__HYPERVISOR_grant_table_op, GNTTABOP_setup_table, (unsigned long)&setup, 1) || setup.status ||
        set_mapping((unsigned long)grants, table << PAGE_SHIFT | PTE_WRITABLE_PAGE))
      refuse("cannot set up the grant table");
  }
  grants[ref].domid = domid;
  grants[ref].frame = frame;
  grants[ref].flags = flags;
}

static long give(const unsigned long *arguments) {
  struct gnttab_transfer transfer = {.mfn = *p2m(unmapped_page()), .domid = arguments[0], .ref = arguments[1]};
  return hypercall(__HYPERVISOR_grant_table_op, GNTTABOP_transfer, (unsigned long)&transfer, 1) ?: transfer.status;
}

static long accept(const unsigned long *arguments) {
  xen_pfn_t pfn = unmapped_page();
  if (change_reservation(XENMEM_decrease_reservation, p2m(pfn), 1) != 1) refuse("cannot make room for the page");
  offer(arguments[1], arguments[0], pfn, GTF_accept_transfer);
  return 0;
}

static long share(const unsigned long *arguments) {
  for (unsigned long i = 0; i < arguments[2]; i++)
    offer(arguments[1] + i, arguments[0], *p2m(fresh_page()), GTF_permit_access);
  return 0;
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

static long power_off(const unsigned long *arguments) {
  struct sched_shutdown request = {.reason = SHUTDOWN_poweroff};
  return hypercall(__HYPERVISOR_sched_op, SCHEDOP_shutdown, (unsigned long)&request, 0);
}

static const struct step {
  const char *name;
  int argument_count;
  long (*perform)(const unsigned long *arguments);
} STEPS[] = {
    {"give", 2, give},                 /* DOMID REF: transfers a page through that domain's entry */
    {"accept", 2, accept},             /* DOMID REF: frees a page and invites a transfer in its place */
    {"share", 3, share},               /* DOMID FIRST_REF COUNT: offers writable pages */
    {"balloon-down", 1, balloon_down}, /* COUNT: one decrease_reservation */
    {"balloon-up", 1, balloon_up},     /* COUNT: one populate_physmap */
    {"exchange", 1, exchange},         /* ORDER: trades 2^ORDER single pages for one extent */
    {"power-off", 0, power_off},       /* does not return, and so prints nothing */
};

static const char *skip_spaces(const char *text) {
  while (*text == ' ') text++;
  return text;
}

static const struct step *read_step(const char **text) {
  for (const struct step *step = STEPS; step < STEPS + sizeof STEPS / sizeof *STEPS; step++) {
    const char *name = step->name, *next = *text;
    while (*name && *name == *next) name++, next++;
    if (*name || (*next && *next != ' ')) continue;
    *text = skip_spaces(next);
    return step;
  }
  refuse("unknown step");
}

static unsigned long read_number(const char **text) {
  unsigned long value = 0;
  const char *next = *text;
  while (*next >= '0' && *next <= '9') value = value * 10 + (*next++ - '0');
  if (next == *text) refuse("a number is missing");
  *text = skip_spaces(next);
  return value;
}

static void run(const char *command_line) {
  for (const char *text = skip_spaces(command_line); *text;) {
    const struct step *step = read_step(&text);
    unsigned long arguments[MAX_ARGUMENTS];
    for (int i = 0; i < step->argument_count; i++) arguments[i] = read_number(&text);
    long result = step->perform(arguments);
    print("bare: ");
    print(step->name);
    print(" ");
    print_number(result);
    print("\n");
  }
  print("bare: done\n");
}
