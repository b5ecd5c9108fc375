/* mark NAME: names the present position in the log. */
#include <err.h>
#include <stdio.h>

#include "message.h"

enum { MAX_NAME_BYTES = 200 };

int main(int argc, char **argv) {
  size_t length = argc == 2 ? strlen(argv[1]) : 0;
  if (length == 0 || length > MAX_NAME_BYTES) {
    fprintf(stderr, "usage: mark NAME (1 to %d bytes)\n", MAX_NAME_BYTES);
    return 2;
  }
  struct sender sender = open_sender(CHANNEL_MARK);
  if (sender.privcmd < 0) err(1, "cannot reach the hypervisor");
  send_data(sender, argv[1], length);
  send_end(sender);
  return 0;
}
