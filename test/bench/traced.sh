# xentrace watches a Linux guest from its creation, through disk I/O and ballooning, to its end. Needs what common.sh needs.
set -eu
. /files/common.sh

xentrace -D -S 4096 -s 20 -e all /out/xentrace.bin 2>/out/xentrace.log &
tracer=$!
await test -s /out/xentrace.bin
linux web pv 224 224
balloon web 176
balloon web 208
plug web
xl destroy web
kill -INT $tracer
wait $tracer
