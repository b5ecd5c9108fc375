/* A program with the names that the recorder looks for in Xen, at other offsets. It prints its own layout as JSON. */
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#ifndef MINOR
#define MINOR 17
#endif
#ifndef OWNER
#define OWNER unsigned
#endif
#ifndef PAGES
#define PAGES unsigned tot_pages
#endif
#ifndef PROLOGUE
#define PROLOGUE "push %rbp"
#endif
#ifndef SOURCE
#define SOURCE "%rbp"
#endif

#if MINOR > 22
#define is_shutting_down shutdown_state
#endif
#if MINOR > 21
#define FAULT_HANDLER "handle_PF"
#else
#define FAULT_HANDLER "do_page_fault"
#endif

typedef unsigned long word;
#define EITHER(name) union { word r##name; unsigned e##name; }

struct cpu_user_regs { char before[24]; EITHER(di); EITHER(si); word r8, r10; EITHER(dx); EITHER(ax); EITHER(bx); EITHER(cx); EITHER(ip); unsigned error_code; };
struct cpu_info { word before; struct cpu_user_regs guest_cpu_user_regs; struct vcpu *current_vcpu; char after[40]; };
struct vcpu {
    char before[300];
    struct domain *domain;
    const volatile int vcpu_id;
    bool hcall_preempted;
    struct { word flags; union { struct { word words[8]; } call; char compat; }; } mc_state;
    void *evtchn_fifo;
    unsigned maptrack_head;
#if MINOR == 17
    struct { word mfn; } vcpu_info_mfn;
#else
    struct { void *map, *pg; } vcpu_info_area;
#endif
    struct {
        int before;
        union { struct { word before, gdt_frames[14], ctrlreg[8]; } pv; struct { int before; union { struct { void *vmcb; } svm; }; } hvm; };
        struct { word pfn; } guest_table_user, guest_table;
        struct page_info *old_guest_table;
        bool old_guest_table_partial;
        word cr3;
    } arch;
};
struct domain {
    unsigned bits : 3;
    unsigned short domain_id;
    char before[70000];
    void *shared_info, *next_in_list, *evtchn_fifo;
    struct grant_table *grant_table;
    struct vcpu **vcpu;
    PAGES;
    unsigned max_pages, extra_pages, outstanding_pages, options, shutdown_code, max_vcpus;
    enum { ALIVE, DEAD } is_dying;
    bool is_privileged, creation_finished, is_shutting_down;
    struct { char before; struct p2m_domain *p2m; union { struct { word **gdt_ldt_l1tab; } pv; }; word *pirq_eoi_map; } arch;
    struct { int lock; struct ioreq_server *server[8]; } ioreq_server;
    struct vm_event_domain *vm_event_monitor;
};
struct p2m_domain { char before[9]; struct { word pfn; } phys_table; };
struct active_grant_entry { word before; struct { word mfn; } mfn; unsigned short domid; unsigned pin; };
struct grant_table {
    unsigned maptrack_limit, nr_status_frames, nr_grant_frames, max_maptrack_frames, max_grant_frames, gt_version;
    union { void **shared_raw; char **other; };
    short **status;
    struct active_grant_entry **active;
    void **maptrack;
};
struct page_info {
    union { struct { OWNER _domain; } inuse; } v;
    word count_info;
    union { struct { word type_info; } inuse; } u;
    union { unsigned tlbflush_timestamp; struct { unsigned short nr_validated_ptes : 10; }; };
};
struct ioreq_server { word before; struct { word gfn; struct page_info *page; } ioreq, bufioreq; };
struct vm_event_domain { word before; struct page_info *ring_pg_struct; };

struct { struct cpu_info cpu; struct page_info page; } roots;
struct domain *domain_list;
word max_page, total_avail_pages;

unsigned xen_major_version(void) { return 4; }
unsigned xen_minor_version(void) { return MINOR; }
const char *xen_extra_version(void) { return ".3-mine"; }

#define FUNCTION(name, code) __asm__(".pushsection .text\n" name ": " code "; ret\n.size " name ", . - " name "\n.popsection")
FUNCTION("_stext", "");
FUNCTION("pv_hypercall", "endbr64; call_push: " PROLOGUE "; mov %rsp, %rbp");
FUNCTION("pv_do_multicall_call", "mov $0x53535353, %ecx; lea 0x55(%rdi), %rax; subcall_push: push %r12");
FUNCTION(FAULT_HANDLER, "fault_push: push %rbp; mov %cr2, %rax; mov %rax, %rbp; mov " SOURCE ", %rdi; mov %rbx, %rsi; call pv_ro_page_fault");
/* Twice a byte that would be `push %rbp` if it stood alone. */
FUNCTION("pv_ro_page_fault", "endbr64; push %r13; mov $0x55, %ecx; cr2_push: push %rbp");
FUNCTION("hvm_hypercall", "push %rbx");
FUNCTION("hvm_do_multicall_call", "push %rbx");
FUNCTION("hvm_hap_nested_page_fault", "push %rbx");
FUNCTION("pv_inject_event", "push %rbx");
FUNCTION("hvm_emulate_one_insn", "push %rbx");
FUNCTION("guest_walk_tables_2_levels", "push %rbx");
FUNCTION("guest_walk_tables_3_levels", "push %rbx");
FUNCTION("guest_walk_tables_4_levels", "push %rbx");
FUNCTION("write_p2m_entry.cold", "");
FUNCTION("write_p2m_entry.isra.0.constprop.1", "writer: push %rbx");
FUNCTION("alloc_heap_pages", "push %rbx");
FUNCTION("complete_domain_destroy", "push %rbx");
FUNCTION("restore_all_guest", "");

