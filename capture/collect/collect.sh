#!/bin/sh
# Gathers what a Xen host knows about its memory into one archive, for `xenledger audit` and `xenledger import`.
# Run it as root in dom0. It clears no log and sends nothing anywhere. -h lists the options.
set -u

# xenledger reads this line as a sign that text is missing.
OMISSION='[...]'

usage() {
  cat <<'USAGE'
Usage: sh collect.sh [-o FOLDER] [-n] [-t SECONDS] [-w SECONDS] [-m MIB] [-r FOLDER]
  -o FOLDER   where the archive goes (default: the current folder)
  -n          press no debug keys: on a big host, q and g can stall guests while Xen prints
  -t SECONDS  also run xentrace for this long
  -w SECONDS  how long to wait for each tool (default: 60)
  -m MIB      how much to keep of the end of each log (default: 32)
  -r FOLDER   where dom0's /proc, /usr and /var are, as from a container (default: /)
USAGE
}

# quit STATUS MESSAGE
quit() {
  printf 'collect: %s\n' "$2" >&2
  exit "$1"
}

need_number() {
  case $OPTARG in '' | 0* | *[!0-9]* | ???????*) quit 2 "-$option takes a whole number from 1 to 999999" ;; esac
}

read_options() {
  folder=. press_keys=true trace_s=0 wait_s=60 log_mib=32 root=''
  while getopts o:nt:w:m:r:h option; do
    case $option in
      o) folder=$OPTARG ;;
      n) press_keys=false ;;
      t) need_number && trace_s=$OPTARG ;;
      w) need_number && wait_s=$OPTARG ;;
      m) need_number && log_mib=$OPTARG ;;
      r) root=$(CDPATH='' cd -- "$OPTARG" && pwd) || quit 2 "-r takes a folder" ;;
      h) usage && exit 0 ;;
      *) usage >&2 && exit 2 ;;
    esac
  done
  [ "$OPTIND" -gt $# ] || { usage >&2 && exit 2; }
  root=${root%/}
}

clean_up() {
  trap '' HUP INT QUIT PIPE TERM
  [ -z "$child" ] || kill "$child" 2>/dev/null
  cd / && [ -n "$work" ] && rm -rf "$work"
}

# Leaves the shell in the folder that becomes the archive. Scratch files go in its parent.
prepare() {
  umask 077
  export LC_ALL=C
  for tools in "$root"/usr/local/sbin "$root"/usr/sbin "$root"/usr/lib*/xen*/bin "$root"/usr/local/lib*/xen/bin; do
    [ ! -d "$tools" ] || PATH=$PATH:$tools
  done
  child='' work='' failures=0
  trap clean_up EXIT
  trap 'quit 3 "interrupted; nothing was kept"' HUP INT QUIT PIPE TERM

  folder=$(CDPATH='' cd -- "$folder" && pwd) || quit 2 "-o takes a folder that exists"
  name=xenledger-$(date -u +%Y%m%dT%H%M%SZ)-$$
  mkdir "$folder/.$name" || quit 3 "cannot write in $folder; choose another folder with -o"
  work=$folder/.$name
  { mkdir "$work/$name" "$work/$name/1-logs" "$work/$name/2-dumps" && cd "$work/$name"; } || quit 3 "cannot write in $work"

  if timeout -k 1 9 sh -c : 2>/dev/null; then limiter=killing
  elif timeout 9 sh -c : 2>/dev/null; then limiter=plain
  else limiter=none
  fi
  echo 'xenledger manifest 1' >0-manifest.txt
  echo "host name=$(uname -n 2>/dev/null | one_line)" >>0-manifest.txt
}

# Reduces any input to at most 300 printable characters.
one_line() { tr '\000\n\t' '   ' | tr -c ' -~' '?' | cut -c 1-300 | sed 's/ *$//'; }

# note OUTCOME FILE DETAIL: the outcome is ok, absent, skipped, cut or failed.
note() {
  printf 'step %s %s: %s\n' "$1" "$2" "$3" >>0-manifest.txt
  case $1 in cut | failed)
    failures=$((failures + 1))
    printf 'collect: %s: %s\n' "$2" "$3" >&2
    ;;
  esac
}

# bounded SECONDS COMMAND...: sets $status. The command runs in the background so that a signal is acted on at once.
bounded() {
  case $limiter in
    killing) set -- timeout -k 2 "$@" ;;
    plain) set -- timeout "$@" ;;
    none) shift ;;
  esac
  "$@" </dev/null 2>../errors &
  child=$!
  wait "$child" 2>/dev/null
  status=$? child=''
  return "$status"
}

