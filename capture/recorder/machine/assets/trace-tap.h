/*
 * Gathers C xenstored's trace into records. The daemon writes a remark at once, but a message as a head, then each byte
 * of its payload alone, then ")\n". So no payload can pass for the end of its record.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/uio.h>

enum { RECORD_BYTES = 8192, IDS_BYTES = 32 };

/* Where the daemon of Xen 4.17 to 4.22 keeps what its trace leaves out. */
struct request {
  char unused[32];
  uint32_t type, id, transaction, length;
};
struct connection {
  char unused[24];
  uint32_t domain;
  struct request *in;
};

static struct {
  size_t length;
  /* The length of a message's head, or 0 between messages. */
  size_t head;
  char text[RECORD_BYTES + IDS_BYTES];
} record;

static int is_noise(void) {
  static const char *const STARTS[] = {"wrl: ", "acc: ", "tdb: "};
  static const char *const PHRASES[] = {" WATCH_EVENT (", " watch 0x", " transaction 0x"};
  for (size_t i = 0; i < sizeof STARTS / sizeof *STARTS; i++)
    if (strncmp(record.text, STARTS[i], strlen(STARTS[i])) == 0) return 1;
  /* A client can send a watch event too, and is answered. */
  if (memmem(record.text, record.head, "IN 0x", 5)) return 0;
  for (size_t i = 0; i < sizeof PHRASES / sizeof *PHRASES; i++)
    if (memmem(record.text, record.head ?: record.length, PHRASES[i], strlen(PHRASES[i]))) return 1;
  return 0;
}

/* Another daemon may have another layout. So the kernel follows the pointer, and the request must have the right length. */
static void append_ids(size_t payload_length) {
  const char *head = record.text + (strncmp(record.text, "io: ", 4) == 0 ? 4 : 0);
  if (strncmp(head, "IN 0x", 5) != 0) return;
  const struct connection *from = (const void *)strtoul(head + 3, NULL, 16);
  struct request in;
  struct iovec copy = {&in, sizeof in}, original = {from->in, sizeof in};
  if (process_vm_readv(getpid(), &copy, 1, &original, 1, 0) == sizeof in && in.length == payload_length)
    record.length += sprintf(record.text + record.length, " %u %u", from->domain, in.transaction);
}

static void tap_trace(struct sender sender, int file, const char *bytes, size_t length) {
  size_t before = record.length, kept = length < RECORD_BYTES - before ? length : RECORD_BYTES - before;
  memcpy(record.text + before, bytes, kept);
  record.length += kept;
  if (before == 0 && length > 2 && memcmp(bytes + length - 2, " (", 2) == 0) record.head = kept;
  if (length < 2 || bytes[length - 1] != '\n') return;

  if (!is_noise()) {
    syscall(SYS_write, file, record.text, record.length);
    record.length--;
    if (record.head > 0) append_ids(before - record.head);
    record.text[record.length] = '\0';
    send_data(sender, record.text, record.length + 1);
  }
  record.length = record.head = 0;
}
