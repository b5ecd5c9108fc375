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
