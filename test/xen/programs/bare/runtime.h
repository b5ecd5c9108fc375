/* What a PV guest without an operating system needs: an entry point, hypercalls and a console. */
#pragma once
#define __XEN_INTERFACE_VERSION__ 0x00040e00
#include <stdint.h>
#include <xen/xen.h>

#include <xen/elfnote.h>
#include <xen/event_channel.h>
#include <xen/io/console.h>
#include <xen/sched.h>

enum { PAGE_SHIFT = 12, PAGE_BYTES = 1 << PAGE_SHIFT };

#define ELF_NOTE(name, kind, type, ...)                                                \
  static const struct {                                                                \
    uint32_t owner_bytes, value_bytes, number;                                         \
    char owner[4];                                                                     \
    typeof(type) value;                                                                \
  } __attribute__((packed)) name __attribute__((used, section(".note.Xen"), aligned(4))) = { \
      4, sizeof(type), kind, "Xen", __VA_ARGS__}

ELF_NOTE(loader_note, XEN_ELFNOTE_LOADER, char[8], "generic");
ELF_NOTE(version_note, XEN_ELFNOTE_XEN_VERSION, char[8], "xen-3.0");
/* With a base of 0, an address shifted right is its pseudo-physical frame number. */
ELF_NOTE(base_note, XEN_ELFNOTE_VIRT_BASE, uint64_t, 0);

static const start_info_t *start_info;

/* The only calls with a fourth argument that this guest makes take a domain there. */
static long hypercall(long number, unsigned long first, unsigned long second, unsigned long third) {
  register unsigned long fourth __asm__("r10") = DOMID_SELF;
  __asm__ volatile("syscall"
                   : "+a"(number), "+D"(first), "+S"(second), "+d"(third), "+r"(fourth)
                   :
                   : "rcx", "r8", "r11", "memory");
  return number;
}

/* Where the domain builder mapped one of the guest's frames. */
static void *address_of(xen_pfn_t mfn) {
  return (void *)(((const unsigned long *)HYPERVISOR_VIRT_START)[mfn] << PAGE_SHIFT);
}

static void notify(evtchn_port_t port) {
  struct evtchn_send notice = {port};
  hypercall(__HYPERVISOR_event_channel_op, EVTCHNOP_send, (unsigned long)&notice, 0);
}

static void print(const char *text) {
  volatile struct xencons_interface *ring = address_of(start_info->console.domU.mfn);
  for (; *text; text++) {
    while (ring->out_prod - ring->out_cons == sizeof ring->out) hypercall(__HYPERVISOR_sched_op, SCHEDOP_yield, 0, 0);
    ring->out[ring->out_prod % sizeof ring->out] = *text;
    ring->out_prod++;
    if (*text == '\n') notify(start_info->console.domU.evtchn);
  }
}

static void print_number(long value) {
  char digits[24], *first = digits + sizeof digits - 1;
  *first = 0;
  unsigned long rest = value < 0 ? -value : value;
  do *--first = '0' + rest % 10;
  while (rest /= 10);
  if (value < 0) *--first = '-';
  print(first);
}

/* SCHEDOP_block would unmask events and return at once while the console's is pending. A poll of no ports sleeps. */
static _Noreturn void halt(void) {
  static const struct sched_poll nothing;
  for (;;) hypercall(__HYPERVISOR_sched_op, SCHEDOP_poll, (unsigned long)&nothing, 0);
}

static _Noreturn void refuse(const char *cause) {
  print("bare: error: ");
  print(cause);
  print("\n");
  halt();
}

static void run(const char *command_line);

__attribute__((used)) static void enter(const start_info_t *info) {
  start_info = info;
  run((const char *)info->cmd_line);
  halt();
}

/* Xen passes the start info in %rsi. */
__asm__(".pushsection .bss; .balign 16; .skip 16384; stack_top: .popsection\n"
        ".pushsection .text; .globl _start; _start: mov %rsi, %rdi; lea stack_top(%rip), %rsp; call enter; .popsection");
