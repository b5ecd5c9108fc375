/*
 * A QEMU plugin that watches the memory accesses of an unmodified x86 Xen on one CPU, and streams what it sees.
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

typedef uint8_t u8;
typedef uint32_t u32;
typedef uint64_t u64;

/* Version 1 of QEMU's plugin interface, as far as it is used here. Debian ships no header for it. */
typedef void access_fn(unsigned cpu, u32 access, u64 address, void *data);
void qemu_plugin_register_vcpu_tb_trans_cb(u64 id, void (*)(u64 id, void *block));
void qemu_plugin_register_vcpu_mem_cb(void *insn, access_fn *, int registers, int directions, void *data);
void qemu_plugin_register_atexit_cb(u64 id, void (*)(u64 id, void *data), void *data);
size_t qemu_plugin_tb_n_insns(void *block);
void *qemu_plugin_tb_get_insn(void *block, size_t index);
u64 qemu_plugin_insn_vaddr(void *insn);
const u8 *qemu_plugin_insn_haddr(void *insn);
void *qemu_plugin_get_hwaddr(u32 access, u64 address);
bool qemu_plugin_hwaddr_is_io(void *hwaddr);
u64 qemu_plugin_hwaddr_phys_addr(void *hwaddr);
bool qemu_plugin_mem_is_store(u32 access);
unsigned qemu_plugin_mem_size_shift(u32 access);
int qemu_plugin_version = 1;
enum { NO_REGISTERS = 0, LOADS_AND_STORES = 3 };

enum { ENTER = 1, EXIT, TAP, GUEST, FRAME, M2P, TABLE, TABLE_WRITE, LINE, LIST, SCAN, SCAN_END };
enum { PAGE = 4096, MAX_HOOKS = 8, MAX_PEEKS = 24, MAX_STEPS = 4, MAX_PEEKED = 1 << 20, FLUSH_NS = 100000000 };

/* `length` bytes at root + step[0], following a pointer before each further step. With `times`, there are as many of
 * them as the 32-bit value of that earlier peek (counted from 1) says. */
struct peek { u64 length, times, step[MAX_STEPS]; int steps; };
struct peeks { struct peek at[MAX_PEEKS]; int count; };

/* A function whose calls are reported. `slot` is how far below the top of the stack its return address must lie, or 0
 * for a function that runs inside another. The masks select calls by the first word peeked at entry. */
struct hook { u64 pc, slot, guest_mask, detail_mask, scan_mask; struct peeks enter, exit; };
struct call { struct hook *hook; u64 return_slot; bool guest, detail; };

static struct { u64 fd, text, text_end, xen, xen_end, direct, frames, m2p, stack_size; } map;
static struct { u64 size, count_at, type_at, owner_at, count_flags, count_refs, type_flags, type_refs; } frame;
/* Bit n of `table_types` is set if a type word with n in its top 6 bits is a page table. */
static struct { u64 table_types, shared_flag, next_at; } want;
static struct hook hooks[MAX_HOOKS];
static struct peeks list_head, list_fields;
static u64 taps[MAX_HOOKS];
static int hook_count, tap_count;

static u8 *ram, *stack_top;
static u64 ram_size, stack_base, epoch_ns, flushed_ns;
static u8 **frame_pages, **m2p_pages; /* Where each page of those two tables is, learnt as Xen initialises them. */
static struct last { u64 flags; u32 owner; u8 used; bool table, shared; } *last;
static u8 *list_lines;                /* One bit for each 64 bytes of RAM that the list was read from. */
static u8 *first_item;
static bool started, list_touched;
static struct call calls[MAX_HOOKS + 1], *call = calls; /* calls[0] stands for "outside any call". */

static void die(const char *why)
{
    fprintf(stderr, "xenledger probe: %s\n", why);
    _exit(70);
}

static u64 load(const u8 *at) { u64 value; memcpy(&value, at, 8); return value; }

/* Output: records of a 32-bit header (length << 8 | type) and a payload. */

static u8 output[2 * MAX_PEEKED];
static size_t output_used;

static void flush(void)
{
    for (size_t done = 0; done < output_used;) {
        ssize_t written = write(map.fd, output + done, output_used - done);
        if (written < 0 && errno != EINTR) die("the recorder has gone");
        if (written > 0) done += written;
    }
    output_used = 0;
}

