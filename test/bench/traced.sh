# xentrace watches two Linux guests, from their creation through disk I/O and ballooning to their end.
# Needs what common.sh needs.
set -eu
. /files/common.sh

xentrace -D -S 4096 -s 20 -e all /out/xentrace.bin 2>/out/xentrace.log &
tracer=$!
await test -s /out/xentrace.bin
for name in web mail; do
  linux $name pv 224 224
  balloon $name 176
  balloon $name 208
  plug $name
  xl destroy $name
done
kill -INT $tracer
wait $tracer
