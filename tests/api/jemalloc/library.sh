#!/usr/bin/env bash
# library.sh BUILD HEAP: what the add-on exports and needs, and the text of malloc_stats_print.
set -euxo pipefail
build=$1 heap=$2
add_on=$build/liblfalloc_jemalloc.so.1

names() { nm --dynamic --format=just-symbols "$@" | sed 's/@.*//' | LC_ALL=C sort | xargs; }

[[ $(names --defined-only "$add_on") == "dallocx mallctl mallctlbymib mallctlnametomib \
malloc_stats_print mallocx nallocx rallocx sallocx sdallocx xallocx" ]]
[[ $(names "$build/liblfalloc.so") != *@(mallctl|allocx)* ]]
[[ $(readelf --dynamic "$add_on" | awk '/NEEDED/ && !/ld-linux/ { print $NF }') == '[libc.so.6]' ]]
readelf --dynamic "$add_on" | grep BIND_NOW
# None of these takes a lock. The four of malloc's are called only where that is not lfalloc.
for name in $(names --undefined-only "$add_on"); do
  [[ $name == @(free|realloc|posix_memalign|malloc_usable_size|mem*|bcmp|strlen|write) ||
    $name == @(lfalloc_*|malloc_message|__errno_location|__stack_chk_*|__mem*_chk) ||
    $name == @(_ITM_*|__cxa_finalize|__gmon_start__) ]]
done

"$heap" gJ | jq -e '.jemalloc.stats.allocated == .lfalloc.live_bytes and .lfalloc.live_bytes > 1e7'
"$heap" '' 2>&1 >/dev/null | grep -E '^Allocated: 10[0-9]{6}, active: '
LD_PRELOAD=libc.so.6 "$heap" g | grep 'lfalloc is not'