timed_out() { [ "$status" -eq 124 ] || [ "$status" -eq 137 ] || [ "$status" -eq 143 ]; }

# note_failure FILE WHAT: records how the last bounded command ended.
note_failure() {
  if timed_out; then note failed "$1" "$2 did not finish in time"
  elif [ "$status" -eq 127 ]; then note failed "$1" "$2 is not installed"
  else note failed "$1" "$2 exited with status $status: $(one_line <../errors)"
  fi
}

# save FILE COMMAND...: adds a command's output to the file. What a failing one printed is marked as unfinished.
save() {
  file=$1
  shift
  if bounded "$wait_s" "$@" >../output; then
    note ok "$file" "$*"
  else
    note_failure "$file" "$*"
    [ ! -s ../output ] || { sed '$d' ../output && echo "$OMISSION"; } >>"$file"
    return 1
  fi
  cat ../output >>"$file"
}

# Seconds since 1970, with a fraction if this date has one.
utc() {
  now=$(date +%s.%N)
  case ${now#*.} in '' | *[!0-9]*) now=${now%%.*} ;; esac
  echo "$now"
}

note_clocks() {
  uptime_s=unknown
  [ ! -r "$root/proc/uptime" ] || read -r uptime_s _ <"$root/proc/uptime"
  echo "clock utc=$(utc) zone=$(date +%z) dom0-uptime=$uptime_s" >>0-manifest.txt
}

# console_news FILE: adds what the ring has gained since it was last read. The ring drops its oldest bytes, so the new
# reading begins, perhaps in mid-line, with the end of the old one. If it does not, some text was never seen.
console_news() {
  bounded "$wait_s" xl dmesg >../ring.new || { note_failure "$1" 'xl dmesg'; return 1; }
  awk -v omission="$OMISSION" '
    function overlaps(count,   line, first) {
      if (count > 1 && substr(new[count], 1, length(old[olds])) != old[olds]) return 0
      for (line = count - 1; line > 1; line--) if (new[line] != old[olds - count + line]) return 0
      first = old[olds - count + 1]
      return substr(first, length(first) - length(new[1]) + 1) == new[1] && (count > 1 || new[1] == first)
    }
    FILENAME == ARGV[1] { old[++olds] = $0 ""; next }
    { new[++news] = $0 "" }
    END {
      for (seen = olds < news ? olds : news; seen > 0 && !overlaps(seen); ) seen--
      lost = olds > 0 && news > 0 && seen == 0
      if (lost) new[1] = omission
      if (seen > 1 && new[seen] != old[olds]) seen--
      for (line = seen + 1; line <= news; line++) print new[line]
      exit lost
    }' ../ring ../ring.new >>"$1" || note cut "$1" "the console ring overflowed; boot Xen with a larger conring_size"
  mv ../ring.new ../ring
}

save_console() {
  save 1-logs/xl-dmesg.txt xl dmesg && cp 1-logs/xl-dmesg.txt ../ring
}

# The classes are the scheduler, domain creation, HVM, memory and PV.
save_trace() {
  [ "$trace_s" -gt 0 ] || { note skipped 1-logs/xentrace.bin 'not asked for with -t'; return; }
  if bounded $((trace_s + wait_s)) xentrace -D -e 0x3ef000 -T "$trace_s" 1-logs/xentrace.bin >/dev/null; then
    note ok 1-logs/xentrace.bin "xentrace for $trace_s s"
  else
    note_failure 1-logs/xentrace.bin xentrace
  fi
  [ ! -f ../ring ] || console_news 1-logs/xl-dmesg.txt
}

# Key q prints Xen's uptime, in decimal or as two halves in hexadecimal.
note_xen_clock() {
  xen_ns=$(sed -n "s/.*'q' pressed.*(now *= *\([0-9A-Fx]*\):*\([0-9A-F]*\)).*/\1\2/p" "$1" | tail -n 1)
  [ -z "$xen_ns" ] || echo "clock utc=$pressed until=$answered xen-uptime-ns=$xen_ns" >>0-manifest.txt
}

save_debug_key() {
  dump=2-dumps/$2
  "$press_keys" || { note skipped "$dump" 'turned off with -n'; return; }
  [ -f ../ring ] || { note skipped "$dump" 'it would overwrite a console that could not be saved'; return; }
  pressed=$(utc)
  bounded "$wait_s" xl debug-keys "$1" >/dev/null || { note_failure "$dump" "xl debug-keys $1"; return; }
  answered=$(utc)
  console_news "$dump" || { rm ../ring; return; }
  note ok "$dump" "xl debug-keys $1"
  note_xen_clock "$dump"
}

# A name may have spaces, so the id is counted from the right. Key q knows the ids even if XenStore does not answer.
save_grant_table_sizes() {
  sizes=2-dumps/gnttab-query-size.txt
  cat 2-dumps/debug-key-1-q.txt 2-dumps/xl-list.txt 2>/dev/null | awk '
    /General information for domain [0-9]+:$/ { print $NF + 0 }
    NF > 5 && $(NF - 4) ~ /^[0-9]+$/ && $(NF - 1) ~ /^[-rbpsckw]+-$/ { print $(NF - 4) }' | sort -n -u >../domains
  while read -r domain; do
    save "$sizes" xen-diag gnttab_query_size "$domain" && continue
    if timed_out || [ "$status" -eq 127 ]; then break; fi
  done <../domains
}

# xenledger treats a list without its last line as incomplete.
save_processes() {
  list=2-dumps/processes.txt
  bounded "$wait_s" grep -E ' /(dev/xen/gntdev|(dev|proc)/xen/privcmd)( \(deleted\))?$' /dev/null \
    "$root"/proc/[0-9]*/maps >../maps
  echo 'xenledger processes 1' >"$list"
  whole=true
  if [ "$status" -gt 2 ] || grep -q -v -e 'No such process' -e '/[0-9]*/maps: No such file' ../errors; then
    whole=false
    note_failure "$list" 'the search of /proc'
  fi
  sed 's|^.*/proc/\([0-9]*\)/maps:\([0-9a-f]*\)-\([0-9a-f]*\) |\1 \2 \3 |' ../maps | awk '
    function page(address,   at, sum) {
      for (at = 1; at <= length(address) - 3; at++) sum = sum * 16 + index("123456789abcdef", substr(address, at, 1))
      return sum
    }
    { pids[$1]; pages[$1, $8 ~ /gntdev/] += page($3) - page($2) }
    END { for (pid in pids) printf "%s %.0f %.0f\n", pid, pages[pid, 1], pages[pid, 0] }' | sort -n >../holders
  while read -r pid grant_pages foreign_pages; do
    bounded "$wait_s" cat "$root/proc/$pid/cmdline" >../output
    printf 'process pid=%s grant-pages=%s foreign-pages=%s command=%s\n' \
      "$pid" "$grant_pages" "$foreign_pages" "$(one_line <../output)"
  done <../holders >>"$list"
  if "$whole"; then
    echo 'xenledger processes end' >>"$list"
    note ok "$list" 'the search of /proc'
  fi
}

# Arguments: the bytes to keep, a pattern for the lines to keep, and files, newest first. Each file is put in front of
# ../kept when it has been read, so a slow old one cannot cost the newer ones.
# shellcheck disable=SC2016
READ_LOGS='bytes=$1 pattern=$2
shift 2
for log; do
  room=$((bytes - $(wc -c <../kept)))
  [ "$room" -gt 0 ] || break
  case $log in
    *.gz) gzip -dc ;; *.xz) xz -dc ;; *.bz2) bzip2 -dc ;; *.zst) zstd -dc ;; *) cat ;;
  esac <"$log" | grep -a -E "$pattern" | tail -c "$room" >../joined
  cat ../kept >>../joined && mv ../joined ../kept
