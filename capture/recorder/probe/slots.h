/*
 * The places in a domain's structures that name a frame, such as a vCPU's base table. xen-memory/slots.ts describes
 * the paths that lead to them. The probe follows a path again after Xen stores to any word on it, and reports the slots
 * that differ.
 */

enum { FRAME_NUMBER, PAGE_INFO, ADDRESS, LDT_ENTRY, NUMBER };
enum { MAX_ELEMENTS = 1 << 16 };
static const u32 EMPTY = -1;

struct step { u64 offset, count, counter_at, multiplier, divisor, guard_at, guard_mask, guard_value; };
struct slot { u32 domain, index, value; };
struct slots { struct slot *at; size_t count, room; };

static struct path { u64 form, mirrored; struct step step[MAX_STEPS]; int steps; struct slots now, before; } paths[MAX_PATHS];
static int path_count;

static u8 reading_of(const struct path *path) { return 2 << (path - paths) % 7; }

static u64 load_watched(const struct path *path, u64 address, int length)
{
    u64 value = 0;
    u8 *at = address % length ? NULL : resolve(address);
    if (at) watch(at, length, reading_of(path)), memcpy(&value, at, length);
    return value;
}

static u32 slot_value(u64 form, u64 word, u32 index)
{
    if (form == NUMBER) return word;
    u8 *at = word && form == ADDRESS ? resolve(word) : NULL;
    u64 mfn = form == FRAME_NUMBER ? word
              : form == PAGE_INFO  ? (word - map.frames) / frame.size
              : form == ADDRESS    ? (at ? (at - ram) / PAGE : 0)
                                   : (word & 1 && index & 16 ? (word & 0xffffffffff000) / PAGE : 0);
    return mfn && mfn < ram_size / PAGE ? mfn : EMPTY;
}

static void add_slot(struct slots *slots, struct slot slot)
{
    if (slots->count == slots->room && !(slots->at = realloc(slots->at, (slots->room += 256) * sizeof slot)))
        die("out of memory");
    slots->at[slots->count++] = slot;
}

/* `word` is the address of a structure, or after the last step the contents of a slot. */
static void follow_path(struct path *path, int depth, u64 word, struct slot slot)
{
    if (depth == path->steps) {
        if ((slot.value = slot_value(path->form, word, slot.index)) != EMPTY) add_slot(&path->now, slot);
        return;
    }
    const struct step *step = &path->step[depth];
    if (!word) return;
    if (step->guard_mask && (load_watched(path, word + step->guard_at, 1) & step->guard_mask) != step->guard_value) return;
    u64 first = word + step->offset, count = step->count;
    if (!count) {
        count = (load_watched(path, word + step->counter_at, 4) * step->multiplier + step->divisor - 1) / step->divisor;
        if (!(first = load_watched(path, first, 8)) || count > MAX_ELEMENTS) return;
    }
    int length = path->form == NUMBER && depth + 1 == path->steps ? 4 : 8;
    for (u32 i = 0; i < count; i++) {
        struct slot inner = { slot.domain, slot.index * count + i };
        follow_path(path, depth + 1, load_watched(path, first + 8 * i, length), inner);
    }
}

static void put_slot(const struct path *path, struct slot slot, u32 old_value)
{
    if (slot.value == old_value) return;
    if (path->mirrored && old_value != EMPTY) stop_mirror(slot.domain, old_value);
    if (path->mirrored && slot.value != EMPTY) start_mirror(slot.domain, slot.value);
    begin(SLOT, 4 + sizeof slot);
    put32(path - paths);
    put(&slot, sizeof slot);
}

static u64 order_of(const struct slots *slots, size_t i)
{
    return i < slots->count ? (u64)slots->at[i].domain << 32 | slots->at[i].index : ~0ull;
}

/* Xen keeps its list in the order of the ids, which begin each domain's structure. */
static void report_path(struct path *path)
{
    struct slots spare = path->before, *before = &path->before, *now = &path->now;
    *before = *now;
    *now = (struct slots){ spare.at, 0, spare.room };
    for (u8 *domain = first_item; domain; domain = next_domain(domain))
        follow_path(path, 0, map.direct + (domain - ram), (struct slot){ (uint16_t)load(domain) });
    for (size_t b = 0, n = 0; b < before->count || n < now->count;) {
        u64 old = order_of(before, b), new = order_of(now, n);
        struct slot slot = new <= old ? now->at[n++] : (struct slot){ old >> 32, old, EMPTY };
        put_slot(path, slot, old <= new ? before->at[b++].value : EMPTY);
    }
}
