/*
 * When VMRUN injects an interrupt, QEMU delivers it and also leaves its vector as the CPU's pending exception. If the
 * CPU's turn ends before the guest next exits, the guest gets it again, even with interrupts off, and Linux panics.
 * So while the interrupt's frame is pushed, the probe clears that exception.
 *
 * These two functions are no part of the plugin interface. With a QEMU that hides them, the probe leaves things alone.
 */
__attribute__((weak)) u8 *qemu_get_cpu(int index);
__attribute__((weak)) void cpu_loop_exit_noexc(void *cpu);

static u32 pending_exception_at;

/* cpu_loop_exit_noexc begins with `movl $-1, OFFSET(%rdi)`, which clears the same member. */
static void find_pending_exception(void)
{
    const u8 *text = qemu_get_cpu ? (const u8 *)cpu_loop_exit_noexc : NULL;
    for (int at = 0; text && at < 16 && !pending_exception_at; at++) {
        if (!memcmp(text + at, "\xc7\x87", 2) && !memcmp(text + at + 6, "\xff\xff\xff\xff", 4))
            memcpy(&pending_exception_at, text + at + 2, 4);
    }
}

static bool is_vmrun(const u8 *bytes) { return bytes[0] == 0x0f && bytes[1] == 0x01 && bytes[2] == 0xd8; }

static void on_vmrun_access(unsigned index, u32 access, u64 address, void *data)
{
    if (!pending_exception_at) return;
    int *pending = (int *)(qemu_get_cpu(index) + pending_exception_at);
    if (*pending >= 0 && *pending <= 0xff) *pending = -1;
}