done'

# save_logs FILE PATTERN LOG...: joins the logs, which are given newest first. Fails if they have no such line.
save_logs() {
  file=$1 pattern=$2 bytes=$((log_mib * 1048576))
  shift 2
  [ $# -gt 0 ] || return 1
  : >../kept
  bounded "$wait_s" sh -c "$READ_LOGS" sh "$bytes" "$pattern" "$@"
  mv ../kept "$file"
  if [ "$status" -eq 0 ] && [ ! -s ../errors ]; then
    [ ! -s "$file" ] || note ok "$file" "$(printf '%s ' "$@" | one_line)"
  else
    note_failure "$file" 'reading the log'
  fi
  if [ $(($(wc -c <"$file"))) -ge "$bytes" ]; then
    sed 1d "$file" >../output && mv ../output "$file"
    note cut "$file" "only the last $log_mib MiB were kept; -m keeps more"
  fi
  [ -s "$file" ]
}

# save_rotated FILE PATTERN LOG: the log with its rotations, which are dated or numbered.
save_rotated() {
  file=$1 pattern=$2 log=$3 highest=0
  set --
  for older in "$log"-[0-9]*; do [ ! -f "$older" ] || set -- "$older" "$@"; done
  for older in "$log".[0-9]*; do
    number=${older#"$log".}
    number=${number%%.*}
    case $number in *[!0-9]* | 0* | ?????*) ;; *) [ "$number" -le "$highest" ] || highest=$number ;; esac
  done
  while [ "$highest" -ge 0 ]; do
    for older in "$log.$highest" "$log.$highest".*; do [ ! -f "$older" ] || set -- "$older" "$@"; done
    highest=$((highest - 1))
  done
  [ ! -f "$log" ] || set -- "$log" "$@"
  save_logs "$file" "$pattern" "$@"
}

