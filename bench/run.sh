#!/usr/bin/env bash
# Installs what the benchmarks need, builds them and runs them. See docs/using/benchmarks.md, or --help.
# BUILD_DIR names the build directory; the default is build-bench.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${BUILD_DIR:-$root/build-bench}

# shellcheck source=tools/packages.sh
source "$root/tools/packages.sh"
shopt -s nullglob
install_listed_packages "$root"/{tools,bench}/packages.txt "$root"/bench/*/packages.txt

{
  cmake -S "$root" -B "$build" -DCMAKE_BUILD_TYPE=Release -DLFALLOC_BUILD_BENCH=ON \
    --log-level=WARNING
  cmake --build "$build" --target lfalloc_bench --parallel "${JOBS:-$(nproc)}"
} >&2
exec "$build/bench/lfalloc_bench" "$@"
