#!/usr/bin/env bash
# Measures every figure in the manual, for bench/publish.py. It takes two hours, and nothing else
# should run meanwhile. A part whose file is already in FOLDER is not measured again.
#
# Usage: bench/measure.sh FOLDER
set -euo pipefail
if [[ $# -ne 1 || $1 == -* ]]; then
  echo "usage: bench/measure.sh FOLDER" >&2
  exit 2
fi
mkdir -p "$1"
folder=$(realpath "$1")
cd "$(dirname "${BASH_SOURCE[0]}")/.."
profiles=$(mktemp -d)
chmod 1777 "$profiles" # A server may run as another user.
trap 'rm -rf "$profiles"' EXIT

# part FILE COMMAND...: a failure leaves no file of that name.
part() {
  local file=$folder/$1
  shift
  [[ ! -e $file ]] || return 0
  echo "== $*" >&2
  "$@" >"$file.part"
  mv "$file.part" "$file"
}

# The driver's JSON, with its tables on stderr.
suite() { bench/run.sh --json /dev/fd/3 "$@" 3>&1 >&2; }

# Status 1 says that some allocator failed a try, which is a result.
trials() { tests/concurrency/trials.sh || (($? == 1)); }

contention() {
  local build=${BUILD_DIR:-build-bench}
  cmake --build "$build" --target lfalloc_contention >&2
  "$build/bench/contention/lfalloc_contention" 64
}

part programs.json suite --sections programs \
  --contenders lfalloc,lfalloc-copy,glibc,jemalloc,mimalloc,tcmalloc
for section in synthetic grid cliffs latency memory instructions; do
  part $section.json suite --sections $section
done
forms=lfalloc,direct=lfalloc-direct,hardened=lfalloc-hardened,guarded=lfalloc-guarded
part options.json suite --sections synthetic,programs --rounds 6 --without watch,cachegrind \
  --contenders "$forms,profiled=lfalloc:LFALLOC_PROFILE=$profiles"
part check.md bench/check.sh
part musl.md bench/musl/run.sh
part rust.md bench/rust/run.py
part pmr.md bench/pmr/run.sh
part heaps.md bench/heaps/run.sh
part containers.md bench/containers/run.sh --benchmark_filter=-pauses
part scaling.md contention
part trials.md trials
