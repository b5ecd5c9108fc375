/*
 * Preloaded into oxenstored, which flushes its access log after every line. Each line reaches the recorder before the
 * daemon goes on, and so before any client can act on the request that it describes.
 */
#define _GNU_SOURCE
#include <err.h>
#include <stdarg.h>
#include <sys/syscall.h>

#include "message.h"

static const char ACCESS_LOG[] = "/var/log/xen/xenstored-access.log";
static int log_descriptor = -1;
static struct sender sender = {.privcmd = -1};

int open64(const char *path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  int descriptor = syscall(SYS_open, path, flags, mode);
  if (descriptor < 0 || strcmp(path, ACCESS_LOG) != 0) return descriptor;

  if (sender.privcmd < 0) sender = open_sender(CHANNEL_XENSTORE_LOG);
  if (sender.privcmd < 0) err(1, "cannot reach the hypervisor");
  return log_descriptor = descriptor;
}

int close(int descriptor) {
  if (descriptor == log_descriptor) log_descriptor = -1;
  return syscall(SYS_close, descriptor);
}

ssize_t write(int descriptor, const void *bytes, size_t length) {
  ssize_t written = syscall(SYS_write, descriptor, bytes, length);
  if (descriptor != log_descriptor) return written;
  send_data(sender, bytes, length);
  /* Even when the file system is full: a retry would send the line twice. */
  return length;
}
