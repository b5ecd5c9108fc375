/*
 * A QEMU plugin that watches the memory accesses of an unmodified x86 Xen, and streams what it sees.
 *
 * It knows no address, offset or flag of Xen's: arguments.ts hands it all of them, and records.ts reads its output.
 * Writes block, so a slow reader stops the machine and nothing is dropped.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "qemu.h"

/* The parts, in order: each uses those before it. */
#include "state.h"
#include "output.h"
#include "memory.h"
#include "domains.h"
#include "mirror.h"
#include "slots.h"
#include "counts.h"
#include "frames.h"
#include "checkpoint.h"
#include "guest.h"
#include "callbacks.h"
#include "instructions.h"
#include "erratum.h"

static void map_part(int fd, u64 offset, u64 length, u64 physical)
{
    if (mmap(ram + physical, length, PROT_READ, MAP_SHARED | MAP_FIXED, fd, offset) == MAP_FAILED) die("cannot map RAM");
}

/* The file has the RAM below the hole, directly followed by the RAM above it. */
static void map_file(int fd, u64 size)
{
    u64 low = size < hole.start ? size : hole.start;
    ram_size = size > low ? hole.end + size - low : size;
    ram = mmap(NULL, ram_size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (ram == MAP_FAILED) die("cannot map RAM");
    map_part(fd, 0, low, 0);
    if (size > low) map_part(fd, low, size - low, hole.end);
}

/* QEMU creates the machine's memory after it loads plugins, as a memfd among its own descriptors. */
static void map_ram(void)
{
    for (int fd = 0; fd < 1024 && !ram; fd++) {
        char link[32], target[64] = "";
        struct stat status;
        snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
        if (readlink(link, target, sizeof target - 1) < 0 || !strstr(target, "memfd:memory-backend")) continue;
        if (!fstat(fd, &status)) map_file(fd, status.st_size);
    }
    if (!ram) die("the machine needs a shared memory-backend-memfd");
    u64 frames = ram_size / PAGE;
    last = allocate(frames, sizeof *last);
    counts = allocate(frames, sizeof *counts);
    pending_frames = allocate(frames, sizeof *pending_frames);
    boot_sites = allocate(frames, sizeof *boot_sites);
    frame_pages = allocate(frames * frame.size / PAGE + 1, sizeof *frame_pages);
    m2p_pages = allocate(frames * 8 / PAGE + 1, sizeof *m2p_pages);
    watched = allocate(ram_size / 8, 1);
}

static bool is_helper(u64 pc)
{
    for (int i = 0; i < helper_count; i++) if (within(helpers[i], pc)) return true;
    return false;
}

static bool is_walker(u64 pc)
{
    for (int i = 0; i < walker_count; i++) if (within(walkers[i].code, pc)) return true;
    return false;
}

static uintptr_t role_of(const u8 *bytes, u64 pc)
{
    return (pc - map.text.start) << SITE_SHIFT | (is_helper(pc) ? HELPER_CODE : 0) |
           (is_walker(pc) ? WALKING_CODE : 0) | (within(code.p2m, pc) ? P2M_CODE : 0) |
           (within(code.allocator, pc) && !is_locked(bytes) ? ALLOCATOR_CODE : 0) |
           (within(code.destroy, pc) ? DESTROYING_CODE : 0);
}

static void instrument(void *insn, u64 pc)
{
    const u8 *bytes = qemu_plugin_insn_haddr(insn);
    if (!bytes) return;
    u64 target = target_of(bytes, pc);
    if (target && is_helper(target) && !is_helper(pc))
        qemu_plugin_register_vcpu_insn_exec_cb(insn, on_helper_call, NO_REGISTERS, (void *)(pc - map.text.start));
    if (pc == code.to_guest || halts(bytes) || is_vmrun(bytes))
        qemu_plugin_register_vcpu_insn_exec_cb(insn, on_leave, NO_REGISTERS, NULL);

    access_fn *callback = needs_no_callback(bytes, pc) ? NULL : bytes[0] == 0xc3 ? on_return : on_access;
    void *data = callback ? (void *)role_of(bytes, pc) : NULL;
    for (int i = 0; i < walker_count; i++) if (pc == walkers[i].push) callback = on_walk_start, data = &walkers[i];
    if (pc == code.destroy_push) callback = on_destroy_start;
    if (is_vmrun(bytes)) callback = on_vmrun_access;
    for (int i = 0; i < hook_count; i++) if (pc == hooks[i].pc) callback = on_enter, data = &hooks[i];
    for (int i = 0; i < tap_count; i++) if (pc == taps[i]) callback = on_tap, data = &taps[i];
    if (callback) qemu_plugin_register_vcpu_mem_cb(insn, callback, NO_REGISTERS, LOADS_AND_STORES, data);
}

static void on_translate(u64 id, void *block)
{
    if (!ram) map_ram();
    for (size_t i = 0, count = qemu_plugin_tb_n_insns(block); i < count; i++) {
        void *insn = qemu_plugin_tb_get_insn(block, i);
        u64 pc = qemu_plugin_insn_vaddr(insn);
        if (within(map.text, pc)) instrument(insn, pc);
    }
}

static void on_quit(u64 id, void *data) { flush(); }

/* If `argument` is `name=` and hexadecimal numbers between colons, stores them and returns how many there were. */
static int parse(const char *argument, const char *name, void *into, size_t size)
{
    size_t length = strlen(name), count = 0;
    if (strncmp(argument, name, length) || argument[length] != '=') return 0;
    for (char *next = (char *)argument + length; *next; count++) {
        if (count == size / 8) die("an argument has too many numbers");
        ((u64 *)into)[count] = strtoull(next + 1, &next, 16);
    }
    return count;
}

static bool parse_peek(const char *argument, const char *name, struct peeks *peeks)
{
    struct peek peek = { 0 };
    int count = parse(argument, name, &peek, 8 * (2 + MAX_STEPS));
    if (!count) return false;
    if (peeks->count == MAX_PEEKS) die("too many peeks");
    peek.steps = count - 2;
    peeks->at[peeks->count++] = peek;
    return true;
}

static bool parse_path(const char *argument)
{
    struct path path = { 0 };
    int count = parse(argument, "path", &path, 2 * 8 + sizeof path.step);
    if (!count) return false;
    if (path_count == MAX_PATHS) die("too many paths");
    path.steps = (count - 2) * 8 / sizeof *path.step;
    paths[path_count++] = path;
    return true;
}

int qemu_plugin_install(u64 id, const void *info, int argc, char **argv)
{
    const char *path = NULL;
    for (int i = 0; i < argc; i++) {
        const char *argument = argv[i];
        struct hook *hook = &hooks[hook_count ? hook_count - 1 : 0];
        if (!strncmp(argument, "output=", 7)) path = argument + 7;
        else if (hook_count < MAX_HOOKS && parse(argument, "hook", &hooks[hook_count], 5 * 8)) hook_count++;
        else if (tap_count < MAX_HOOKS && parse(argument, "tap", &taps[tap_count], 8)) tap_count++;
        else if (helper_count < MAX_HELPERS && parse(argument, "helper", &helpers[helper_count], 16)) helper_count++;
        else if (walker_count < MAX_WALKERS && parse(argument, "walk", &walkers[walker_count], 32)) walker_count++;
        else if (!parse(argument, "map", &map, sizeof map) && !parse(argument, "frame", &frame, sizeof frame) &&
                 !parse(argument, "want", &want, sizeof want) && !parse_peek(argument, "head", &list_head) &&
                 !parse_peek(argument, "field", &list_fields) && !parse_peek(argument, "enter", &hook->enter) &&
                 !parse_peek(argument, "exit", &hook->exit) && !parse(argument, "code", &code, sizeof code) &&
                 !parse_peek(argument, "root", &root_table) && !parse_peek(argument, "paging", &hook->paging) &&
                 !parse_path(argument) && !parse(argument, "hole", &hole, sizeof hole))
            die("unknown argument");
    }
    if (path && (int)(map.fd = open(path, O_WRONLY | O_CLOEXEC)) < 0) die("cannot open the way to the recorder");
    fcntl(map.fd, F_SETFL, fcntl(map.fd, F_GETFL) & ~O_NONBLOCK);
    find_pending_exception();
    epoch_ns = now_ns();
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translate);
    qemu_plugin_register_atexit_cb(id, on_quit, NULL);
    return 0;
}
