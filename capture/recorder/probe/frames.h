/* The frame table and the M2P table. */

static void put_frame(u64 mfn, const u8 *entry, bool store)
{
    u8 *owner = direct(map.direct + (u64)(u32)load(entry + frame.owner_at) * PAGE, 8);
    put32(mfn);
    put32((owner ? (uint16_t)load(owner) : 0xffff) | store << 16);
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
        put_frame(mfn, entry, false);
        put64(pfn ? load(pfn) : ~0ull);
    }
    begin(SCAN_END, 0);
}

static void on_frame_access(u32 access, u64 address, u64 offset)
{
    if (!call()->detail && !qemu_plugin_mem_is_store(access)) return;
    learn_page(frame_pages, offset, access, address);
    u64 mfn = offset / frame.size;
    u8 *entry = in_table(frame_pages, mfn * frame.size);
    if (started && entry && (update_frame(mfn, entry) || call()->detail)) {
        begin(FRAME, 24);
        put_frame(mfn, entry, qemu_plugin_mem_is_store(access));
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
