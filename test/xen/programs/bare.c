/*
 * A bare PV guest that makes exactly the memory hypercalls that its command line lists, such as
 * "balloon-down 4 balloon-up 2 give 2 8". See STEPS. It needs 8 MiB.
 *
 * For each step the console gets "bare: NAME ARGUMENTS = ANSWER". Unless STEPS says otherwise, 0 is success and
 * anything else is Xen's refusal. The last line is "bare: done", or "bare: error: CAUSE". The guest then stays, and
 * does nothing more.
 */
#include "bare/grants.h"
#include "bare/page-tables.h"
#include "bare/reservations.h"
#include "bare/rings.h"
#include "bare/vcpus.h"

#include <xen/version.h>

enum { MAX_ARGUMENTS = 5, LINE_BYTES = 128 };

static void perform_steps(const char *text);

/* The call to xen_version shows in a recording where one line's hypercalls end. */
static long listen(const unsigned long *arguments) {
  for (char line[LINE_BYTES];;) {
    hypercall(__HYPERVISOR_xen_version, XENVER_version, 0, 0);
    read_line(line, sizeof line);
    perform_steps(line);
  }
  __builtin_unreachable();
}

static long shut_down(unsigned reason) {
  struct sched_shutdown request = {.reason = reason};
  return hypercall(__HYPERVISOR_sched_op, SCHEDOP_shutdown, (unsigned long)&request, 0);
}

static long power_off(const unsigned long *arguments) { return shut_down(SHUTDOWN_poweroff); }
static long reboot(const unsigned long *arguments) { return shut_down(SHUTDOWN_reboot); }
static long crash(const unsigned long *arguments) { return shut_down(SHUTDOWN_crash); }

