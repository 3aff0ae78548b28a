#!/usr/bin/env bash
# Builds and runs the comparison of memory resources. See docs/languages/memory-resources.md, or --help.
# BUILD_DIR names the build directory; the default is build-bench.
set -euo pipefail

bench=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=tools/packages.sh
source "$bench/../tools/packages.sh"
install_listed_packages "$bench"/{../tools,.}/packages.txt

build=${BUILD_DIR:-$bench/../build-bench}
cmake -S "$bench/.." -B "$build" -DCMAKE_BUILD_TYPE=Release -DLFALLOC_BUILD_BENCH=ON >&2
cmake --build "$build" --target lfalloc_bench_pmr --parallel "${JOBS:-$(nproc)}" >&2
exec "$build/bench/pmr/lfalloc_bench_pmr" "$@"
