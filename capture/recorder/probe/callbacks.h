/* QEMU makes each of these callbacks after the access that it is about. */

enum { PLAIN_CODE, WALKING_CODE, P2M_CODE };

/* What the CPU that is leaving changed in the list of domains is its own doing. */
static void switch_to(unsigned index)
{
    if (index >= MAX_CPUS) die("the machine has too many CPUs");
    end_run();
    if (list_touched) report_list();
    cpu = cpus + index;
    begin(CPU, 4);
    put32(index);
}

static inline void run_on(unsigned index)
{
    if (__builtin_expect(cpu != cpus + index, 0)) switch_to(index);
}

static void put_entry_write(int type, u64 physical)
{
    begin(type, 16);
    put32(physical / PAGE);
    put32(physical % PAGE / 8);
    put(ram + (physical & ~7ull), 8);
}

static void on_ram_access(u32 access, u64 physical, uintptr_t role)
{
    const struct last *state = &last[physical / PAGE];
    if (call()->guest && role == WALKING_CODE) on_walk_access(physical);
    else if (call()->guest && cpu->walk.found) on_translated_access(access, physical);
    if (call()->detail && state->shared) {
        begin(LINE, 24);
        put64(physical & ~15ull);
        put(ram + (physical & ~15ull), 16);
    }
    if (!qemu_plugin_mem_is_store(access)) return;
    if (list_lines[physical / 512] >> physical / 64 % 8 & 1) list_touched = true;
    if (state->table) put_entry_write(TABLE_WRITE, physical);
    /* Whatever else that code writes, such as its locks, is in Xen's heap. */
    else if (role == P2M_CODE && !(state->flags & want.shared_flag)) put_entry_write(P2M_WRITE, physical);
}

static void on_access(unsigned index, u32 access, u64 address, void *role)
{
    run_on(index);
    if (address - map.direct < ram_size) {
        bool stack = address - cpu->stack_base < map.stack_size;
        if (started && !stack) on_ram_access(access, address - map.direct, (uintptr_t)role);
    } else if (address - map.frames < ram_size / PAGE * frame.size) {
        on_frame_access(access, address, address - map.frames);
    } else if (address - map.m2p < ram_size / PAGE * 8) {
        on_m2p_access(access, address, address - map.m2p);
    } else if (address >= map.cache && address < map.cache_end) {
        u8 *at = started ? accessed(access, address) : NULL;
        if (at) on_ram_access(access, at - ram, (uintptr_t)role);
    } else if (call()->guest && (address < map.xen || address >= map.xen_end)) {
        on_guest_access(access, address);
    }
}

static void on_walk_start(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    cpu->walk = (struct walk){ .levels_left = 4 };
}

static u64 now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec - epoch_ns;
}

static u8 peeked[MAX_PEEKED];

/* A hooked function begins with a push, which shows where the stack is, and so the saved registers and the vCPU. */
static void on_enter(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    struct hook *hook = data;
    u64 base = address & -map.stack_size, return_slot = address + 8;
    if (hook->slot == INSIDE_ANOTHER && cpu->depth != 1) return;
    if (hook->slot > ANY_DEPTH && base + map.stack_size - return_slot != hook->slot) return;
    if (base != cpu->stack_base) {
        u8 *at = accessed(access, address);
        if (!at) die("the stack is not in RAM");
        cpu->stack_top = at - (address - base) + map.stack_size;
        cpu->stack_base = base;
    }
    end_run();
    if (!started) first_item = follow(cpu->stack_top, &list_head.at[0], PAGE, false);
    if (!started || list_touched) report_list();
    size_t size = peek_all(peeked, 0, cpu->stack_top, &hook->enter, false);
    u64 selector = load(peeked) < 64 ? 1ull << load(peeked) : 0, time = now_ns();
    if (!started || hook->scan_mask & selector) scan();
    started = true;
    cpu->depth = hook->slot == INSIDE_ANOTHER ? 2 : 1;
    cpu->walk = (struct walk){ 0 };
    *call() = (struct call){ hook, return_slot, hook->guest_mask & selector, hook->detail_mask & selector };
    begin(ENTER, 12 + size);
    put32(hook - hooks);
    put64(time);
    put(peeked, size);
    if (time - flushed_ns > FLUSH_NS) flush(), flushed_ns = time;
}

static void on_return(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    if (!cpu->depth || address != call()->return_slot) return;
    end_run();
    if (list_touched) report_list();
    size_t size = peek_all(peeked, 0, cpu->stack_top, &call()->hook->exit, false);
    begin(EXIT, size);
    put(peeked, size);
    cpu->depth--;
}

static void on_tap(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    u8 *at = cpu->depth ? accessed(access, address) : NULL;
    if (!at) return;
    begin(TAP, 12);
    put32((u64 *)data - taps);
    put(at, 8);
}
