# Functions for scenarios, and for the Linux guests that they start. Needs bare, gnt and this file in /files.
# Guests go by name, and take orders on their consoles. A function that has something to tell sets `answer`.

# await COMMAND...: polls until the command succeeds.
await() {
  local tries=0
  until "$@"; do
    [ $((tries += 1)) -lt 400 ] || { echo "gave up waiting for: $*" >&2; exit 1; }
    sleep 0.3
  done
}

# together LINE...: runs the lines at once, and fails if one of them does. No two may give orders to one guest.
together() {
  local line job jobs=
  for line; do
    eval "$line" &
    jobs="$jobs $!"
  done
  for job in $jobs; do wait "$job"; done
}

# quietly COMMAND...: shows what the command prints only if it fails.
quietly() { "$@" >/tmp/quiet.txt 2>&1 || { cat /tmp/quiet.txt >&2; exit 1; }; }

# hold TAG ARGUMENT...: runs gnt until `release TAG`, and answers with what it prints.
hold() {
  local tag=$1
  shift
  mkfifo "/tmp/$tag.pipe"
  /files/gnt "$@" >"/tmp/$tag.pipe" &
  echo $! >"/tmp/$tag.pid"
  read -r answer <"/tmp/$tag.pipe"
}

release() {
  local pid
  read -r pid <"/tmp/$1.pid"
  kill "$pid"
}

## Moments

# Saves Xen's own account of the host in a folder, and prints the lines that a recording is compared with.
take_account() {
  xl debug-keys gq
  xl dmesg -c >"$1/debug-keys-gq.txt"
  xenstore-ls -f -p >"$1/xenstore-ls-fp.txt" || echo "a node vanished: $RANDOM"
  grep -hE '^/|nr_pages=|dying=|caf=|PoD entries=|\[0x[0-9a-f]+\]|grant-table for|frames \(' "$1/debug-keys-gq.txt" "$1/xenstore-ls-fp.txt"
}

# moment NAME: makes marks until one has the same account before and after it. That account goes to /out/NAME/, and
# "NAME MARK" to /out/moments.txt.
moment() {
  local before after tries=0
  mkdir "/out/$1"
  xl dmesg -c >>/out/xl-dmesg.txt
  after=$(take_account "/out/$1")
  until [ "${before-}" = "$after" ]; do
    [ $((tries += 1)) -le 20 ] || { echo "the host does not settle at $1" >&2; exit 1; }
    before=$after
    mark "$1-$tries"
    after=$(take_account "/out/$1")
  done
  echo "$1 $1-$tries" >>/out/moments.txt
  echo "$1"
}

## Guests, as dom0 sees them

# Notes the guest's present id and console.
locate() {
  local id
  id=$(xl domid "$1")
  echo "$id" >"/tmp/$1.id"
  await link_console "$1" "$id"
}

link_console() {
  local tty
  tty=$(xenstore-read "/local/domain/$2/console/tty" 2>/dev/null) && [ -n "$tty" ] && ln -sf "$tty" "/tmp/$1.tty"
}

id_of() {
  local id
  read -r id <"/tmp/$1.id"
  echo "$id"
}

# A console that the scenario's own shell opened would become its terminal, so only subshells open one.
tell() { (echo "$2" >"/tmp/$1.tty"); }

# Prints the guest's next answer, and passes over whatever else is on its console.
next_answer() {
  local line
  while read -r -t "${silence_seconds:-120}" line; do
    case $line in
    *'bare: '*error:* | *'guest: '*error:* | *'Kernel panic'*) break ;;
    *'bare: '*' = '* | *'guest: '*' = '*) echo "${line##* = }" && return ;;
    esac
  done <"/tmp/$1.tty"
  echo "$1 failed or fell silent:" >&2
  tail -n 100 "/var/log/xen/console/guest-$1.log" >&2
  return 1
}

# ask NAME ORDER: an order is a step of programs/bare.c, or for Linux a line of shell.
ask() {
  tell "$1" "$2"
  answer=$(next_answer "$1")
}

# step NAME STEP: a step that Xen must not refuse.
step() {
  ask "$1" "$2"
  [ "$answer" = 0 ] || { echo "$1: $2 = $answer" >&2; exit 1; }
}