#define INLINED static inline __attribute__((always_inline))
#define CALLED __attribute__((noipa))
CALLED void get_page(struct page_info *page) { page->count_info++; }
INLINED void get_page_and_type(struct page_info *page) { get_page(page), page->u.inuse.type_info++; }
INLINED void put_page_alloc_ref(struct page_info *page) { __asm__ volatile("lock btrq $63, %0" : "+m"(page->count_info)); }
INLINED void map_one(struct page_info *page) { get_page(page), page->tlbflush_timestamp++; } /* site 3 */
CALLED void map_many(struct page_info *page)
{
    get_page(page); /* site 1 */
    get_page_and_type(page); /* site 2 */
    map_one(page);
    put_page_alloc_ref(page); /* site 4 */
}

FUNCTION("_einittext", "");

#define AT(key, type, member) printf("\"" key "\":%zu,", offsetof(struct type, member))
#define LAST(key, type, member) printf("\"" key "\":%zu},", offsetof(struct type, member))
#define MEMBER(type, member) AT(#type "." #member, type, member)
#define OPEN(key) printf("\"" key "\":{")

int main(void)
{
    printf("{");
    OPEN("register");
    AT("r10", cpu_user_regs, r10), AT("r8", cpu_user_regs, r8), AT("rax", cpu_user_regs, rax);
    AT("rbx", cpu_user_regs, rbx), AT("rcx", cpu_user_regs, rcx);
    AT("rdx", cpu_user_regs, rdx), AT("rsi", cpu_user_regs, rsi), AT("rdi", cpu_user_regs, rdi);
    AT("error", cpu_user_regs, error_code), LAST("rip", cpu_user_regs, rip);
    OPEN("vcpu");
    AT("id", vcpu, vcpu_id), AT("domain", vcpu, domain), AT("preempted", vcpu, hcall_preempted);
    AT("call", vcpu, mc_state.call), AT("cr2", vcpu, arch.pv.ctrlreg[2]), AT("cr3", vcpu, arch.cr3);
    LAST("vmcb", vcpu, arch.hvm.svm.vmcb);
    OPEN("domain");
#ifndef ODD_PAGES
    AT("totalPages", domain, tot_pages);
#endif
    AT("id", domain, domain_id), AT("sharedInfo", domain, shared_info), AT("maxPages", domain, max_pages);
    AT("claimedPages", domain, outstanding_pages);
    AT("extraPages", domain, extra_pages), AT("next", domain, next_in_list), AT("grantTable", domain, grant_table);
    AT("options", domain, options), AT("dying", domain, is_dying), AT("privileged", domain, is_privileged);
    AT("creationFinished", domain, creation_finished), AT("shuttingDown", domain, is_shutting_down);
    AT("shutdownCode", domain, shutdown_code), LAST("p2m", domain, arch.p2m);
    OPEN("p2m");
    LAST("root", p2m_domain, phys_table);
    OPEN("grantTable");
    AT("version", grant_table, gt_version), AT("maxFrames", grant_table, max_grant_frames);
    AT("maxMaptrackFrames", grant_table, max_maptrack_frames), AT("frames", grant_table, nr_grant_frames);
    AT("statusFrames", grant_table, nr_status_frames), AT("maptrackLimit", grant_table, maptrack_limit);
    AT("shared", grant_table, shared_raw), AT("status", grant_table, status);
    AT("active", grant_table, active), LAST("maptrack", grant_table, maptrack);
    OPEN("activeEntry");
    printf("\"size\":%zu,", sizeof(struct active_grant_entry));
    AT("pin", active_grant_entry, pin), AT("grantee", active_grant_entry, domid), LAST("mfn", active_grant_entry, mfn);
    OPEN("members");
    MEMBER(domain, vcpu), MEMBER(domain, max_vcpus), MEMBER(domain, evtchn_fifo), MEMBER(domain, arch.pv.gdt_ldt_l1tab);
    MEMBER(domain, arch.pirq_eoi_map), MEMBER(domain, ioreq_server.server), MEMBER(domain, vm_event_monitor);
    MEMBER(vcpu, evtchn_fifo), MEMBER(vcpu, maptrack_head), MEMBER(vcpu, arch.guest_table);
    MEMBER(vcpu, arch.guest_table_user), MEMBER(vcpu, arch.old_guest_table), MEMBER(vcpu, arch.old_guest_table_partial);
    MEMBER(vcpu, arch.pv.gdt_frames), MEMBER(ioreq_server, ioreq.page), MEMBER(ioreq_server, bufioreq.page);
#if MINOR == 17
    MEMBER(vcpu, vcpu_info_mfn);
#else
    MEMBER(vcpu, vcpu_info_area.pg);
#endif
    LAST("vm_event_domain.ring_pg_struct", vm_event_domain, ring_pg_struct);
    OPEN("pageInfo");
    printf("\"size\":%zu,", sizeof(struct page_info));
    AT("progress", page_info, tlbflush_timestamp);
    AT("count", page_info, count_info), AT("type", page_info, u.inuse.type_info), LAST("owner", page_info, v.inuse._domain);
    printf("\"registers\":-%zu,", sizeof(struct cpu_info) - offsetof(struct cpu_info, guest_cpu_user_regs));
    printf("\"currentVcpu\":-%zu}", sizeof(struct cpu_info) - offsetof(struct cpu_info, current_vcpu));
}
