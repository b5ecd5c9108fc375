/*
 * A QEMU plugin that notes under which call each site runs. coverage.js writes its input and reads its output.
 *
 * The input has a line "KIND ADDRESS NUMBER" for each point in Xen's code. The output has records of three 32-bit
 * numbers: a site, the handler that was running, and how often that handler had been entered. The machine has one CPU.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../../capture/recorder/probe/qemu.h"

void qemu_plugin_register_vcpu_insn_exec_cb(void *insn, void (*)(unsigned cpu, void *data), int registers, void *data);

enum { MAX_POINTS = 8192, MAX_HANDLERS = 128, STACK_BYTES = 32768 };

/* In the place of a handler. WROTE says that the site's callee has written to memory. */
enum { BOOT = -1, OUTSIDE = -2, WROTE = -3 };

enum kind { ENTER = 'e', LEAVE = 'l', SITE = 's', CALL = 'c', RETURN = 'r', TEXT = 't' };

static struct point { char kind; u64 address; u32 number; } points[MAX_POINTS];
static int point_count;

static struct site { bool has_run, is_calling, has_written; int handler; u32 entry; u64 stores; } sites[MAX_POINTS];
static u32 entries[MAX_HANDLERS];
static int output = -1, handler = BOOT;
static u64 stores, stack;

/* Unbuffered, so that the file can be read while the machine runs, and is whole if QEMU is killed. */
static void note(int site, int handler, u32 entry)
{
    if (write(output, (u32[]){ site, handler, entry }, 12) != 12) abort();
}

/* Xen can fault inside a hypercall. The outer handler counts. */
static void on_enter(unsigned cpu, void *data)
{
    u32 number = ((struct point *)data)->number;
    entries[number]++;
    if (handler < 0) handler = number;
}

static void on_leave(unsigned cpu, void *data)
{
    if (handler == ((struct point *)data)->number) handler = OUTSIDE;
}

static void on_site(unsigned cpu, void *data)
{
    u32 number = ((struct point *)data)->number, entry = handler < 0 ? 0 : entries[handler];
    struct site *site = &sites[number];
    if (site->has_run && site->handler == handler && site->entry == entry) return;
    site->has_run = true, site->handler = handler, site->entry = entry;
    note(number, handler, entry);
}

static void on_return(unsigned cpu, void *data)
{
    u32 number = ((struct point *)data)->number;
    struct site *site = &sites[number];
    if (site->is_calling && !site->has_written && site->stores != stores) {
        site->has_written = true;
        note(number, WROTE, 0);
    }
    site->is_calling = false;
}

/* A call pushes its return address, which shows where the stack is. A recursive call first settles the outer one. */
static void on_call(unsigned cpu, u32 access, u64 address, void *data)
{
    on_return(cpu, data);
    struct site *site = &sites[((struct point *)data)->number];
    stack = address & -STACK_BYTES;
    site->is_calling = handler != BOOT, site->stores = stores;
}

static void on_access(unsigned cpu, u32 access, u64 address, void *data)
{
    if (address - stack >= STACK_BYTES && qemu_plugin_mem_is_store(access)) stores++;
}

static void instrument(void *insn, struct point *point)
{
    if (point->kind == CALL)
        return qemu_plugin_register_vcpu_mem_cb(insn, on_call, NO_REGISTERS, LOADS_AND_STORES, point);
    void (*callback)(unsigned, void *) =
        point->kind == ENTER ? on_enter : point->kind == LEAVE ? on_leave : point->kind == SITE ? on_site : on_return;
    qemu_plugin_register_vcpu_insn_exec_cb(insn, callback, NO_REGISTERS, point);
}

/* A TEXT point asks for the stores of NUMBER bytes of code to be counted. That slows the machine. */
static struct point text;

static void on_translate(u64 id, void *block)
{
    for (size_t i = 0, count = qemu_plugin_tb_n_insns(block); i < count; i++) {
        void *insn = qemu_plugin_tb_get_insn(block, i);
        u64 pc = qemu_plugin_insn_vaddr(insn);
        if (pc < points[0].address || pc > points[point_count - 1].address + text.number) continue;
        for (int at = 0; at < point_count && points[at].address <= pc; at++)
            if (points[at].address == pc && points[at].kind != TEXT) instrument(insn, &points[at]);
        if (pc - text.address < text.number)
            qemu_plugin_register_vcpu_mem_cb(insn, on_access, NO_REGISTERS, LOADS_AND_STORES, NULL);
    }
}

/* The points come in order of address. */
static bool read_points(const char *path)
{
    FILE *file = fopen(path, "r");
    if (!file) return false;
    struct point next;
    while (point_count < MAX_POINTS && fscanf(file, " %c %" SCNx64 " %u", &next.kind, &next.address, &next.number) == 3) {
        points[point_count++] = next;
        if (next.kind == TEXT) text = next;
    }
    bool is_whole = feof(file) && point_count;
    fclose(file);
    return is_whole;
}

int qemu_plugin_install(u64 id, const void *info, int argc, char **argv)
{
    const char *input = getenv("COVERAGE_INPUT"), *path = getenv("COVERAGE_OUTPUT");
    if (!input || !path || !read_points(input) || (output = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644)) < 0) {
        fputs("coverage: cannot read $COVERAGE_INPUT or write $COVERAGE_OUTPUT\n", stderr);
        return 1;
    }
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translate);
    return 0;
}