# bare NAME [XL_FLAG]: with -e, no xl stays behind to reboot or destroy the guest when it shuts down.
bare() {
  xl create -q ${2-} /dev/null "name='$1'" 'type="pv"' 'kernel="/files/bare"' memory=8 'cmdline="listen"'
  locate "$1"
}

# linux NAME TYPE MIB MAX_MIB [SETTING]: the guest has one disk. KERNEL can name another kernel.
linux() {
  mkdir -p "/tmp/$1.root/files"
  cp /files/gnt /files/common.sh "/tmp/$1.root/files/"
  echo '. /files/common.sh; serve </dev/hvc0 &' >"/tmp/$1.root/guest-init"
  (cat /guest/initrd && cd "/tmp/$1.root" && find . | cpio -o -H newc 2>/dev/null) >"/tmp/$1.initrd"
  truncate -s 4M "/tmp/$1.img"
  xl create -q -e /dev/null "name='$1'" "type='$2'" "kernel='${KERNEL:-/guest/kernel}'" "ramdisk='/tmp/$1.initrd'" "memory=$3" \
    "maxmem=$4" 'cmdline="console=hvc0 quiet ipv6.disable=1 cryptomgr.notests"' "disk=['/tmp/$1.img,raw,xvda,w']" ${5-}
  locate "$1"
  answer=$(next_answer "$1")
}

# balloon NAME MIB: a Linux guest reads and writes its disk until it has reached a new size.
balloon() {
  ask "$1" begin_resize
  xl mem-set "$1" "$2"
  ask "$1" finish_resize
}

plug() {
  truncate -s 4M "/tmp/$1.extra.img"
  xl block-attach "$1" "/tmp/$1.extra.img,raw,xvdb,w"
  ask "$1" 'use_disk xvdb'
}

unplug() { xl block-detach "$1" xvdb; }

# Waits until a Linux guest runs again in its new domain, and has its disk back.
resumed() {
  locate "$1"
  await has_resumed "$1"
  ask "$1" 'use_disk xvda'
}

# Linux connects its disk again only after its console.
has_resumed() { [ "$(xenstore-read "/local/domain/$(id_of "$1")/device/vbd/51712/state")" = 4 ]; }

save_and_restore() {
  quietly xl save "$1" "/tmp/$1.image"
  quietly xl restore -e "/tmp/$1.image"
  rm "/tmp/$1.image"
  resumed "$1"
}

# A PV guest cannot migrate, because Debian's Xen has no shadow paging for its log-dirty mode.
migrate() {
  quietly xl migrate -e "$1" localhost
  resumed "$1"
}

has_new_id() {
  local id
  id=$(xl domid "$1" 2>/dev/null) && [ "$id" != "$(id_of "$1")" ]
}

reboot_bare() {
  tell "$1" reboot
  await has_new_id "$1"
  locate "$1"
  step "$1" 'grant-frames 1'
}

has_crashed() { xl list "$1" | awk 'NR == 2 && $5 ~ /c/ { found = 1 } END { exit !found }'; }

crash_bare() {
  tell "$1" crash
  await has_crashed "$1"
}

## Orders for a Linux guest

serve() {
  stty -echo -onlcr
  echo 'guest: ready = 0'
  while read -r order; do
    answer=0
    eval "$order" </dev/null || answer="error: status $?"
    echo "guest: $order = $answer"
  done
}

use_disk() {
  await test -b "/dev/$1"
  dd if=/dev/zero "of=/dev/$1" bs=64k count=8 conv=fsync 2>/dev/null &&
    dd "if=/dev/$1" of=/dev/null bs=64k count=8 iflag=direct 2>/dev/null
}

BALLOON=/sys/devices/system/xen_memory/xen_memory0

has_resized() {
  local target current
  read -r target <$BALLOON/target_kb
  read -r current <$BALLOON/info/current_kb
  [ "$target" != "$1" ] && [ "$current" = "$target" ]
}

begin_resize() {
  local old
  read -r old <$BALLOON/target_kb
  (until has_resized "$old"; do use_disk xvda || exit; sleep 0.3; done) &
  resizer=$!
}

finish_resize() { wait "$resizer"; }
