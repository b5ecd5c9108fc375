# Functions for the scenarios that leave a crash dump. test/xen/crash/machine.js provides their files.
. /files/common.sh

/usr/bin/kexec -p /files/bzImage --initrd=/files/crash.cpio \
  --append='console=ttyS0 quiet irqpoll nr_cpus=1 reset_devices cryptomgr.notests'

# Prints Xen's own account once it no longer changes, and then crashes Xen.
crash() {
  local before after
  mkdir /tmp/account
  after=$(take_account /tmp/account)
  until [ "${before-}" = "$after" ]; do
    before=$after
    after=$(take_account /tmp/account)
  done
  cat /tmp/account/debug-keys-gq.txt
  xl info
  echo 'end of the account'
  sleep 1
  xl debug-keys C
}
