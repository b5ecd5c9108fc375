/* Reads instructions, 16 bytes each, and prints a 1 for each that the probe passes over, or else a 0. */
#include <stdio.h>
#include <string.h>

#include "../../../capture/recorder/probe/qemu.h"

#include "../../../capture/recorder/probe/instructions.h"

int main(void) {
  for (u8 bytes[16]; fread(bytes, sizeof bytes, 1, stdin);) putchar(needs_no_callback(bytes, 0) ? '1' : '0');
}
