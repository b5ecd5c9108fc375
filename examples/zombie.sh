# Three small guests: one balloons, one gives a page to another, and one is destroyed while dom0 still maps its grants.
# Needs bare and gnt, from test/xen/programs, in /files. scripts/record-example.js records it.
set -eu

# guest NAME STEPS: starts a guest of 8 MiB that makes the hypercalls of these steps, and waits until it has.
guest() {
  xl create -q /dev/null "name='$1'" 'type="pv"' 'kernel="/files/bare"' memory=8 "cmdline='$2'"
  until grep -qs 'bare: done' "/var/log/xen/console/guest-$1.log"; do sleep 1; done
}

mark boot

# Domain 1 offers four pages to dom0, as grants 8 to 11. A process in dom0 maps them, and is then forgotten.
guest web 'share 0 8 4'
mkfifo /tmp/holder
/files/gnt map 1 8 9 10 11 >/tmp/holder &
read -r mapped </tmp/holder
mark guests-running

# Domain 2 hands 256 pages back to Xen and reclaims 64. It then frees one more, to accept a page from domain 3.
guest taker 'balloon-down 256 balloon-up 64 accept 3 8'
mark ballooned

mark before-transfer
guest giver 'give 2 8'
mark transferred

# Xen cannot free the four mapped pages, so domain 1 stays.
xl destroy web
sleep 6
mark zombie
