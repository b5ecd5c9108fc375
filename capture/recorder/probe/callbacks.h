/* QEMU makes each of these callbacks after the access that it is about. */

/* The data of an access's callback: these flags, and above them the instruction's offset in Xen's code. */
enum { WALKING_CODE = 1, P2M_CODE = 2, ALLOCATOR_CODE = 4, DESTROYING_CODE = 8, HELPER_CODE = 16, SITE_SHIFT = 8 };

/* The allocator's own count of free frames. */
static const u8 *free_pages;

/* Reports all that is compared at the start or the end of a call, and not at each store. */
static void report_changes(void)
{
    static u64 reported_free;
    end_run();
    if (!started) return;
    if (stale & THE_LIST) report_list();
    for (int i = 0; stale & ~THE_LIST && i < path_count; i++) if (stale & reading_of(&paths[i])) report_path(&paths[i]);
    stale = 0;
    report_mirrors();
    if (pending_count) report_counts();
    if (load(free_pages) == reported_free) return;
    begin(HEAP, 8);
    put64(reported_free = load(free_pages));
}

/* The changes so far were made by the CPU whose turn ends. */
static void switch_to(unsigned index)
{
    if (index >= MAX_CPUS) die("the machine has too many CPUs");
    report_changes();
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
    if (call()->guest && role & WALKING_CODE) on_walk_access(physical);
    else if (call()->guest && cpu->walk.found) on_translated_access(access, physical);
    if (call()->grants && state->shared) {
        begin(LINE, 24);
        put64(physical & ~15ull);
        put(ram + (physical & ~15ull), 16);
    }
    /* The first thing that this code reads is the domain. */
    if (role & DESTROYING_CODE && !cpu->destroyed) cpu->destroyed = physical / PAGE;
    if (!qemu_plugin_mem_is_store(access)) return;
    if (!state->used) stale |= watched[physical / 8];
    if (state->mirror) touch_mirror(state->mirror - 1);
    if (state->table) put_entry_write(TABLE_WRITE, physical);
    /* Whatever else that code writes, such as its locks, is in Xen's heap. */
    else if (role & P2M_CODE && !(state->flags & want.shared_flag)) put_entry_write(P2M_WRITE, physical);
}

static void on_access(unsigned index, u32 access, u64 address, void *data)
{
    uintptr_t role = (uintptr_t)data;
    run_on(index);
    if (address - map.direct < ram_size) {
        bool stack = address - cpu->stack_base < map.stack_size;
        if (started && !stack) on_ram_access(access, address - map.direct, role);
    } else if (address - map.frames < ram_size / PAGE * frame.size) {
        if (qemu_plugin_mem_is_store(access))
            on_frame_store(access, address, role & HELPER_CODE ? cpu->site : role >> SITE_SHIFT, role & ALLOCATOR_CODE);
    } else if (address - map.m2p < ram_size / PAGE * 8) {
        on_m2p_access(access, address, address - map.m2p);
    } else if (within(map.cache, address)) {
        u8 *at = started ? accessed(access, address) : NULL;
        if (at) on_ram_access(access, at - ram, role);
    } else if (call()->guest && !within(map.xen, address)) {
        on_guest_access(access, address);
    }
}

static void on_walk_start(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    const struct walker *walker = data;
    cpu->walk = (struct walk){ .levels = walker->levels, .levels_left = walker->levels };
}

static void on_helper_call(unsigned index, void *site) { cpus[index % MAX_CPUS].site = (uintptr_t)site; }

static void on_destroy_start(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    cpu->destroy_slot = address + 8;
    cpu->destroyed = 0;
}

/* The CPU goes back to a guest or halts, so whatever it did outside a call is finished. */
static void on_leave(unsigned index, void *data)
{
    run_on(index);
    if (cpu->depth) return;
    report_changes();
    if (cpu->has_reported) begin(LEFT_XEN, 0);
    cpu->has_reported = false;
}

static u64 now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec - epoch_ns;
}

static u8 peeked[MAX_PEEKED];

static u64 current_root(void)
{
    const u8 *cr3 = follow(cpu->stack_top, &root_table.at[0], 8, 0);
    u64 root = cr3 ? load(cr3) & 0xffffffffff000 : 0;
    return root < ram_size ? root : 0;
}

/* If the layout is wrong, this finds nothing to follow, and the recorder refuses the first checkpoint. */
static void start(void)
{
    static const u8 nothing[8];
    first_item = follow(cpu->stack_top, &list_head.at[0], PAGE, 0);
    memcpy(xen_root, ram + current_root(), PAGE);
    free_pages = resolve(map.free_pages) ?: nothing;
    start_frames();
    stale = ALL_READINGS;
    started = true;
}

/* A hooked function begins with a push, which shows where the stack is, and so the saved registers and the vCPU. */
static void on_enter(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    struct hook *hook = data;
    u64 base = address & -map.stack_size, return_slot = address + 8;
    if (hook->slot == INSIDE_ANOTHER && cpu->depth != 1) return;
    if (hook->slot > ANY_DEPTH && base + map.stack_size - return_slot > hook->slot) return;
    if (base != cpu->stack_base) {
        u8 *at = accessed(access, address);
        if (!at) die("the stack is not in RAM");
        cpu->stack_top = at - (address - base) + map.stack_size;
        cpu->stack_base = base;
    }
    bool is_first = !started;
    if (is_first) start();
    report_changes();
    size_t size = peek_all(peeked, 0, cpu->stack_top, &hook->enter, 0);
    u64 selector = (u32)load(peeked) < 64 ? 1ull << (u32)load(peeked) : 0, time = now_ns();
    if (is_first || hook->checkpoint_mask & selector) report_memory(current_root());
    cpu->depth = hook->slot == INSIDE_ANOTHER ? 2 : 1;
    cpu->walk = first_walk(hook);
    *call() = (struct call){ hook, return_slot, hook->guest_mask & selector, hook->grant_mask & selector };
    begin(ENTER, 12 + size);
    put32(hook - hooks);
    put64(time);
    put(peeked, size);
    if (time - flushed_ns > FLUSH_NS) flush(), flushed_ns = time;
}

static void on_return(unsigned index, u32 access, u64 address, void *data)
{
    run_on(index);
    if (address == cpu->destroy_slot) {
        report_changes();
        begin(DESTROYED, 4);
        put32(cpu->destroyed);
        cpu->destroy_slot = 0;
    }
    if (!cpu->depth || address != call()->return_slot) return;
    report_changes();
    size_t size = peek_all(peeked, 0, cpu->stack_top, &call()->hook->exit, 0);
    begin(EXIT, size);
    put(peeked, size);
    cpu->depth--;
    cpu->has_reported = false;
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
