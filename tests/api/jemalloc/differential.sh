#!/usr/bin/env bash
# differential.sh BUILD BLOCKS CONTROLS: the two programs print on lfalloc what they do on jemalloc.
set -euo pipefail
build=$1 blocks=$2 controls=$3
add_on=$build/liblfalloc_jemalloc.so.1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# same PROGRAM PRELOAD [VARIABLE=VALUE...]
same() {
  local program=$1 preload=$2
  shift 2
  echo "${program##*/} on $preload $*"
  env LD_PRELOAD="$preload" "$@" "$program" ${inexact:+inexact} >"$scratch/ours"
  diff "$scratch/${program##*/}" "$scratch/ours"
}

for program in "$blocks" "$controls"; do
  "$program" >"$scratch/${program##*/}"
  same "$program" "$build/liblfalloc.so:$add_on"
  same "$program" "$add_on:$build/liblfalloc_hardened.so"
  same "$program" "$build/liblfalloc_checked.so:$add_on"
done
default=$build/liblfalloc.so:$add_on
same "$blocks" "$default" LFALLOC_THREAD_CACHE=off
same "$blocks" "$default" LFALLOC_PROFILE="$scratch/profile" LFALLOC_PROFILE_INTERVAL=4K
same "$blocks" "$default" LFALLOC_GUARD=on LFALLOC_GUARD_INTERVAL=2
same "$blocks" "$build/liblfalloc_checked.so:$add_on" LFALLOC_GUARD=all
# Where malloc is another's, so are the blocks.
inexact=1 same "$blocks" "$add_on:libc.so.6"
inexact=1 same "$blocks" "$add_on:libc.so.6:$build/liblfalloc.so"
