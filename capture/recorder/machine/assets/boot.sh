# Sourced by the init of dom0 and of the guest: the kernel's file systems and the image's modules.
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
ln -s /proc/self/fd /dev/fd
ln -s /proc/self/fd/0 /dev/stdin
ln -s /proc/self/fd/1 /dev/stdout
ln -s /proc/self/fd/2 /dev/stderr
read -r modules </etc/modules
read -r release </proc/sys/kernel/osrelease
# The modules fit only the kernel that they came with.
[ ! -d "/lib/modules/$release" ] || modprobe -a $modules
mount -t xenfs xenfs /proc/xen
