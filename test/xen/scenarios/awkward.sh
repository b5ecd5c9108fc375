# Two bare guests make valid but awkward requests, and requests that Xen must refuse. Then come the calls of a
# 32-bit guest and of a toolstack. Needs bare, narrow and toolstack in /files.
# The guests' answers go to /out/answers.txt, and the debug keys g and q at each moment to /out/NAME.txt.
# programs/bare.c explains the steps. Domain 32752 is DOMID_SELF. Entry flags: 1 permits access, 5 read-only access.
# Map flags: 1 is for a device, 2 for the host, 4 read-only.
set -eu
# The first console that this shell opens becomes its terminal, and hangs up when the guest goes.
trap '' HUP

# start NAME DOMID: the guest's console becomes file descriptor DOMID + 4.
start() {
  xl create -q -e /dev/null "name='$1'" 'type="pv"' 'kernel="/files/bare"' memory=8 max_grant_frames=4 \
    'cmdline="listen"'
  until tty=$(xenstore-read "/local/domain/$2/console/tty") && [ -n "$tty" ]; do sleep 0.3; done
  eval "exec $(($2 + 4))<>$tty"
}

# ask DOMID STEP ANSWER: the answer is what Xen's source gives, and is for the test to compare.
ask() {
  echo "$2" >&$(($1 + 4))
  read -r -t 60 answer <&$(($1 + 4))
  echo "$1 $answer" >>/out/answers.txt
  case $answer in *error:*) echo "$2: $answer" >&2 && exit 1 ;; esac
}

moment() {
  xl debug-keys gq
  xl dmesg -c >"/out/$1.txt"
  mark "$1"
}

xl dmesg -c >/dev/null
mark begin
start lender 1
start borrower 2

ask 1 'offer 2 8 0 1' 0
ask 1 'offer 2 9 1 5' 0
ask 1 'offer 0 10 2 1' 0
ask 1 'share 2 16 4' 0

# Refused maps: beyond the table, never offered, offered to another, read-only, of no domain, of no kind.
ask 2 'map 1 9999 1 2 0' GNTST_bad_gntref
ask 2 'map 1 11 1 2 0' GNTST_general_error
ask 2 'map 1 10 1 2 0' GNTST_general_error
ask 2 'map 1 9 1 2 0' GNTST_general_error
ask 2 'map 99 8 1 2 0' GNTST_bad_domain
ask 2 'map 1 8 1 0 0' GNTST_bad_gntref

# A read-only mapping faults on a write. A second unmap finds no mapping.
ask 2 'map 1 9 1 6 0' GNTST_okay
ask 2 'write 0' WRITE_FAULT
ask 2 'unmap 0 1 2' GNTST_okay
ask 2 'unmap 0 1 2' GNTST_bad_handle

# One grant mapped twice, and unmapped one by one.
ask 2 'map 1 8 1 2 1' GNTST_okay
ask 2 'map 1 8 1 2 2' GNTST_okay
ask 2 'unmap 1 1 2' GNTST_okay
ask 2 'write 2' 0
ask 2 'replace 2 3' GNTST_okay

# A device mapping, then one handle for both kinds, ended in two steps.
ask 2 'map 1 8 1 1 4' GNTST_okay
ask 2 'unmap 4 1 1' GNTST_okay
ask 2 'map 1 8 1 3 4' GNTST_okay
ask 2 'unmap 4 1 2' GNTST_okay
ask 2 'unmap 4 1 1' GNTST_okay

# A batch that succeeds, and one whose last operation fails.
ask 2 'map 1 16 4 2 5' GNTST_okay
ask 2 'unmap 5 4 2' GNTST_okay
ask 2 'map 1 18 3 2 5' GNTST_general_error
ask 2 'unmap 5 2 2' GNTST_okay

# Copies. Slot 4 names a frame of the lender.
ask 2 'copy-from 1 9 10' GNTST_okay
ask 2 'copy-to 1 8 10' GNTST_okay
ask 2 'copy-to 1 9 10' GNTST_general_error
ask 2 'copy-from 1 9999 10' GNTST_bad_gntref
ask 2 'copy-frame 1 4 10' GNTST_permission_denied
ask 2 'copy-frame 32752 4 10' GNTST_bad_page

# Transfers: valid, into the used entry, without an accepting entry, of a page that is mapped.
ask 1 'accept 2 24' 0
ask 1 'accept 2 25' 0
ask 2 'give 1 24' GNTST_okay
ask 2 'give 1 24' GNTST_general_error
ask 2 'give 1 26' GNTST_general_error
ask 2 'give-slot 1 25 10' GNTST_bad_page

