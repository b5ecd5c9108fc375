/* What the probe was told, and what it keeps track of. */

enum {
    ENTER = 1, EXIT, TAP, GUEST, FRAME, M2P, TABLE, TABLE_WRITE, LINE, LIST, MEMORY, MEMORY_END, CPU, P2M_WRITE,
    COUNTS, PARTIAL, ALLOCATED, SLOT, MIRROR, HEAP, LEFT_XEN, DESTROYED,
};
enum { PAGE = 4096, MAX_CPUS = 64, MAX_HOOKS = 8, MAX_PEEKS = 24, MAX_STEPS = 4, MAX_PEEKED = 1 << 20 };
enum { MAX_HELPERS = 128, MAX_WALKERS = 3, MAX_PATHS = 64, ENTRIES = 512 };
enum { FLUSH_NS = 100000000 };

/* `length` bytes at root + step[0], following a pointer before each further step. With `times`, there are as many of
 * them as the 32-bit value of that earlier peek (counted from 1) says. */
struct peek { u64 length, times, step[MAX_STEPS]; int steps; };
struct peeks { struct peek at[MAX_PEEKS]; int count; };

/* A function whose calls are reported. `slot` is how far below the top of the stack its return address may lie, or one
 * of the two values below. The masks select calls by the first 32 bits peeked at entry. For a translated guest,
 * `paging` is its CR0 and the address of its domain. */
enum { INSIDE_ANOTHER, ANY_DEPTH };
struct hook { u64 pc, slot, guest_mask, grant_mask, checkpoint_mask; struct peeks enter, exit, paging; };
struct call { struct hook *hook; u64 return_slot; bool guest, grants; };

struct range { u64 start, end; };
static bool within(struct range range, u64 address) { return address >= range.start && address < range.end; }

static struct { u64 fd, direct, frames, m2p, stack_size, free_pages; struct range text, xen, cache; } map;
static struct {
    u64 size, count_at, type_at, owner_at, progress_at;
    u64 count_flags, count_refs, allocated, state, free, type_flags, type_refs, partial;
} frame;
/* Bit n of `table_types` is set if a type word with n in its top 6 bits is a page table. */
static struct { u64 table_types, shared_flag, next_at; } want;
/* The code that writes a translated guest's P2M table, takes frames off the free lists, frees a domain's structures,
 * and returns to a PV guest. `destroy_push` is the first push of its function. */
static struct { u64 destroy_push, to_guest; struct range p2m, allocator, destroy; } code;
/* The functions that walk a translated guest's page tables, each with its first push. */
static struct walker { u64 levels, push; struct range code; } walkers[MAX_WALKERS];
/* Functions such as get_page and alloc_xenheap_pages. What they do counts as the doing of their caller. */
static struct range helpers[MAX_HELPERS];
static struct hook hooks[MAX_HOOKS];
static struct peeks list_head, list_fields, root_table;
static u64 taps[MAX_HOOKS];
static int hook_count, tap_count, helper_count, walker_count;

/* The PCI hole. `ram` is indexed by physical address, and reads as zeros in the hole. `ram_size` is where RAM ends. */
static struct range hole;
static u8 *ram;
static u64 ram_size, epoch_ns, flushed_ns;
static u8 **frame_pages, **m2p_pages; /* Where each page of those two tables is, learnt as Xen initialises them. */
/* `mirror` is 1 more than the id of the domain whose mirrored frame this is, or 0. */
static struct last { u64 flags; u32 owner; uint16_t mirror; u8 used; bool table : 1, shared : 1; } *last;
static u8 *first_item;
static bool started;

/* For each word of RAM, the readings that it is part of: bit 0 for the list of domains, and the others for the paths
 * of slots.h. A store to the word adds those bits to `stale`. */
enum { THE_LIST = 1, ALL_READINGS = 0xff };
static u8 *watched, stale;

/* The translation that Xen last looked up for a guest: `address` is in the guest's frames `base` to `base | mask`.
 * With paging off there are no `levels`, and the translation covers all of the guest's memory. */
struct walk { u64 address, base, mask, last_entry, mfn; u32 owner; int levels, levels_left; bool found; };

/* QEMU runs its CPUs in turn on one thread, so their accesses come in one true order and need no lock. */
static struct cpu {
    u8 *stack_top;
    u64 stack_base;
    struct call calls[3]; /* calls[0] stands for "outside any call". */
    int depth;
    struct walk walk;
    u32 site;            /* The latest call of a helper from other code, as an offset in Xen's code. */
    bool has_reported;   /* It has reported something since it last entered a call or left Xen. */
    u64 destroy_slot;    /* Where the return address of code.destroy lies, while that runs. */
    u32 destroyed;       /* The frame of the domain's structure that it frees. */
} cpus[MAX_CPUS], *cpu = cpus;

static struct call *call(void) { return &cpu->calls[cpu->depth]; }

static void die(const char *why)
{
    fprintf(stderr, "xenledger probe: %s\n", why);
    _exit(70);
}

static void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    if (!memory) die("out of memory");
    return memory;
}

static u64 load(const u8 *at) { u64 value; memcpy(&value, at, 8); return value; }
