/*
 * Takes the place of hvmloader, and hands Xen each kind of page that an HVM guest can ask it to keep mapped. It does so
 * for the features that the guest's configuration offers. Then it writes a line to Xen's console, and halts.
 */
typedef unsigned int u32;

enum { CONSOLE_PORT = 0xe9, PAGE_ENABLED = 1, CPUID_SVM = 1 << 2, EFER_SVME = 1 << 12 };
/* The guest's addresses of the pages. The assist page is moved once, so Xen must release the first. */
enum { OLD_ASSIST = 0x200000, ASSIST = 0x201000, MESSAGES = 0x202000, TSC = 0x203000, VMCB = 0x204000 };
static const u32 MSR_ASSIST = 0x40000073, MSR_MESSAGES = 0x40000083, MSR_TSC = 0x40000021, MSR_EFER = 0xc0000080;
static const u32 VIRIDIAN_SIGNATURE = 0x7263694d; /* "Micr" */

struct leaf { u32 a, b, c, d; };

static struct leaf cpuid(u32 number)
{
    struct leaf leaf;
    asm volatile("cpuid" : "=a"(leaf.a), "=b"(leaf.b), "=c"(leaf.c), "=d"(leaf.d) : "a"(number), "c"(0));
    return leaf;
}

static void write_msr(u32 number, u32 value) { asm volatile("wrmsr" : : "c"(number), "a"(value), "d"(0)); }

void run(void)
{
    if (cpuid(0x40000000).b == VIRIDIAN_SIGNATURE) {
        write_msr(MSR_ASSIST, OLD_ASSIST | PAGE_ENABLED);
        write_msr(MSR_ASSIST, ASSIST | PAGE_ENABLED);
        write_msr(MSR_MESSAGES, MESSAGES | PAGE_ENABLED);
        write_msr(MSR_TSC, TSC | PAGE_ENABLED);
    }
    if (cpuid(0x80000001).c & CPUID_SVM) {
        write_msr(MSR_EFER, EFER_SVME);
        asm volatile("vmsave" : : "a"(VMCB));
    }
    for (const char *next = "firmware ready\n"; *next; next++) asm volatile("outb %0, %1" : : "a"(*next), "N"(CONSOLE_PORT));
    /* A vCPU that halts with interrupts off is shut down. No interrupt is set up to arrive. */
    for (;;) asm volatile("sti; hlt");
}

asm(".globl _start; _start: mov $0x1ff000, %esp; call run");