# A page that is given up while it is mapped, by its owner or by a grantee, is freed with the mapping.
ask 1 'decrease 32752 3' 1
ask 1 'offer 2 12 4 1' 0
ask 2 'map 1 12 1 2 11' GNTST_okay
ask 1 'hide 4' 0
ask 1 'decrease 32752 4' 1

# Version 2, which the borrower cannot leave while an entry is in use.
ask 2 'grant-version 2' 0
ask 2 'offer 1 8 12 1' 0
ask 2 'offer 1 9 13 5' 0
ask 1 'map 2 8 1 2 5' GNTST_okay
ask 1 'copy-from 2 9 6' GNTST_okay
ask 1 'map 2 9 1 2 7' GNTST_general_error
ask 2 'grant-version 1' EBUSY
ask 2 'status-frames 1' GNTST_okay

# Sub-page entries that are long enough for a copy and too short, and one that passes the lender's own grant back to it.
ask 2 'offer-part 1 10 13 64' 0
ask 2 'offer-part 1 11 13 63' 0
ask 2 'pass-on 1 12 1 9' 0
ask 1 'copy-from 2 10 6' GNTST_okay
ask 1 'copy-from 2 11 6' GNTST_general_error
ask 1 'copy-from 2 12 6' GNTST_okay

# Only entries that are not in use can be swapped.
ask 2 'swap 10 11' GNTST_okay
ask 1 'copy-to 2 11 6' GNTST_okay
ask 2 'swap 8 9' GNTST_eagain

ask 2 'hide 30' 0
ask 2 'set-gdt 30 1' 0

ask 2 'map 1 9 1 7 14' GNTST_okay
ask 2 'map 1 16 1 2 15' GNTST_okay
ask 2 'map 1 16 1 6 16' GNTST_okay
moment mapped
ask 1 'hide 3' 0
ask 2 'unmap 11 1 2' GNTST_okay
ask 1 'unmap 5 1 2' GNTST_okay

# The lender has 2,045 pages and may have 2,304. It makes room for 675, and then uses all of it up.
ask 1 'balloon-down 416' 0
ask 1 'populate 32752 1 9 0' 1
ask 1 'increase 32752 2 2 28' 2
ask 1 'increase 32752 1 0 16' 0
ask 1 'populate 32752 3 6 0' 2
ask 1 'increase 32752 64 0 0' 27
ask 2 'give 1 25' GNTST_general_error

# Another domain's reservation, and an order above a guest's limit.
ask 2 'populate 32752 1 10 0' 0
ask 2 'increase 1 1 0 0' 0
ask 2 'decrease 1 4' 0

# Exchanges: valid, of a page that is mapped, below an impossible limit and below a possible one.
ask 2 'exchange 3' 0
ask 2 'exchange-slot 17 0' EINVAL
ask 2 'hide 17' 0
ask 2 'exchange-slot 17 16' ENOMEM
ask 2 'exchange-slot 17 28' 0

# A page is a table or writable, never both.
ask 2 'pin 18' EINVAL
ask 2 'point 18 18 0' 0
ask 2 'pin 18' 0
ask 2 'point 19 18 1' EBUSY
ask 2 'update 19 18 1' EBUSY
ask 2 'unpin 18' 0
ask 2 'update 19 18 1' 0

# Entries for the lender's frame, and trapped writes.
ask 1 'point 8 5 0' EBUSY
ask 2 'write-leaf 20 21 1' 0
ask 2 'write-leaf 20 4 1' WRITE_FAULT
ask 2 'write-directory 20' WRITE_FAULT

ask 1 'grant-frames 4' GNTST_okay
ask 1 'grant-frames 5' GNTST_general_error
ask 2 'write-store' XS_ERROR
moment exhausted

# The borrower still maps two of the lender's grants.
exec 5>&- 6>&-
xl destroy borrower
moment bereaved
xl destroy lender

xl create -q -e /dev/null 'name="narrow"' 'type="pvh"' 'kernel="/files/narrow"' memory=8 vcpus=1 shadow_memory=2
until xl list narrow | grep -q ' ---s'; do sleep 0.3; done
xl destroy narrow

# Domain 4 takes 64 of the 1,000 pages that are claimed for it.
/files/toolstack /files/bare >/out/toolstack.txt <<END
dom0 4 create 1 1 4, limit 4096, paging-pool 512, claim 1000, populate 0 6, mark
END
xl info >/out/xl-info.txt
/files/toolstack /files/bare >>/out/toolstack.txt <<END
dom0 4 claim 0, relocate 8 256 1, promise 512 4, pod-target 70, offer 0 8 1 1, destroy, await-end
END
mark end
