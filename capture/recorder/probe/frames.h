/* The frame table and the M2P table. */

static void put_frame(u64 mfn, const u8 *entry)
{
    u8 *owner = direct(map.direct + (u64)(u32)load(entry + frame.owner_at) * PAGE, 8);
    begin(FRAME, 24);
    put32(mfn);
    put32(owner ? (uint16_t)load(owner) : 0xffff);
    put64(load(entry + frame.count_at));
    put64(load(entry + frame.type_at));
}

/* Notes a frame's state and says whether it changed. Here a reference count is only zero or not. */
static bool update_frame(u64 mfn, const u8 *entry)
{
    u64 count = load(entry + frame.count_at), type = load(entry + frame.type_at);
    bool referenced = count & frame.count_refs, typed = referenced && type & frame.type_refs;
    struct last *was = &last[mfn], now = {
        .flags = (count & frame.count_flags) | (typed ? (type & frame.type_flags) >> 32 : 0),
        .owner = referenced ? (u32)load(entry + frame.owner_at) : 0,
        .mirror = was->mirror,
        .used = referenced + typed,
        .table = typed && want.table_types >> (type >> 58) & 1,
        .shared = referenced && count & want.shared_flag,
    };
    bool changed = now.flags != was->flags || now.owner != was->owner || now.used != was->used;
    if (started && now.table && !was->table) {
        begin(TABLE, 4 + PAGE);
        put32(mfn);
        put(ram + mfn * PAGE, PAGE);
    }
    *was = now;
    return changed;
}

static void put_allocation(u64 mfn, u32 site)
{
    begin(ALLOCATED, 8);
    put32(mfn);
    put32(site);
}

/* Until the recording starts: where each frame was last allocated. */
static u32 *boot_sites;

static void start_frames(void)
{
    for (u64 mfn = 0; mfn < ram_size / PAGE; mfn++) {
        const u8 *entry = frame_entry(mfn);
        if (!entry) continue;
        update_frame(mfn, entry);
        note_counts(mfn, entry, 0);
        bool is_xens = !is_free(load(entry + frame.count_at)) && (!last[mfn].used || last[mfn].shared);
        if (boot_sites[mfn] && is_xens) put_allocation(mfn, boot_sites[mfn]);
    }
}

/* The allocator sets count_info of each frame that it takes off a free list, whatever the frame table said before. */
static void on_frame_store(u32 access, u64 address, u32 site, bool by_allocator)
{
    u64 offset = address - map.frames, mfn = offset / frame.size;
    bool allocates = by_allocator && offset % frame.size == frame.count_at;
    learn_page(frame_pages, offset, access, address);
    if (!started && allocates) boot_sites[mfn] = site;
    const u8 *entry = started ? frame_entry(mfn) : NULL;
    if (!entry) return;
    note_counts(mfn, entry, site);
    if (allocates) put_allocation(mfn, site);
    if (update_frame(mfn, entry) || allocates) put_frame(mfn, entry);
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
