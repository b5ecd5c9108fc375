# Xen crashes while dom0 keeps a destroyed domain alive. Domains: 1 is pv, 2 is the zombie, 3 is a PVH guest.
set -eu
. /files/crash-kernel.sh

# The guest reads only up to "listen", so the rest just lies in its memory.
xl create -q -e /dev/null 'name="pv"' 'type="pv"' 'kernel="/files/bare"' memory=8 'cmdline="listen a-secret-of-the-guest"'
locate pv
bare zombie -e
step zombie 'share 0 8 4'
step zombie 'share 1 12 2'
step pv 'map 2 12 2 2 0'
hold holder map 2 8 9 10 11
xl destroy zombie

xl create -q -e /dev/null 'name="pvh"' 'type="pvh"' 'kernel="/files/narrow"' memory=8 vcpus=1 shadow_memory=2
until xl list pvh | grep -q ' ---s'; do sleep 0.3; done
crash
