# An HVM and a PVH guest are each migrated, and then saved and restored. Needs firmware, and what common.sh needs.
# Domains: 1 is the HVM guest as it was built, 2 after its migration, 3 once restored. 4 to 6 are the PVH guest.
set -eu
. /files/common.sh

xl info >/out/xl-info.txt
# This guest runs only a small firmware, which is enough to give it a device model and video memory.
# A restored guest has no large pages, and the default paging pool of so small a guest cannot map it without them.
xl create -q -e /dev/null 'name="hvm"' 'type="hvm"' 'firmware="/files/firmware"' memory=32 shadow_memory=1
has_booted() { xl dmesg | grep -q 'firmware ready'; }
await has_booted
quietly xl migrate -e hvm localhost
quietly xl save hvm /tmp/hvm.image
quietly xl restore -e /tmp/hvm.image
moment hvm
xl destroy hvm

# If Xen emulates the TSC, a Linux guest on a busy host can spend all its time on timer ticks.
linux pvh pvh 192 192 'tsc_mode="native"'
migrate pvh
save_and_restore pvh
moment restored

xl destroy pvh
