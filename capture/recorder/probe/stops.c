/*
 * A small QEMU plugin that reports when Xen enters one of the functions by which it crashes or stops the machine.
 * machine/stops.ts gives the arguments and reads the output. It is separate from the probe, whose output is buffered
 * and describes only calls.
 *
 *   fd=N or output=PATH   where to write
 *   at=ADDRESS:BYTE       write this byte each time that the instruction at this address runs
 *   booted=ADDRESS        an instruction that Xen first runs after it has moved itself, and before any domain runs
 */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "qemu.h"

enum { MAX_PLACES = 16 };

static struct place { u64 pc; u8 code; } places[MAX_PLACES];
static int place_count, output = -1;
static u64 booted, host_offset;

static void on_place(unsigned cpu, void *place)
{
    if (write(output, &((struct place *)place)->code, 1) < 0) perror("xenledger");
}

/* A translated guest can run its own code at any virtual address, but not in the memory that holds Xen's code. */
static void on_translate(u64 id, void *block)
{
    void *insn = qemu_plugin_tb_get_insn(block, 0);
    u64 pc = qemu_plugin_insn_vaddr(insn), offset = (uintptr_t)qemu_plugin_insn_haddr(insn) - pc;
    if (pc == booted && !host_offset) host_offset = offset;
    if (host_offset && offset != host_offset) return;
    /* A call or a jump ends a block, so a function always begins one. */
    for (int i = 0; i < place_count; i++)
        if (pc == places[i].pc) qemu_plugin_register_vcpu_insn_exec_cb(insn, on_place, NO_REGISTERS, &places[i]);
}

int qemu_plugin_install(u64 id, const void *info, int argc, char **argv)
{
    for (int i = 0; i < argc; i++) {
        const char *argument = argv[i];
        struct place *next = &places[place_count];
        if (!strncmp(argument, "output=", 7)) output = open(argument + 7, O_WRONLY | O_APPEND | O_CLOEXEC);
        else if (place_count < MAX_PLACES && sscanf(argument, "at=%" SCNx64 ":%hhx", &next->pc, &next->code) == 2) place_count++;
        else if (sscanf(argument, "fd=%d", &output) != 1 && sscanf(argument, "booted=%" SCNx64, &booted) != 1) return -1;
    }
    if (output < 0) return -1;
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translate);
    return 0;
}
