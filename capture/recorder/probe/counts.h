/*
 * The reference counts of frames. Xen changes them far too often to report each store, so the probe reports what they
 * are at the end of a call, with the place in Xen's code that made the difference.
 */

/* `more_general` and `more_typed` count the references taken since the last report, less those dropped. The reference
 * of the allocation itself is left out, since a frame that is given up loses it on purpose. */
static struct counts {
    u32 general, typed, reported_general, reported_typed;
    int more_general, more_typed;
    u32 general_site, typed_site, put_site;
    bool allocated, pending, partial;
} *counts;

static u32 *pending_frames, pending_count;

/* A reference that is dropped cancels the latest one taken. So the site that remains is that of the earliest. */
static void add_references(int *more, int change, u32 *get_site, u32 *put_site, u32 site)
{
    if (change > 0 && *more <= 0) *get_site = site;
    if (change < 0) *put_site = site;
    *more += change;
}

struct count_run { u32 mfn, count, general, typed, taken_at, dropped_at; };

/* Xen erases the type count of a writable frame when it frees it. So one that outlasts the last general reference is
 * reported at once. The frames that Xen shares with a guest have such a count on purpose. */
static void report_type_left(u32 mfn, u32 typed)
{
    struct count_run left = { mfn, 1, 0, typed };
    begin(COUNTS, sizeof left);
    put(&left, sizeof left);
    counts[mfn].reported_general = 0, counts[mfn].reported_typed = typed;
}

static void note_counts(u64 mfn, const u8 *entry, u32 site)
{
    struct counts *c = &counts[mfn];
    u64 count = load(entry + frame.count_at);
    u32 general = is_free(count) ? 0 : count & frame.count_refs, typed = general ? load(entry + frame.type_at) : 0;
    bool allocated = general && count & frame.allocated;
    if (started) {
        bool is_last_put = c->general && !general && !is_free(count);
        if (is_last_put && c->typed && !(count & want.shared_flag)) report_type_left(mfn, c->typed);
        if (!c->pending) c->pending = true, pending_frames[pending_count++] = mfn;
        int change = (general - allocated) - (c->general - c->allocated);
        add_references(&c->more_general, change, &c->general_site, &c->put_site, site);
        add_references(&c->more_typed, typed - c->typed, &c->typed_site, &c->put_site, site);
    } else {
        c->reported_general = general, c->reported_typed = typed;
    }
    c->general = general, c->typed = typed, c->allocated = allocated;
}

/* Xen can stop part of the way through validating a page table, or through undoing that. */
static void report_partial(u32 mfn)
{
    const u8 *entry = frame_entry(mfn);
    bool partial = counts[mfn].typed && load(entry + frame.type_at) & frame.partial;
    if (!partial && !counts[mfn].partial) return;
    counts[mfn].partial = partial;
    begin(PARTIAL, partial ? 4 + frame.size + PAGE : 4);
    put32(mfn);
    if (partial) put(entry, frame.size), put(ram + (u64)mfn * PAGE, PAGE);
}

static struct count_run count_run;

static void end_count_run(void)
{
    if (!count_run.count) return;
    begin(COUNTS, sizeof count_run);
    put(&count_run, sizeof count_run);
    count_run.count = 0;
}

static void report_frame_counts(u32 mfn)
{
    struct counts *c = &counts[mfn];
    struct count_run *run = &count_run;
    bool same = c->general == c->reported_general && c->typed == c->reported_typed;
    struct count_run now = { mfn, 0, c->general, c->typed };
    if (c->general) now.taken_at = c->more_general > 0 ? c->general_site : c->more_typed > 0 ? c->typed_site : 0;
    if (c->general && (c->more_general < 0 || c->more_typed < 0)) now.dropped_at = c->put_site;
    c->reported_general = c->general, c->reported_typed = c->typed;
    c->more_general = c->more_typed = c->pending = 0;
    if (same && !now.taken_at && !now.dropped_at) return;
    if (mfn != run->mfn + run->count || memcmp(&now.general, &run->general, 4 * sizeof(u32))) end_count_run();
    if (!run->count) *run = now;
    run->count++;
}

static int by_number(const void *a, const void *b) { return (*(u32 *)a > *(u32 *)b) - (*(u32 *)a < *(u32 *)b); }

static void report_counts(void)
{
    qsort(pending_frames, pending_count, sizeof *pending_frames, by_number);
    for (u32 i = 0; i < pending_count; i++) report_partial(pending_frames[i]), report_frame_counts(pending_frames[i]);
    end_count_run();
    pending_count = 0;
}
