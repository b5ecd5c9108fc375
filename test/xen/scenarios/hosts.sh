# A PV and a PVH guest at work on two CPUs, and domain life beyond create and destroy. Needs physmap, and what common.sh needs.
# Domains: 1 is pv, 2 is pvh, 3 is lender, 4 is lender after its reboot, 5 is crasher, 6 is pv once restored.
set -eu
. /files/common.sh

# The second starts once the first has its id. Its maximum above its size makes its memory populate-on-demand.
together 'linux pv pv 192 192' 'await test -s /tmp/pv.id; linux pvh pvh 208 256'
moment running

together 'balloon pv 168; balloon pv 176' 'balloon pvh 184; balloon pvh 200'

bare lender
step lender 'share 2 8 2'
ask pvh 'hold borrowed map 3 8 9'
ask pvh 'hold lent share 0 2'
hold lent map 2 $answer
plug pvh
moment sharing

# The lender's first domain lingers until the PVH guest lets go of its pages.
together 'unplug pvh' 'reboot_bare lender'
bare crasher -e
crash_bare crasher
moment rebooted

ask pvh 'release borrowed'
release lent
/files/physmap 2 0x80000
save_and_restore pv
moment restored

together 'xl destroy pv; xl destroy lender' 'xl destroy pvh; xl destroy crasher'
moment cleaned-up
