/*
 * The frames of grant tables and maptracks. The recorder keeps a copy of each, and the probe sends the lines that
 * differ from it. Guests write some of these frames unseen, so one store by Xen has all of that domain's compared.
 */

enum { LINE_BYTES = 64, DOMAIN_IDS = 1 << 16 };

static struct mirrored { struct mirrored *next; u32 mfn; u8 copy[PAGE]; } *mirrored[DOMAIN_IDS];
static bool is_mirror_stale[DOMAIN_IDS];
static uint16_t stale_mirrors[DOMAIN_IDS];
static u32 stale_mirror_count;

static void touch_mirror(uint16_t domain)
{
    if (!is_mirror_stale[domain]) is_mirror_stale[domain] = true, stale_mirrors[stale_mirror_count++] = domain;
}

static void start_mirror(uint16_t domain, u32 mfn)
{
    struct mirrored *page = allocate(1, sizeof *page);
    page->next = mirrored[domain], page->mfn = mfn;
    mirrored[domain] = page;
    last[mfn].mirror = domain + 1;
    touch_mirror(domain);
}

static void stop_mirror(uint16_t domain, u32 mfn)
{
    struct mirrored **link = &mirrored[domain];
    while (*link && (*link)->mfn != mfn) link = &(*link)->next;
    struct mirrored *page = *link;
    if (page) *link = page->next;
    if (last[mfn].mirror == domain + 1) last[mfn].mirror = 0;
    free(page);
}

static void report_mirrored(struct mirrored *page)
{
    const u8 *now = ram + (u64)page->mfn * PAGE;
    if (!memcmp(now, page->copy, PAGE)) return;
    for (u32 at = 0; at < PAGE; at += LINE_BYTES) {
        if (!memcmp(now + at, page->copy + at, LINE_BYTES)) continue;
        begin(MIRROR, 8 + LINE_BYTES);
        put32(page->mfn);
        put32(at);
        put(memcpy(page->copy + at, now + at, LINE_BYTES), LINE_BYTES);
    }
}

static void report_mirrors(void)
{
    while (stale_mirror_count) {
        uint16_t domain = stale_mirrors[--stale_mirror_count];
        is_mirror_stale[domain] = false;
        for (struct mirrored *page = mirrored[domain]; page; page = page->next) report_mirrored(page);
    }
}
