/* What the probe was told, and what it keeps track of. */

enum { ENTER = 1, EXIT, TAP, GUEST, FRAME, M2P, TABLE, TABLE_WRITE, LINE, LIST, SCAN, SCAN_END, CPU, P2M_WRITE };
enum { PAGE = 4096, MAX_CPUS = 64, MAX_HOOKS = 8, MAX_PEEKS = 24, MAX_STEPS = 4, MAX_PEEKED = 1 << 20 };
enum { FLUSH_NS = 100000000 };

/* `length` bytes at root + step[0], following a pointer before each further step. With `times`, there are as many of
 * them as the 32-bit value of that earlier peek (counted from 1) says. */
struct peek { u64 length, times, step[MAX_STEPS]; int steps; };
struct peeks { struct peek at[MAX_PEEKS]; int count; };

/* A function whose calls are reported. `slot` is how far below the top of the stack its return address must lie, or one
 * of the two values below. The masks select calls by the first word peeked at entry. */
enum { INSIDE_ANOTHER, ANY_DEPTH };
struct hook { u64 pc, slot, guest_mask, detail_mask, scan_mask; struct peeks enter, exit; };
struct call { struct hook *hook; u64 return_slot; bool guest, detail; };

static struct { u64 fd, text, text_end, xen, xen_end, direct, frames, m2p, stack_size, cache, cache_end; } map;
static struct { u64 size, count_at, type_at, owner_at, count_flags, count_refs, type_flags, type_refs; } frame;
/* Bit n of `table_types` is set if a type word with n in its top 6 bits is a page table. */
static struct { u64 table_types, shared_flag, next_at; } want;
/* The code that walks a translated guest's page tables, and the code that writes its P2M table. */
static struct { u64 walk_start, walk, walk_end, p2m, p2m_end; } code;
static struct hook hooks[MAX_HOOKS];
static struct peeks list_head, list_fields;
static u64 taps[MAX_HOOKS];
static int hook_count, tap_count;

static u8 *ram;
static u64 ram_size, epoch_ns, flushed_ns;
static u8 **frame_pages, **m2p_pages; /* Where each page of those two tables is, learnt as Xen initialises them. */
static struct last { u64 flags; u32 owner; u8 used; bool table, shared; } *last;
static u8 *list_lines;                /* One bit for each 64 bytes of RAM that the list was read from. */
static u8 *first_item;
static bool started, list_touched;

/* The translation that Xen last looked up for a guest: `address` is in the guest's frames `base` to `base | mask`. */
struct walk { u64 address, base, mask, last_entry, mfn; u32 owner; int levels_left; bool found; };

/* QEMU runs its CPUs in turn on one thread, so their accesses come in one true order and need no lock. */
static struct cpu {
    u8 *stack_top;
    u64 stack_base;
    struct call calls[3]; /* calls[0] stands for "outside any call". */
    int depth;
    struct walk walk;
} cpus[MAX_CPUS], *cpu = cpus;

static struct call *call(void) { return &cpu->calls[cpu->depth]; }

static void die(const char *why)
{
    fprintf(stderr, "xenledger probe: %s\n", why);
    _exit(70);
}

static u64 load(const u8 *at) { u64 value; memcpy(&value, at, 8); return value; }
