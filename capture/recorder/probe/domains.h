/* The list of domains. It is reported whole, at the start or the end of a call, whenever a field of it differs. */

static u8 *next_domain(u8 *domain) { return direct(load(domain + want.next_at), PAGE); }

static void report_list(void)
{
    static u8 now[MAX_PEEKED], before[MAX_PEEKED];
    static size_t before_size;
    size_t size = 0;
    for (u8 *domain = first_item; domain; domain = next_domain(domain)) {
        watch(domain + want.next_at, 8, ALL_READINGS);
        size = peek_all(now, size, domain, &list_fields, THE_LIST);
    }
    if (size == before_size && !memcmp(now, before, size)) return;
    memcpy(before, now, before_size = size);
    begin(LIST, size);
    put(now, size);
}
