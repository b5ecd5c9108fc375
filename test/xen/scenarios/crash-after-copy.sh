# Domain 2 copies from a page of domain 1, which is then destroyed. If the copy has kept a reference, that page remains.
set -eu
. /files/crash-kernel.sh

bare lender -e
bare copier -e
step lender 'share 2 8 1'
step copier 'copy-from 1 8 0'
xl destroy lender
crash
