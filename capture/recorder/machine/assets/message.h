/* Sends messages to the recorder in hypercall registers. messages.ts describes the format. */
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { MESSAGE_MAGIC = 0x584c, MESSAGE_DATA_HYPERCALL = 55, MESSAGE_END_HYPERCALL = 54, MESSAGE_PAYLOAD_BYTES = 32 };
enum channel { CHANNEL_XENSTORE_LOG = 1, CHANNEL_MARK, CHANNEL_SCENARIO_EXIT, CHANNEL_XENSTORE_TRACE, CHANNEL_DAEMON_PATH };

struct sender {
  int privcmd;
  enum channel channel;
  uint32_t pid;
};

/* On failure `privcmd` is negative and errno says why. */
static inline struct sender open_sender(enum channel channel) {
  return (struct sender){open("/dev/xen/privcmd", O_RDWR | O_CLOEXEC), channel, getpid()};
}

/* Xen answers ENOSYS, by which time the probe has seen the registers. */
static inline void send_hypercall(struct sender sender, uint64_t number, const char *payload, uint64_t length) {
  struct {
    uint64_t number, header;
    char payload[MESSAGE_PAYLOAD_BYTES];
  } call = {number, (uint64_t)MESSAGE_MAGIC << 48 | (uint64_t)sender.channel << 40 | length << 32 | sender.pid, {0}};
  memcpy(call.payload, payload, length);
  ioctl(sender.privcmd, _IOC(_IOC_NONE, 'P', 0, sizeof call), &call); /* IOCTL_PRIVCMD_HYPERCALL */
}

static inline void send_data(struct sender sender, const char *bytes, size_t length) {
  for (size_t sent = 0; sent < length; sent += MESSAGE_PAYLOAD_BYTES) {
    size_t left = length - sent;
    send_hypercall(sender, MESSAGE_DATA_HYPERCALL, bytes + sent,
                   left < MESSAGE_PAYLOAD_BYTES ? left : MESSAGE_PAYLOAD_BYTES);
  }
}

static inline void send_end(struct sender sender) { send_hypercall(sender, MESSAGE_END_HYPERCALL, "", 0); }
