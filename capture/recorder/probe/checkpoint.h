/*
 * A checkpoint is a copy of the memory that holds Xen's bookkeeping: its own frames, those that it shares with guests,
 * and validated page tables. The choice is made from the frame table in RAM, and from nothing that the probe keeps.
 */

static bool holds_bookkeeping(const u8 *entry)
{
    u64 count = load(entry + frame.count_at), type = load(entry + frame.type_at);
    if (is_free(count)) return false;
    if (!(count & frame.count_refs) || count & want.shared_flag) return true;
    return type & frame.type_refs && (want.table_types >> (type >> 58) & 1 || type & frame.partial);
}

static void put_memory(u64 mfn)
{
    static const u8 zeros[PAGE];
    bool is_empty = !memcmp(ram + mfn * PAGE, zeros, PAGE);
    begin(MEMORY, is_empty ? 4 : 4 + PAGE);
    put32(mfn);
    if (!is_empty) put(ram + mfn * PAGE, PAGE);
}

/* `root` is the physical address of a root page table. */
static void report_memory(u64 root)
{
    for (u64 mfn = 0; mfn < ram_size / PAGE; mfn++)
        if (mfn == root / PAGE || (frame_entry(mfn) && holds_bookkeeping(frame_entry(mfn)))) put_memory(mfn);
    begin(MEMORY_END, 4);
    put32(root / PAGE);
}
