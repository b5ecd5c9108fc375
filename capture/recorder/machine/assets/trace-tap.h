/*
 * Gathers C xenstored's trace into records. The daemon writes a remark at once, but a message as a head, then each byte
 * of its payload alone, then ")\n". So no payload can pass for the end of its record.
 */
#include <stdio.h>
#include <stdlib.h>

enum { RECORD_BYTES = 8192, IDS_BYTES = 32 };

/* Where Xen 4.17's daemon keeps what its trace leaves out. */
struct request {
  char unused[32];
  uint32_t type, id, transaction, length;
};
struct connection {
  char unused[24];
  uint32_t domain;
  const struct request *in;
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

/* Only whoever starts the daemon knows that it has the layout above, and says so in the environment. */
static void append_ids(size_t payload_length) {
  if (!getenv("XENLEDGER_XENSTORED_4_17") || strncmp(record.text, "IN 0x", 5) != 0) return;
  const struct connection *from = (const void *)strtoul(record.text + 3, NULL, 16);
  if (from->in && from->in->length == payload_length)
    record.length += sprintf(record.text + record.length, " %u %u", from->domain, from->in->transaction);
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
