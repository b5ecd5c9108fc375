# A PVH and a PV guest that boot with a disk each and are destroyed. One lends pages. Needs what common.sh needs.
set -eu
. /files/common.sh
# The recorder's own time limit ends a run that hangs.
silence_seconds=3600

xl info | grep -E '^(release|xen_version) '
linux pvh pvh 208 208
ask pvh 'hold lent share 0 2'
hold lent map 1 $answer
linux pv pv 192 192
moment sharing

release lent
xl destroy pv
xl destroy pvh
moment cleaned-up
