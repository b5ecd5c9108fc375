/* Xen's accesses to a guest's memory, joined into runs and named by the guest's own addresses. */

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

static void note_guest(u32 store, u64 address, const u8 *at, u64 length)
{
    if (store != run.store || address != run.address + run.length || run.length + length > PAGE) end_run();
    if (!run.length) run.address = address, run.store = store;
    memcpy(run.bytes + run.length, at, length);
    run.length += length;
}

/* Xen reaches a PV guest's memory through the guest's own addresses. */
static void on_guest_access(u32 access, u64 address)
{
    for (u64 end = address + (1 << qemu_plugin_mem_size_shift(access)), length; address != end; address += length) {
        length = end - address < PAGE - address % PAGE ? end - address : PAGE - address % PAGE;
        u8 *at = accessed(access, address);
        if (!at) return;
        note_guest(qemu_plugin_mem_is_store(access), address, at, length);
    }
}

/* A translated guest with paging off, such as hvmloader, passes guest-physical addresses, and Xen walks no table. */
static struct walk first_walk(const struct hook *hook)
{
    enum { CR0_PAGING_BIT = 31 };
    u8 paging[16];
    if (!peek_all(paging, 0, cpu->stack_top, &hook->paging, 0) || load(paging) >> CR0_PAGING_BIT & 1)
        return (struct walk){ 0 };
    return (struct walk){ .mask = UINT32_MAX, .owner = (load(paging + 8) - map.direct) / PAGE, .found = true };
}

/* With paging on it walks the page tables first, and which entries it reads spells out the address. */
static void on_walk_access(u64 physical)
{
    struct walk *walk = &cpu->walk;
    if (!walk->levels_left || !last[physical / PAGE].used || physical == walk->last_entry) return;
    /* Two levels have entries of 4 bytes. The top one of three levels has 4 entries, anywhere in its page. */
    bool is_narrow = walk->levels == 2, is_short = walk->levels == 3 && walk->levels_left == 3;
    u64 entry = is_narrow ? (u32)(load(ram + (physical & ~7ull)) >> (physical & 4) * 8) : load(ram + (physical & ~7ull));
    u64 shift = 12 + (is_narrow ? 10 : 9) * --walk->levels_left, large = entry & 0x80;
    walk->last_entry = physical;
    walk->address |= physical % (is_short ? 32 : PAGE) / (is_narrow ? 4 : 8) << shift;
    if (walk->levels_left && !large) return;
    walk->mask = (1ull << shift) - 1;
    walk->base = entry & 0xffffffffff000 & ~walk->mask;
    walk->owner = last[physical / PAGE].owner;
    walk->levels_left = 0;
    walk->found = true;
}

/* The first frame that Xen then accesses within the translation is the one that it looked up. */
static void on_translated_access(u32 access, u64 physical)
{
    struct walk *walk = &cpu->walk;
    u64 mfn = physical / PAGE, length = 1 << qemu_plugin_mem_size_shift(access);
    if (last[mfn].owner != walk->owner || (walk->mfn && walk->mfn != mfn) || physical % PAGE + length > PAGE) return;
    u8 *pfn = in_table(m2p_pages, mfn * 8);
    u64 guest_physical = pfn ? load(pfn) * PAGE + physical % PAGE : ~0ull;
    if ((guest_physical & ~walk->mask) != walk->base) return;
    if (walk->levels) walk->mfn = mfn;
    note_guest(qemu_plugin_mem_is_store(access), walk->address | (guest_physical & walk->mask), ram + physical, length);
}
