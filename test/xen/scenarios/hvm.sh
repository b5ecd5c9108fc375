# HVM guests with a device model. Needs firmware, and what common.sh needs.
# Domains: 1 runs hvmloader and SeaBIOS with populate-on-demand, and 2 uses Viridian and nested virtualisation.
set -eu
. /files/common.sh

has_printed() { xl dmesg | grep -q "$1"; }

xl create -q -e /dev/null 'name="bios"' 'type="hvm"' memory=64 maxmem=96 "vif=['']"
await has_printed '(d1) Invoking SeaBIOS'
xl pause bios
xl create -q -e /dev/null 'name="bare"' 'type="hvm"' 'firmware="/files/firmware"' memory=64 'vga="none"' \
  'viridian=["all"]' nestedhvm=1 shadow_memory=8
await has_printed '(d2) firmware ready'
moment running

# Xen never frees the second guest. docs/bookkeeping.md describes this fault of Xen's.
together 'xl destroy bios' 'xl destroy bare'
moment cleaned-up
