/* Reading the machine's memory. */

static u8 *direct(u64 address, u64 length)
{
    u64 offset = address - map.direct;
    return offset < ram_size && length <= ram_size - offset ? ram + offset : NULL;
}

/* Xen's part of the address space is the same in every root table, so one copy lasts for the whole run. */
static u64 xen_root[ENTRIES];

/* Any address of Xen's, through its page tables. The result is valid up to the end of its page. */
static u8 *resolve(u64 address)
{
    if (address - map.direct < ram_size) return ram + (address - map.direct);
    const u8 *table = (const u8 *)xen_root;
    for (int shift = 39;; shift -= 9) {
        u64 entry = load(table + (address >> shift) % ENTRIES * 8), physical = entry & 0xffffffffff000;
        bool is_leaf = shift == 12 || entry & 0x80;
        if (is_leaf) physical = (physical >> shift << shift) + address % (1ull << shift);
        if (!(entry & 1) || physical >= ram_size) return NULL;
        if (is_leaf) return ram + physical;
        table = ram + physical;
    }
}

/* Works only for an address that the present instruction has just accessed. */
static u8 *accessed(u32 access, u64 address)
{
    void *hwaddr = qemu_plugin_get_hwaddr(access, address);
    if (!hwaddr || qemu_plugin_hwaddr_is_io(hwaddr)) return NULL;
    u64 physical = qemu_plugin_hwaddr_phys_addr(hwaddr);
    if (GIVES_RAM_OFFSETS && physical >= hole.start) physical += hole.end - hole.start;
    return physical < ram_size ? ram + physical : NULL;
}

static u8 *in_table(u8 **pages, u64 offset) { return pages[offset / PAGE] ? pages[offset / PAGE] + offset % PAGE : NULL; }

static u8 *frame_entry(u64 mfn) { return in_table(frame_pages, mfn * frame.size); }

static bool is_free(u64 count_info) { return (count_info & frame.state) == frame.free; }

static void learn_page(u8 **pages, u64 offset, u32 access, u64 address)
{
    u8 *at = pages[offset / PAGE] ? NULL : accessed(access, address);
    if (at) pages[offset / PAGE] = at - offset % PAGE;
}

static void watch(const u8 *at, u64 length, u8 readings)
{
    for (u64 word = (at - ram) / 8; word * 8 < at - ram + length; word++) watched[word] |= readings;
}

/* Later releases put a large array in the vmap area, whose pages are not adjacent in RAM. */
static u8 *bytes_at(u64 address, u64 length)
{
    bool in_one_page = within(map.xen, address) && address % PAGE + length <= PAGE;
    return in_one_page ? resolve(address) : direct(address, length);
}

static u8 *follow(u8 *root, const struct peek *peek, u64 length, u8 readings)
{
    u8 *at = root + peek->step[0];
    for (int i = 1; at && i < peek->steps; i++) {
        if (readings) watch(at, 8, readings);
        at = bytes_at(load(at) + peek->step[i], length < 8 ? 8 : length);
    }
    if (at && readings) watch(at, length, readings);
    return at;
}

/* Appends the peeked bytes to `to`, with zeros for what lies behind a null pointer, and returns the new size. */
static size_t peek_all(u8 *to, size_t size, u8 *root, const struct peeks *peeks, u8 readings)
{
    size_t start[MAX_PEEKS];
    for (int i = 0; i < peeks->count; i++) {
        const struct peek *peek = &peeks->at[i];
        u64 length = peek->length * (peek->times ? (u32)load(to + start[peek->times - 1]) : 1);
        if (size + length + 8 > MAX_PEEKED) die("a structure is too large: the layout does not fit this Xen");
        u8 *from = follow(root, peek, length, readings);
        start[i] = size;
        if (from) memcpy(to + size, from, length); else memset(to + size, 0, length);
        size += length;
    }
    return size;
}