static void put(const void *bytes, size_t length) { memcpy(output + output_used, bytes, length); output_used += length; }
static void put32(u32 value) { put(&value, 4); }
static void put64(u64 value) { put(&value, 8); }

static void begin(int type, size_t length)
{
    if (output_used > 64 * 1024) flush();
    put32(length << 8 | type);
}

/* Reading the machine's memory. */

static u8 *direct(u64 address, u64 length)
{
    u64 offset = address - map.direct;
    return offset < ram_size && length <= ram_size - offset ? ram + offset : NULL;
}

/* Works only for an address that the present instruction has just accessed. */
static u8 *accessed(u32 access, u64 address)
{
    void *hwaddr = qemu_plugin_get_hwaddr(access, address);
    if (!hwaddr || qemu_plugin_hwaddr_is_io(hwaddr)) return NULL;
    u64 physical = qemu_plugin_hwaddr_phys_addr(hwaddr);
    return physical < ram_size ? ram + physical : NULL;
}

static u8 *in_table(u8 **pages, u64 offset) { return pages[offset / PAGE] ? pages[offset / PAGE] + offset % PAGE : NULL; }

static void learn_page(u8 **pages, u64 offset, u32 access, u64 address)
{
    u8 *at = pages[offset / PAGE] ? NULL : accessed(access, address);
    if (at) pages[offset / PAGE] = at - offset % PAGE;
}

static void watch(const u8 *at, u64 length)
{
    for (u64 line = (at - ram) / 64; line * 64 < at - ram + length; line++) list_lines[line / 8] |= 1 << line % 8;
}

static u8 *follow(u8 *root, const struct peek *peek, u64 length, bool watched)
{
    u8 *at = root + peek->step[0];
    for (int i = 1; at && i < peek->steps; i++) {
        if (watched) watch(at, 8);
        at = direct(load(at) + peek->step[i], length < 8 ? 8 : length);
    }
    if (at && watched) watch(at, length);
    return at;
}

/* Appends the peeked bytes to `to`, with zeros for what lies behind a null pointer, and returns the new size. */
static size_t peek_all(u8 *to, size_t size, u8 *root, const struct peeks *peeks, bool watched)
{
    size_t start[MAX_PEEKS];
    for (int i = 0; i < peeks->count; i++) {
        const struct peek *peek = &peeks->at[i];
        u64 length = peek->length * (peek->times ? (u32)load(to + start[peek->times - 1]) : 1);
        if (size + length + 8 > MAX_PEEKED) die("a structure is too large: the layout does not fit this Xen");
        u8 *from = follow(root, peek, length, watched);
        start[i] = size;
        if (from) memcpy(to + size, from, length); else memset(to + size, 0, length);
        size += length;
    }
    return size;
}

/* The list of domains: reported whole, at the edges of calls, whenever a field of it differs. */

static void report_list(void)
{
    static u8 now[MAX_PEEKED], before[MAX_PEEKED];
    static size_t before_size;
    size_t size = 0;
    for (u8 *item = first_item; item; item = direct(load(item + want.next_at), PAGE)) {
        watch(item + want.next_at, 8);
        size = peek_all(now, size, item, &list_fields, true);
    }
    list_touched = false;
    if (size == before_size && !memcmp(now, before, size)) return;
    memcpy(before, now, before_size = size);
    begin(LIST, size);
    put(now, size);
}

/* The frame table. */

static void put_frame(u64 mfn, const u8 *entry)
{
    u8 *owner = direct(map.direct + (u64)(u32)load(entry + frame.owner_at) * PAGE, 8);
    put32(mfn);
    put32(owner ? (uint16_t)load(owner) : 0xffff);
    put64(load(entry + frame.count_at));
    put64(load(entry + frame.type_at));
}

/* Notes a frame's state and says whether it changed. Of the reference counts, only "zero or not" is state. */
static bool update_frame(u64 mfn, const u8 *entry)
{
    u64 count = load(entry + frame.count_at), type = load(entry + frame.type_at);
    bool referenced = count & frame.count_refs, typed = referenced && type & frame.type_refs;
    struct last *was = &last[mfn], now = {
        .flags = (count & frame.count_flags) | (typed ? (type & frame.type_flags) >> 32 : 0),
        .owner = referenced ? (u32)load(entry + frame.owner_at) : 0,
        .used = referenced + typed,
        .table = typed && want.table_types >> (type >> 58) & 1,
        .shared = referenced && count & want.shared_flag,
    };
    bool changed = now.flags != was->flags || now.owner != was->owner || now.used != was->used;
    if (now.table && !was->table) {
        begin(TABLE, 4 + PAGE);
        put32(mfn);
        put(ram + mfn * PAGE, PAGE);
    }
    *was = now;
    return changed;
}

