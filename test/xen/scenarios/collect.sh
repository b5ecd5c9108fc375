# Runs the collect script on a host with one live guest and one zombie. Needs bare, gnt and collect.sh in /files.
set -eu

guest() {
  xl create -q /dev/null "name='$1'" 'type="pv"' 'kernel="/files/bare"' memory=8 "cmdline='$2'"
  until grep -qs 'bare: done' "/var/log/xen/console/guest-$1.log"; do sleep 1; done
}

guest web 'share 0 8 4'
guest db 'balloon-down 256'
mkfifo /tmp/holder
/files/gnt map 1 8 9 10 11 >/tmp/holder &
echo $! >/out/holder-pid.txt
read -r _ </tmp/holder
xl destroy web
sleep 6

xl dmesg >/out/console-before.txt
sh /files/collect.sh -o /out -t 1 >/out/printed.txt
mark collected
xl dmesg >/out/console-after.txt
ls -A /out >/tmp/left
mv /tmp/left /out/left.txt
