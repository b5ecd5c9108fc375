# Disk and network traffic, ballooning, a page transfer, and a domain that a forgotten grant mapping keeps alive.
# Needs gnt and bare in /files. Domains: 1 is web, 2 is taker, 3 is giver, 4 is quitter.
# At each moment, Xen's own account of the host goes to /out/NAME/.
set -eu

# await COMMAND...: polls until the command succeeds.
await() {
  tries=0
  until "$@"; do
    [ $((tries += 1)) -lt 600 ] || { echo "gave up waiting for: $*" >&2; exit 1; }
    sleep 0.3
  done
}

# The lines of a dump that the recording is compared with.
essentials() { grep -E 'nr_pages=|dying=|\[0x[0-9a-f]+\]|grant-table for'; }

dump() {
  xl debug-keys gq
  xl dmesg -c
}

# Takes the account and succeeds if it equals the one before, so that nothing was under way.
settled() {
  dump >"$folder/debug-keys-gq.txt"
  xenstore-ls -f -p >"$folder/xenstore-ls-fp.txt"
  before=$account
  account=$(cat "$folder/xenstore-ls-fp.txt" && essentials <"$folder/debug-keys-gq.txt")
  [ "$account" = "$before" ]
}

moment() {
  folder=/out/$1 account=
  mkdir "$folder"
  xl dmesg -c >>/out/xl-dmesg.txt
  await settled
  mark "$1"
  xl list >"$folder/xl-list.txt"
  xl info >"$folder/xl-info.txt"
  echo "$1"
}

has_mib() { xl list "$1" | awk -v mib="$2" 'NR == 2 && $3 == mib { found = 1 } END { exit !found }'; }
is_shut_down() { xl list "$1" | awk 'NR == 2 && $5 ~ /s/ { found = 1 } END { exit !found }'; }
is_gone() { ! xl list "$1" >/dev/null 2>&1; }
has_printed() { grep -qs "$2" "/var/log/xen/console/guest-$1.log"; }

# bare NAME STEPS: every step must succeed.
bare() {
  xl create -q /dev/null "name='$1'" 'type="pv"' 'kernel="/files/bare"' memory=8 "cmdline='$2'"
  await has_printed "$1" 'bare: \(done\|error\)'
  if grep -v -e ' 0$' -e 'done$' "/var/log/xen/console/guest-$1.log" >&2; then exit 1; fi
}

prepare_web() {
  mkdir /tmp/web
  cp /files/gnt /tmp/web/
  cat >/tmp/web/guest-init <<'GUEST'
set -e
until [ -b /dev/xvda ] && [ -d /sys/class/net/eth0 ]; do sleep 0.1; done
dd if=/dev/zero of=/dev/xvda bs=64k count=32 conv=fsync
dd if=/dev/xvda of=/dev/null bs=64k count=32 iflag=direct
ifconfig eth0 192.0.2.2 netmask 255.255.255.0 up
until ping -c 1 -s 8000 -W 1 192.0.2.1; do :; done
mkfifo /tmp/refs
/gnt share 0 4 >/tmp/refs &
read -r refs </tmp/refs
xenstore-write data/refs "$refs"
GUEST
  (cat /guest/initrd && cd /tmp/web && ls | cpio -o -H newc) >/tmp/web.initrd
  truncate -s 8M /tmp/web.img
}

moment boot
prepare_web

# The classes are PV hypercalls and the scheduler. The file has its first bytes once tracing is on.
xentrace -D -S 4096 -s 20 -e 0x22f000 /out/xentrace.bin 2>/out/xentrace.log &
tracer=$!
await test -s /out/xentrace.bin
mark trace-begin
xl create -q /dev/null 'name="web"' 'type="pv"' 'kernel="/guest/kernel"' 'ramdisk="/tmp/web.initrd"' memory=224 \
  'cmdline="console=hvc0 quiet ipv6.disable=1 cryptomgr.notests"' 'disk=["/tmp/web.img,raw,xvda,w"]' 'vif=[""]'
await has_printed web 'xenledger guest ready'
mark trace-end
kill -INT $tracer
wait $tracer
refs=$(xenstore-read /local/domain/1/data/refs)
moment guest-running

xl mem-set web 176
await has_mib web 176
moment ballooned-down
xl mem-set web 208
await has_mib web 208
moment ballooned-up

bare taker 'accept 3 8'
bare giver 'balloon-down 8 balloon-up 8 exchange 2 give 2 8'
xl create -q -e /dev/null 'name="quitter"' 'type="pv"' 'kernel="/files/bare"' memory=8 'cmdline="power-off"'
await is_shut_down quitter
moment after-transfer

/files/gnt map 1 $refs >/tmp/holder &
holder=$!
await test -s /tmp/holder
xl destroy web
moment zombie

kill $holder
await is_gone 1
xl destroy taker
xl destroy giver
xl destroy quitter
moment cleaned-up
cp /var/log/xen/xenstored-access.log /out/
