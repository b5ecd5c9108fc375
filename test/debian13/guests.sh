# A PV and a PVH guest that boot, balloon, lend pages and are destroyed. Needs what common.sh needs.
set -eu
. /files/common.sh

xl info | grep -E '^(release|xen_version) '
together 'linux pv pv 192 192' 'await test -s /tmp/pv.id; linux pvh pvh 208 256'
moment running

together 'balloon pv 176' 'balloon pvh 200'
ask pvh 'hold lent share 0 2'
hold lent map 2 $answer
moment sharing

release lent
together 'xl destroy pv' 'xl destroy pvh'
moment cleaned-up
