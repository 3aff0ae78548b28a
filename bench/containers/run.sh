#!/usr/bin/env bash
# Builds and runs the comparison of stacks and queues. Arguments go to Google Benchmark.
# BUILD_DIR names the build directory; the default is build-bench.
set -euo pipefail

bench=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=tools/packages.sh
source "$bench/../tools/packages.sh"
install_listed_packages "$bench"/{../tools,.,containers}/packages.txt

build=${BUILD_DIR:-$bench/../build-bench}
cmake -S "$bench/.." -B "$build" -DCMAKE_BUILD_TYPE=Release -DLFALLOC_BUILD_BENCH=ON >&2
cmake --build "$build" --target lfalloc_bench_containers --parallel "${JOBS:-$(nproc)}" >&2
exec "$build/bench/containers/lfalloc_bench_containers" "$@"
