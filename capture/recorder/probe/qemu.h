#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint8_t u8;
typedef uint32_t u32;
typedef uint64_t u64;

/*
 * QEMU's plugin interface, as far as it is used here. Debian 12 ships no header for it.
 * builds/qemu.ts chooses the version, for -DPLUGIN_VERSION. QEMU refuses to load one that it does not support.
 */
#ifndef PLUGIN_VERSION
#define PLUGIN_VERSION 1
#endif

/* Before QEMU 8.2, qemu_plugin_hwaddr_phys_addr gives an offset in the RAM's file, which has no PCI hole. */
#ifndef GIVES_RAM_OFFSETS
#define GIVES_RAM_OFFSETS 0
#endif

typedef void access_fn(unsigned cpu, u32 access, u64 address, void *data);
void qemu_plugin_register_vcpu_mem_cb(void *insn, access_fn *, int registers, int directions, void *data);
void qemu_plugin_register_vcpu_insn_exec_cb(void *insn, void (*)(unsigned cpu, void *data), int registers, void *data);
size_t qemu_plugin_tb_n_insns(void *block);
void *qemu_plugin_tb_get_insn(void *block, size_t index);
u64 qemu_plugin_insn_vaddr(void *insn);
const u8 *qemu_plugin_insn_haddr(void *insn);
void *qemu_plugin_get_hwaddr(u32 access, u64 address);
bool qemu_plugin_hwaddr_is_io(void *hwaddr);
u64 qemu_plugin_hwaddr_phys_addr(void *hwaddr);
bool qemu_plugin_mem_is_store(u32 access);
unsigned qemu_plugin_mem_size_shift(u32 access);
int qemu_plugin_version = PLUGIN_VERSION;
enum { NO_REGISTERS = 0, LOADS_AND_STORES = 3 };

typedef void plugin_fn(u64 id, void *subject);

#if PLUGIN_VERSION < 7
void qemu_plugin_register_vcpu_tb_trans_cb(u64 id, plugin_fn *);
void qemu_plugin_register_atexit_cb(u64 id, plugin_fn *, void *data);
#else
/* Version 7 gives these callbacks their data and not the plugin's id. The macros let callers keep to the older form. */
void qemu_plugin_register_vcpu_tb_trans_cb(u64 id, void (*)(void *block, void *data), void *data);
void qemu_plugin_register_atexit_cb(u64 id, void (*)(void *data), void *data);

static struct { u64 id; plugin_fn *translate, *quit; } relay;
static void relay_translate(void *block, void *data) { relay.translate(relay.id, block); }
static void relay_quit(void *data) { relay.quit(relay.id, data); }

#define qemu_plugin_register_vcpu_tb_trans_cb(plugin, callback) \
    (relay.translate = (callback), qemu_plugin_register_vcpu_tb_trans_cb(relay.id = (plugin), relay_translate, NULL))
#define qemu_plugin_register_atexit_cb(plugin, callback, data) \
    (relay.quit = (callback), qemu_plugin_register_atexit_cb(relay.id = (plugin), relay_quit, data))
#endif
