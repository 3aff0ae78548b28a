#!/usr/bin/env bash
# The slow checks of `lfalloc report`: its files in the real pprof, its page in a real browser, and
# its reader under libFuzzer.
#
# Usage: tests/tool/report/long.sh
#
# FUZZ_SECONDS is 45 by default. Screenshots, and any input that the fuzzer fails on, are left in
# the folder report-long of the build.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=tests/support/build.sh
source "$here/../../support/build.sh"

unset LD_PRELOAD "${!LFALLOC_@}"
install_listed_packages "$here/../long-packages.txt"
build_targets lfalloc_command leaky
work=$build/report-long
rm -rf "$work"
mkdir -p "$work/corpus"

echo "== pprof, jeprof and the browser"
GO111MODULE=off GOPATH=/usr/share/gocode go build -p "${JOBS:-$(nproc)}" -o "$work/pprof" \
  github.com/google/pprof
# Debian's own Python, which has Debian's Selenium.
BUILD=$build WORK=$work /usr/bin/python3 -m unittest discover --verbose -s "$here" -p '*_test.py'

echo "== fuzzing"
sources=("$here/fuzz_profile.cpp" "$root"/allocator/debug/inspect/{profile_text,writer}.cpp
  "$root"/tools/command/{symbols/*,support/*,profile/heap_profile,report/*_*}.cpp
  "$root"/tools/command/remote/{loaded_copies,process_*,remote_process,samples}.cpp)
printf '#include "%s"\n' "${sources[@]}" >"$work/fuzz.cpp"
clang++-14 -std=c++20 -O1 -gline-tables-only -D_GLIBCXX_ASSERTIONS -DLFALLOC_VERSION='"0"' \
  -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
  -I"$root"/{tools,allocator,include} -I"$build/tools/command/page" \
  "$work/fuzz.cpp" -o "$work/fuzz" -lfmt -ldw -lelf -lz
fuzz() {
  "$work/fuzz" -max_total_time="$1" -timeout=10 -max_len=8192 -verbosity=0 -print_funcs=0 \
    -print_final_stats=1 -artifact_prefix="$work/" "$work/corpus" "$root/tests/tool/command/profiles"
}
seconds=${FUZZ_SECONDS:-45}
fuzz $((seconds * 2 / 3 + 1))
echo "== fuzzing, as samples files"
FUZZ_SAMPLES=1 fuzz $((seconds / 3 + 1))
echo "== passed"
