#!/usr/bin/env bash
# The slow checks of `lfalloc report`: its files in the real pprof, its page in a real browser, and
# its reader under libFuzzer.
#
# Usage: tests/report/long.sh
#
# FUZZ_SECONDS is 45 by default. Screenshots, and any input that the fuzzer fails on, are left in
# the folder report-long of the build.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=tests/progress/build.sh
source "$here/../progress/build.sh"

unset LD_PRELOAD "${!LFALLOC_@}"
install_listed_packages "$here/long-packages.txt"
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
for source in "$here/fuzz_profile.cpp" "$root"/tools/command/{code_names,debug_file,debug_info}.cpp \
  "$root"/tools/command/{elf_file,heap_*,memory_map,plain_text,report_*,symbolizer,top_sites}.cpp; do
  echo "#include \"$source\""
done >"$work/fuzz.cpp"
clang++-14 -std=c++20 -O1 -gline-tables-only -D_GLIBCXX_ASSERTIONS \
  -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
  -I"$root/tools" -I"$build/tools/command/page" "$work/fuzz.cpp" -o "$work/fuzz" -lfmt -ldw -lelf -lz
"$work/fuzz" -max_total_time="${FUZZ_SECONDS:-45}" -timeout=10 -max_len=8192 -verbosity=0 \
  -print_final_stats=1 -artifact_prefix="$work/" "$work/corpus" "$root/tests/tool/profiles"
echo "== passed"