static void scan(void)
{
    for (u64 mfn = 0; mfn < ram_size / PAGE; mfn++) {
        u8 *entry = in_table(frame_pages, mfn * frame.size), *pfn = in_table(m2p_pages, mfn * 8);
        if (!entry) continue;
        if (!started) update_frame(mfn, entry);
        begin(SCAN, 32);
        put_frame(mfn, entry);
        put64(pfn ? load(pfn) : ~0ull);
    }
    begin(SCAN_END, 0);
}

/* Callbacks. QEMU makes each one after the access that it is about. */

static struct { u64 address; u32 length, store; u8 bytes[PAGE]; } run;

static void end_run(void)
{
    if (!run.length) return;
    begin(GUEST, 12 + run.length);
    put32(run.store);
    put64(run.address);
    put(run.bytes, run.length);
    run.length = 0;
}

static void on_guest_access(u32 access, u64 address)
{
    u32 store = qemu_plugin_mem_is_store(access);
    for (u64 end = address + (1 << qemu_plugin_mem_size_shift(access)), length; address != end; address += length) {
        length = end - address < PAGE - address % PAGE ? end - address : PAGE - address % PAGE;
        u8 *at = accessed(access, address);
        if (!at) return;
        if (store != run.store || address != run.address + run.length || run.length + length > PAGE) end_run();
        if (!run.length) run.address = address, run.store = store;
        memcpy(run.bytes + run.length, at, length);
        run.length += length;
    }
}

static void on_direct_access(u32 access, u64 physical)
{
    const struct last *state = &last[physical / PAGE];
    if (call->detail && state->shared) {
        begin(LINE, 24);
        put64(physical & ~15ull);
        put(ram + (physical & ~15ull), 16);
    }
    if (!qemu_plugin_mem_is_store(access)) return;
    if (list_lines[physical / 512] >> physical / 64 % 8 & 1) list_touched = true;
    if (state->table) {
        begin(TABLE_WRITE, 16);
        put32(physical / PAGE);
        put32(physical % PAGE / 8);
        put(ram + (physical & ~7ull), 8);
    }
}

static void on_frame_access(u32 access, u64 address, u64 offset)
{
    if (!call->detail && !qemu_plugin_mem_is_store(access)) return;
    learn_page(frame_pages, offset, access, address);
    u64 mfn = offset / frame.size;
    u8 *entry = in_table(frame_pages, mfn * frame.size);
    if (started && entry && (update_frame(mfn, entry) || call->detail)) {
        begin(FRAME, 24);
        put_frame(mfn, entry);
    }
}

static void on_m2p_access(u32 access, u64 address, u64 offset)
{
    if (!qemu_plugin_mem_is_store(access)) return;
    learn_page(m2p_pages, offset, access, address);
    u8 *entry = in_table(m2p_pages, offset & ~7ull);
    if (!started || !entry) return;
    begin(M2P, 12);
    put32(offset / 8);
    put(entry, 8);
}

static void on_access(unsigned cpu, u32 access, u64 address, void *data)
{
    if (address - map.direct < ram_size) {
        if (started && address - stack_base >= map.stack_size) on_direct_access(access, address - map.direct);
    } else if (address - map.frames < ram_size / PAGE * frame.size) {
        on_frame_access(access, address, address - map.frames);
    } else if (address - map.m2p < ram_size / PAGE * 8) {
        on_m2p_access(access, address, address - map.m2p);
    } else if (call->guest && (address < map.xen || address >= map.xen_end)) {
        on_guest_access(access, address);
    }
}

static u64 now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec - epoch_ns;
}

static u8 peeked[MAX_PEEKED];

