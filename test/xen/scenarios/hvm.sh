# HVM guests with a device model. Needs firmware, and what common.sh needs.
# Domains: 1 is a Linux guest with populate-on-demand, 2 uses Viridian, and 3 uses nested virtualisation.
set -eu
. /files/common.sh

has_started() { xl dmesg | grep -q "(d$1) firmware ready"; }

# firmware NAME SETTING
firmware() {
  xl create -q -e /dev/null "name='$1'" 'type="hvm"' 'firmware="/files/firmware"' memory=16 'vga="none"' "$2"
  await has_started "$(xl domid "$1")"
}

KERNEL=/guest/bzImage linux hvm hvm 208 256 "vif=['']"
ask hvm 'ip address add 192.0.2.2/24 dev eth0 && ip link set eth0 up && ping -c 1 -w 60 192.0.2.1 >/dev/null'
# To draw the screen, the device model asks Xen to track the writes to video memory.
quietly xl qemu-monitor-command hvm 'screendump /tmp/screen.ppm'
moment running

balloon hvm 184
balloon hvm 200
firmware viridian 'viridian=["all"]'
firmware nested nestedhvm=1
moment ballooned

# Xen never frees the last guest. docs/bookkeeping.md describes this fault of Xen's.
together 'xl destroy hvm' 'xl destroy viridian' 'xl destroy nested'
moment cleaned-up
