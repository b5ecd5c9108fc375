#!/bin/sh
# libxl starts this script in place of QEMU.
QEMU=/usr/bin/xen-qemu-system-i386

if [ ! -x $QEMU ]; then
  echo 'xenledger: A guest needs a device model, but dom0 has none, because the scenario and its files do not have' \
    'the word "hvm". Add the line "# hvm" to the scenario, and record it again.' >/xenledger/errors
  exit 1
fi

# The BIOS reads a guest's kernel and initrd from an I/O port, one byte at a time, which takes minutes under emulation.
# So QEMU copies both straight into the guest's RAM, and the BIOS gets only the kernel's setup code, with a header that
# says where they are. The fields are those of Linux's boot protocol.
SETUP_SECTS=0x1f1 MAGIC=0x202 VERSION=0x206 CODE32_START=0x214 RAMDISK_IMAGE=0x218 RAMDISK_SIZE=0x21c
INITRD_ADDR_MAX=0x22c RELOCATABLE=0x234 PREF_ADDRESS=0x258 INIT_SIZE=0x260
# The firmware uses the start and the end of RAM.
FIRMWARE_BYTES=$((16 << 20))

previous= kernel= initrd= domain= mib=0 incoming=
for argument; do
  case $previous in
  -kernel) kernel=$argument ;;
  -initrd) initrd=$argument ;;
  -xen-domid) domain=$argument ;;
  -m) mib=$argument ;;
  -incoming) incoming=$argument ;;
  esac
  previous=$argument
done
[ -f "$kernel" ] && [ -f "${initrd:-$kernel}" ] && [ -z "$incoming" ] || exec $QEMU "$@"

# read_field OFFSET BYTES
read_field() { od -An -tu"$2" -j $(($1)) -N "$2" "$kernel"; }

# write_field OFFSET VALUE: the field has four bytes.
write_field() {
  printf "$(printf '\\%03o' $(($2 & 255)) $(($2 >> 8 & 255)) $(($2 >> 16 & 255)) $(($2 >> 24)))" |
    dd "of=$setup" bs=1 seek=$(($1)) conv=notrunc 2>/dev/null
}

# loader FILE ADDRESS
loader() { echo "loader,file=${1//,/,,},addr=$2,force-raw=on"; }

# Any other kernel, and one that does not fit in this way, is left to the BIOS.
[ $(($(read_field $MAGIC 4))) = $((0x53726448)) ] && [ $(($(read_field $VERSION 2))) -ge $((0x20a)) ] &&
  [ $(($(read_field $RELOCATABLE 1))) != 0 ] || exec $QEMU "$@"
setup_bytes=$((($(read_field $SETUP_SECTS 1) + 1) * 512))
kernel_at=$(($(read_field $PREF_ADDRESS 4)))
initrd_at=$(((kernel_at + $(read_field $INIT_SIZE 4) + 0xfffff) & ~0xfffff))
initrd_bytes=0
[ -z "$initrd" ] || initrd_bytes=$(stat -L -c %s "$initrd")
[ $kernel_at -ge $FIRMWARE_BYTES ] && [ $((initrd_at + initrd_bytes + FIRMWARE_BYTES)) -le $((mib << 20)) ] ||
  exec $QEMU "$@"

setup=/run/kernel-setup-$domain
head -c $((setup_bytes + 512)) "$kernel" >"$setup"
write_field $CODE32_START $kernel_at
write_field $RAMDISK_IMAGE $initrd_at
write_field $RAMDISK_SIZE "$initrd_bytes"
# With any other value, the boot ROM would replace RAMDISK_IMAGE with an address of its own choice.
write_field $INITRD_ADDR_MAX 0

previous=
for argument; do
  shift
  case $previous:$argument in
  -kernel:*) set -- "$@" "$setup" -device "$(loader "$kernel" $((kernel_at - setup_bytes)))" ;;
  -initrd:*) set -- "$@" -device "$(loader "$initrd" $initrd_at)" ;;
  *:-initrd) ;;
  *) set -- "$@" "$argument" ;;
  esac
  previous=$argument
done
exec $QEMU "$@"