/* A hooked function begins with a push, which shows where the stack is, and so the saved registers and the vCPU. */
static void on_enter(unsigned cpu, u32 access, u64 address, void *data)
{
    struct hook *hook = data;
    u64 base = address & -map.stack_size, return_slot = address + 8;
    if (hook->slot ? base + map.stack_size - return_slot != hook->slot : call != calls + 1) return;
    if (base != stack_base) {
        u8 *at = accessed(access, address);
        if (!at) die("the stack is not in RAM");
        stack_top = at - (address - base) + map.stack_size;
        stack_base = base;
    }
    end_run();
    if (!started) first_item = follow(stack_top, &list_head.at[0], PAGE, false);
    if (!started || list_touched) report_list();
    size_t size = peek_all(peeked, 0, stack_top, &hook->enter, false);
    u64 selector = load(peeked) < 64 ? 1ull << load(peeked) : 0, time = now_ns();
    if (!started || hook->scan_mask & selector) scan();
    started = true;
    call = hook->slot ? calls + 1 : call + 1;
    *call = (struct call){ hook, return_slot, hook->guest_mask & selector, hook->detail_mask & selector };
    begin(ENTER, 12 + size);
    put32(hook - hooks);
    put64(time);
    put(peeked, size);
    if (time - flushed_ns > FLUSH_NS) flush(), flushed_ns = time;
}

static void on_return(unsigned cpu, u32 access, u64 address, void *data)
{
    if (address != call->return_slot || call == calls) return;
    end_run();
    if (list_touched) report_list();
    size_t size = peek_all(peeked, 0, stack_top, &call->hook->exit, false);
    begin(EXIT, size);
    put(peeked, size);
    call--;
}

static void on_tap(unsigned cpu, u32 access, u64 address, void *data)
{
    u8 *at = call == calls ? NULL : accessed(access, address);
    if (!at) return;
    begin(TAP, 12);
    put32((u64 *)data - taps);
    put(at, 8);
}

/* Set-up. */

/* QEMU creates the machine's memory after it loads plugins, as a memfd among its own descriptors. */
static void map_ram(void)
{
    for (int fd = 0; fd < 1024 && !ram; fd++) {
        char link[32], target[64] = "";
        struct stat status;
        snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
        if (readlink(link, target, sizeof target - 1) < 0 || !strstr(target, "memfd:memory-backend")) continue;
        if (!fstat(fd, &status)) ram = mmap(NULL, ram_size = status.st_size, PROT_READ, MAP_SHARED, fd, 0);
    }
    if (!ram || ram == MAP_FAILED) die("the machine needs a shared memory-backend-memfd");
    u64 frames = ram_size / PAGE;
    last = calloc(frames, sizeof *last);
    frame_pages = calloc(frames * frame.size / PAGE + 1, sizeof *frame_pages);
    m2p_pages = calloc(frames * 8 / PAGE + 1, sizeof *m2p_pages);
    list_lines = calloc(ram_size / 512, 1);
    if (!last || !frame_pages || !m2p_pages || !list_lines) die("out of memory");
}

static void instrument(void *insn, u64 pc)
{
    const u8 *code = qemu_plugin_insn_haddr(insn);
    if (!code) return;
    u8 opcode = code[code[0] == 0x41];
    bool push_pop_or_call = (opcode & 0xf0) == 0x50 || opcode == 0xe8;
    access_fn *callback = push_pop_or_call ? NULL : opcode == 0xc3 ? on_return : on_access;
    void *data = NULL;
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
        if (pc >= map.text && pc < map.text_end) instrument(insn, pc);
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

int qemu_plugin_install(u64 id, const void *info, int argc, char **argv)
{
    for (int i = 0; i < argc; i++) {
        const char *argument = argv[i];
        struct hook *hook = &hooks[hook_count ? hook_count - 1 : 0];
        if (hook_count < MAX_HOOKS && parse(argument, "hook", &hooks[hook_count], 5 * 8)) hook_count++;
        else if (tap_count < MAX_HOOKS && parse(argument, "tap", &taps[tap_count], 8)) tap_count++;
        else if (!parse(argument, "map", &map, sizeof map) && !parse(argument, "frame", &frame, sizeof frame) &&
                 !parse(argument, "want", &want, sizeof want) && !parse_peek(argument, "head", &list_head) &&
                 !parse_peek(argument, "field", &list_fields) && !parse_peek(argument, "enter", &hook->enter) &&
                 !parse_peek(argument, "exit", &hook->exit))
            die("unknown argument");
    }
    fcntl(map.fd, F_SETFL, fcntl(map.fd, F_GETFL) & ~O_NONBLOCK);
    epoch_ns = now_ns();
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translate);
    qemu_plugin_register_atexit_cb(id, on_quit, NULL);
    return 0;
}
