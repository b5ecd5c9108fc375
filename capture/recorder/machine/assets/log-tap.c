/*
 * Preloaded into a XenStore daemon. What the daemon logs of a request reaches the recorder before the daemon goes on,
 * and so before any client can act on it. The name of the log tells which daemon this is.
 */
#define _GNU_SOURCE
#include <err.h>
#include <limits.h>
#include <stdarg.h>
#include <sys/syscall.h>

#include "message.h"
#include "trace-tap.h"

static int log_descriptor = -1;
static struct sender sender = {.privcmd = -1};

/* oxenstored writes its own path into the store before it opens its log. */
static void send_daemon_path(void) {
  char path[PATH_MAX];
  ssize_t length = readlink("/proc/self/exe", path, sizeof path);
  if (length > 0) send_data((struct sender){sender.privcmd, CHANNEL_DAEMON_PATH, sender.pid}, path, length);
}

int open(const char *path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  int descriptor = syscall(SYS_open, path, flags, mode);
  if (descriptor < 0) return descriptor;
  int is_trace = strcmp(basename(path), "xenstored-trace.log") == 0;
  if (!is_trace && strcmp(basename(path), "xenstored-access.log") != 0) return descriptor;

  if (sender.privcmd < 0) {
    sender = open_sender(is_trace ? CHANNEL_XENSTORE_TRACE : CHANNEL_XENSTORE_LOG);
    if (sender.privcmd < 0) err(1, "cannot reach the hypervisor");
    if (!is_trace) send_daemon_path();
  }
  return log_descriptor = descriptor;
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));

int close(int descriptor) {
  if (descriptor == log_descriptor) log_descriptor = -1;
  return syscall(SYS_close, descriptor);
}

ssize_t write(int descriptor, const void *bytes, size_t length) {
  if (descriptor != log_descriptor) return syscall(SYS_write, descriptor, bytes, length);
  if (sender.channel == CHANNEL_XENSTORE_TRACE) {
    tap_trace(sender, descriptor, bytes, length);
  } else {
    /* oxenstored flushes after every line. */
    syscall(SYS_write, descriptor, bytes, length);
    send_data(sender, bytes, length);
  }
  /* Even when the file system is full: a retry would send the line twice. */
  return length;
}
