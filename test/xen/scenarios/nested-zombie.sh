# Shows a fault of unmodified Xen on AMD processors: a guest that has used nested virtualisation is never freed.
# Needs firmware in /files.
xl create -q -e /dev/null 'name="nested"' 'type="hvm"' 'firmware="/files/firmware"' memory=16 'vga="none"' nestedhvm=1
until xl dmesg | grep -q 'firmware ready'; do sleep 0.3; done
mark running
xl destroy nested
sleep 5
mark destroyed
xl list