# save_first FILE PATTERN NAME...: the first of these logs that has such lines, in any of the usual folders.
save_first() {
  wanted=$1 lines=$2
  shift 2
  for base; do
    for place in var/log/xen/console var/log/xen var/log var/local/log/xen usr/local/var/log/xen; do
      save_rotated "$wanted" "$lines" "$root/$place/$base" && return
    done
  done
  note absent "$wanted" "found nothing in $*"
  return 1
}

# The journal and syslog repeat each other, and the access log if syslog writes that, so only one of them is kept.
save_xenstore_logs() {
  save_first 1-logs/xenstored.log '^' xenstored.log
  save_first 1-logs/xenstored-trace.log '^' xenstored-trace.log
  save_first 1-logs/xenstored-access.log '^' xenstored-access.log && return
  if command -v journalctl >/dev/null; then
    save 1-logs/xenstored-journal.log journalctl -q -b --no-pager -o short-precise -n $((log_mib * 8192)) \
      -t oxenstored -t xenstored
    [ ! -s 1-logs/xenstored-journal.log ] || return
  fi
  save_first 1-logs/xenstored-syslog.log ' o?xenstored(\[[0-9]+\])?: ' syslog messages daemon.log
}

# A guest's name is not trusted: the copy's name has only plain characters.
save_guest_consoles() {
  for console in "$root"/var/log/xen/console/guest-*.log; do
    [ -f "$console" ] || continue
    guest=${console##*/guest-}
    guest=$(printf %s "${guest%.log}" | tr -c 'A-Za-z0-9._-' _ | cut -c 1-64)
    while [ -e "1-logs/guest-$guest.log" ]; do guest=${guest}_; done
    save_logs "1-logs/guest-$guest.log" '^' "$console"
  done
}

# A dump is large and holds the memory of every guest, so it is only named.
mention_crash_dumps() {
  for core in "$root"/var/crash/vmcore* "$root"/var/crash/*/vmcore "$root"/var/crash/*/vmcore.* "$root"/var/crash/*/dump.*; do
    [ -f "$core" ] || continue
    core=$(printf %s "$core" | one_line)
    note skipped crash-dump "$core"
    printf '%s\n' "Found the crash dump $core, and did not pack it. To read it, run:" '  xenledger audit DUMP --xen-syms FILE'
  done
}

pack() {
  set --
  for file in 0-manifest.txt 1-logs/* 2-dumps/*; do [ ! -s "$file" ] || set -- "$@" "$name/$file"; done
  archive=$folder/$name.tar.gz
  { cd .. && tar -cf archive.tar "$@" && gzip archive.tar && mv archive.tar.gz "$archive"; } ||
    quit 3 "cannot write $archive"
  [ "$failures" -eq 0 ] || echo "collect: steps that fell short: $failures. The archive has the rest." >&2
  printf '%s\n' "Wrote $archive" \
    'It can hold secrets from XenStore, consoles and command lines, so share it with care.' \
    'Copy it to a machine that has xenledger, and run:' \
    "  xenledger audit $name.tar.gz"
}

main() {
  read_options "$@"
  prepare
  [ "$(id -u)" = 0 ] || echo 'collect: most of this needs root' >&2
  note_clocks

  # The logs are saved first, so that the dumps show the state at the end of the logs.
  save_console
  save_trace
  save 1-logs/dom0-dmesg.txt dmesg
  save_guest_consoles
  save_first 1-logs/hypervisor.log '^' hypervisor.log
  save_xenstore_logs

  save 2-dumps/xenstore-ls-fp.txt xenstore-ls -f -p
  save_debug_key q debug-key-1-q.txt
  save_debug_key g debug-key-2-g.txt
  # Key m prints a few lines from counters. Key u is never pressed, since it walks every page while it holds a lock.
  save_debug_key m debug-key-3-m.txt
  save 2-dumps/xl-list.txt xl list
  save 2-dumps/xl-info.txt xl info -n
  grep -qs '^outstanding_claims *: *[1-9]' 2-dumps/xl-info.txt && save 2-dumps/xl-claims.txt xl claims
  save_processes
  save_grant_table_sizes
  mention_crash_dumps
  pack
}

main "$@"
