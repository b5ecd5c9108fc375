# Runs xentrace while two Linux guests are created, do disk I/O, balloon and end.
# It has the same requirements as common.sh.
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
