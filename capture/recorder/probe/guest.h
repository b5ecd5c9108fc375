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

/* For a translated guest it walks the page tables first, and which entries it reads spells out the address. */
static void on_walk_access(u64 physical)
{
    struct walk *walk = &cpu->walk;
    if (!walk->levels_left || !last[physical / PAGE].used || physical == walk->last_entry) return;
    u64 entry = load(ram + (physical & ~7ull)), shift = 12 + 9 * --walk->levels_left, large = entry & 0x80;
    walk->last_entry = physical;
    walk->address |= physical % PAGE / 8 << shift;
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
    walk->mfn = mfn;
    note_guest(qemu_plugin_mem_is_store(access), walk->address | (guest_physical & walk->mask), ram + physical, length);
}
