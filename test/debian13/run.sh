#!/usr/bin/env bash
# Runs guests.check.ts in a Debian 13 root, which is made on first use and then kept. Needs root and debootstrap.
set -euo pipefail
project=$(realpath "$(dirname "$0")/../..")
root=${DEBIAN13_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/xenledger-debian13}

refuse() {
  echo "$1" >&2
  exit 2
}

in_root() { chroot "$root" env DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8 HOME=/root TMPDIR=/tmp XDG_CACHE_HOME= "$@"; }

make_root() {
  local mirror
  [[ ! -e $root ]] || refuse "$root exists, but is not a finished root. Delete it, or set DEBIAN13_ROOT."
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p)
  [[ -n $mirror ]] || refuse 'apt knows no Debian mirror. Run "apt-get update" on a Debian system.'
  echo "Making a Debian 13 root in $root"
  mkdir -p "$root"
  debootstrap --variant=minbase trixie "$root" "$mirror" >/dev/null
  in_root apt-get update -qq
  in_root apt-get install -y -qq -o Dpkg::Use-Pty=0 --no-install-recommends qemu-system-x86 gcc libc6-dev xz-utils >/dev/null
  touch "$root/finished"
}

# The file or folder appears in the root at its own path.
share() {
  if [[ -d $1 ]]; then mkdir -p "$root$1"; else mkdir -p "$root${1%/*}" && touch "$root$1"; fi
  mount --bind "$1" "$root$1"
}

((EUID == 0)) || refuse 'This test needs root, for debootstrap and chroot.'
command -v debootstrap >/dev/null || refuse 'debootstrap is missing. To get it: apt-get install debootstrap'
# The mounts and the processes end with these namespaces.
(($$ == 1)) || exec unshare --mount --pid --fork --kill-child --mount-proc bash "$0"

[[ -e $root/finished ]] || make_root
node=$(realpath "$(command -v node)")
modules=$(realpath "$project/node_modules")
for path in "$project" "$modules" "$node"; do share "$path"; done
mount -t proc proc "$root/proc"
# Test programs that are compiled for Debian 13 must not replace those of the host.
mkdir -p "$modules/.cache"
mount -t tmpfs cache "$root$modules/.cache"
in_root env -C "$project" "$node" node_modules/vitest/vitest.mjs run --config test/debian13/vitest.config.js