static const struct step {
  const char *name;
  int argument_count;
  long (*perform)(const unsigned long *arguments);
} STEPS[] = {
    {"share", 3, share},                 /* DOMID FIRST_REF COUNT: offers writable pages */
    {"offer", 4, offer_slot},            /* DOMID REF SLOT GTF_FLAGS */
    {"offer-part", 4, offer_part},       /* DOMID REF SLOT BYTES: a sub-page grant */
    {"pass-on", 4, pass_on},             /* DOMID REF GRANTER GRANTER_REF: a transitive grant */
    {"map", 5, map},                     /* DOMID FIRST_REF COUNT GNTMAP_FLAGS FIRST_SLOT: one batch */
    {"unmap", 3, unmap},                 /* FIRST_SLOT COUNT GNTMAP_FLAGS: one batch, of host or device mappings */
    {"map-entry", 3, map_entry},         /* DOMID REF SLOT: into the first entry of the table in that slot */
    {"unmap-entry", 2, unmap_entry},     /* SLOT OTHER_SLOT: the slot's mapping, from the other's first entry */
    {"flush-cache", 1, flush_cache},     /* SLOT */
    {"replace", 2, replace},             /* SLOT OTHER_SLOT: unmaps, and moves the other's entry in */
    {"copy-from", 3, copy_from},         /* DOMID REF SLOT */
    {"copy-to", 3, copy_to},             /* DOMID REF SLOT */
    {"copy-frame", 3, copy_frame},       /* DOMID SLOT OTHER_SLOT: from a frame said to be that domain's */
    {"accept", 2, accept},               /* DOMID REF: frees a page and invites a transfer in its place */
    {"give", 2, give},                   /* DOMID REF: transfers a page through that domain's entry */
    {"give-slot", 3, give_slot},         /* DOMID REF SLOT: likewise, mapped or not */
    {"grant-version", 1, grant_version}, /* VERSION */
    {"grant-frames", 1, grant_frames},   /* COUNT: grows the table */
    {"status-frames", 1, status_frames}, /* COUNT: asks for the frames of the status words */
    {"swap", 2, swap},                   /* REF OTHER_REF */
    {"balloon-down", 1, balloon_down},   /* COUNT: one decrease_reservation */
    {"balloon-up", 1, balloon_up},       /* COUNT: one populate_physmap */
    {"increase", 4, increase},           /* DOMID EXTENTS ORDER ADDRESS_BITS: answers with the extents done */
    {"populate", 4, populate},           /* likewise */
    {"decrease", 2, decrease},           /* DOMID SLOT: likewise, mapped or not */
    {"exchange", 1, exchange},           /* ORDER: trades 2^ORDER single pages for one extent */
    {"exchange-slot", 2, exchange_slot}, /* SLOT ADDRESS_BITS */
    {"exchange-pair", 2, exchange_pair}, /* SLOT OTHER_SLOT: trades both for one extent */
    {"hide", 1, hide},                   /* SLOT: clears its entry */
    {"point", 3, point},                 /* SLOT OTHER_SLOT WRITABLE: maps the other's frame, by update_va_mapping */
    {"update", 3, update},               /* likewise, by mmu_update */
    {"write-leaf", 3, write_leaf},       /* likewise, by a write to the table; answers as write does */
    {"write-directory", 1, write_directory}, /* SLOT: likewise, to the entry above its table */
    {"write", 1, write_slot},            /* SLOT: answers with the error code of the page fault, if there is one */
    {"pin", 1, pin},                     /* SLOT: as a leaf table */
    {"unpin", 1, unpin},                 /* SLOT */
    {"extended-op", 3, extended_op},     /* MMUEXT_COMMAND SLOT OTHER_SLOT: only a copy uses the other, as its source */
    {"fill", 4, fill},                   /* SLOT INDEX OTHER_SLOT PTE_FLAGS: writes an entry for the other's frame */
    {"set-entry", 4, set_entry},         /* likewise, by mmu_update */
    {"set-m2p", 2, set_m2p},             /* SLOT PFN */
    {"copy-root", 1, copy_root},         /* SLOT: fills it so that it can serve as the root table */
    {"name-root", 1, name_root},         /* SLOT: makes it stand for the frame of the first root table */
    {"name-frame", 2, name_frame},       /* SLOT MFN: makes it stand for that frame */
    {"set-gdt", 2, set_gdt},             /* FIRST_SLOT COUNT */
    {"set-ldt", 2, set_ldt},             /* SLOT ENTRIES */
    {"use-ldt", 0, use_ldt},             /* loads its first descriptor; answers as write does */
    {"set-descriptor", 1, set_descriptor}, /* SLOT: makes its first descriptor a data segment */
    {"prepare-vcpu", 3, prepare_vcpu},   /* VCPU SLOT OTHER_SLOT: with these root tables for kernel and user */
    {"vcpu-info", 2, place_vcpu_info},   /* VCPU SLOT */
    {"start-fifo", 1, start_fifo},       /* SLOT: as the control block. If Xen accepts it, listen no longer sleeps */
    {"write-store", 0, write_store},     /* writes /bare in XenStore; answers with the type of the reply */
    {"listen", 0, listen},               /* takes steps from the console from now on, a line at a time */
    {"power-off", 0, power_off},         /* does not return, and so prints nothing */
    {"reboot", 0, reboot},               /* likewise */
    {"crash", 0, crash},                 /* likewise */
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

static void perform_steps(const char *text) {
  for (text = skip_spaces(text); *text;) {
    const struct step *step = read_step(&text);
    unsigned long arguments[MAX_ARGUMENTS];
    for (int i = 0; i < step->argument_count; i++) arguments[i] = read_number(&text);
    long answer = step->perform(arguments);
    print("bare: ");
    print(step->name);
    for (int i = 0; i < step->argument_count; i++) {
      print(" ");
      print_number(arguments[i]);
    }
    print(" = ");
    print_number(answer);
    print("\n");
  }
}

static void run(const char *command_line) {
  perform_steps(command_line);
  print("bare: done\n");
}
