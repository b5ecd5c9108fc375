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

typedef unsigned long word;
#define EITHER(name) union { word r##name; unsigned e##name; }

struct cpu_user_regs { char before[24]; EITHER(di); EITHER(si); word r8, r10; EITHER(dx); EITHER(ax); EITHER(ip); unsigned error_code; };
struct cpu_info { word before; struct cpu_user_regs guest_cpu_user_regs; struct vcpu *current_vcpu; char after[40]; };
struct vcpu {
    char before[300];
    struct domain *domain;
    const volatile int vcpu_id;
    bool hcall_preempted;
    struct { word flags; union { struct { word words[8]; } call; char compat; }; } mc_state;
    struct { int before; union { struct { word before, ctrlreg[8]; } pv; struct { int before; union { struct { void *vmcb; } svm; }; } hvm; }; } arch;
};
struct domain {
    unsigned bits : 3;
    unsigned short domain_id;
    char before[70000];
    void *shared_info, *next_in_list;
    struct grant_table *grant_table;
    PAGES;
    unsigned max_pages, extra_pages, options, shutdown_code;
    enum { ALIVE, DEAD } is_dying;
    bool is_privileged, creation_finished, is_shutting_down;
    struct { char before; struct p2m_domain *p2m; } arch;
};
struct p2m_domain { char before[9]; struct { word pfn; } phys_table; };
struct grant_table {
    unsigned maptrack_limit, nr_status_frames, nr_grant_frames, max_maptrack_frames, max_grant_frames, gt_version;
    union { void **shared_raw; char **other; };
    short **status;
};
struct page_info { union { struct { OWNER _domain; } inuse; } v; word count_info; union { struct { word type_info; } inuse; } u; };

struct { struct cpu_info cpu; struct page_info page; } roots;

unsigned xen_major_version(void) { return 4; }
unsigned xen_minor_version(void) { return MINOR; }
const char *xen_extra_version(void) { return ".3-mine"; }

#define FUNCTION(name, code) __asm__(".pushsection .text\n" name ": " code "; ret\n.size " name ", . - " name "\n.popsection")
FUNCTION("_stext", "");
FUNCTION("pv_hypercall", "endbr64; call_push: " PROLOGUE "; mov %rsp, %rbp");
FUNCTION("pv_do_multicall_call", "mov $0x53535353, %ecx; lea 0x55(%rdi), %rax; subcall_push: push %r12");
FUNCTION("do_page_fault", "push %rbp; mov %cr2, %rax; mov %rax, %rbp; mov " SOURCE ", %rdi; mov %rbx, %rsi; call pv_ro_page_fault");
/* Twice a byte that would be `push %rbp` if it stood alone. */
FUNCTION("pv_ro_page_fault", "endbr64; push %r13; mov $0x55, %ecx; cr2_push: push %rbp");
FUNCTION("hvm_hypercall", "push %rbx");
FUNCTION("hvm_do_multicall_call", "push %rbx");
FUNCTION("hvm_hap_nested_page_fault", "push %rbx");
FUNCTION("pv_inject_event", "push %rbx");
FUNCTION("hvm_emulate_one_insn", "push %rbx");
FUNCTION("guest_walk_tables_4_levels", "push %rbx");
FUNCTION("write_p2m_entry.cold", "");
FUNCTION("write_p2m_entry.isra.0.constprop.1", "writer: push %rbx");
FUNCTION("_einittext", "");

#define AT(key, type, member) printf("\"" key "\":%zu,", offsetof(struct type, member))
#define LAST(key, type, member) printf("\"" key "\":%zu},", offsetof(struct type, member))
#define OPEN(key) printf("\"" key "\":{")

int main(void)
{
    printf("{");
    OPEN("register");
    AT("r10", cpu_user_regs, r10), AT("r8", cpu_user_regs, r8), AT("rax", cpu_user_regs, rax);
    AT("rdx", cpu_user_regs, rdx), AT("rsi", cpu_user_regs, rsi), AT("rdi", cpu_user_regs, rdi);
    AT("error", cpu_user_regs, error_code), LAST("rip", cpu_user_regs, rip);
    OPEN("vcpu");
    AT("id", vcpu, vcpu_id), AT("domain", vcpu, domain), AT("preempted", vcpu, hcall_preempted);
    AT("call", vcpu, mc_state.call), AT("cr2", vcpu, arch.pv.ctrlreg[2]), LAST("vmcb", vcpu, arch.hvm.svm.vmcb);
    OPEN("domain");
#ifndef ODD_PAGES
    AT("totalPages", domain, tot_pages);
#endif
    AT("id", domain, domain_id), AT("sharedInfo", domain, shared_info), AT("maxPages", domain, max_pages);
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
    AT("shared", grant_table, shared_raw), LAST("status", grant_table, status);
    OPEN("pageInfo");
    printf("\"size\":%zu,", sizeof(struct page_info));
    AT("count", page_info, count_info), AT("type", page_info, u.inuse.type_info), LAST("owner", page_info, v.inuse._domain);
    printf("\"registers\":-%zu,", sizeof(struct cpu_info) - offsetof(struct cpu_info, guest_cpu_user_regs));
    printf("\"currentVcpu\":-%zu}", sizeof(struct cpu_info) - offsetof(struct cpu_info, current_vcpu));
}
