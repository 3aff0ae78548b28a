#!/usr/bin/env bash
# Builds and runs the comparison of heaps. See docs/languages/heaps.md, or --help.
# BUILD_DIR names the build directory; the default is build-bench.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=${BUILD_DIR:-$root/build-bench}
# That installs the packages, and mimalloc 3 if micromamba is there.
"$root/bench/run.sh" --help >/dev/null
cmake --build "$build" --target lfalloc_bench_heaps >&2
MIMALLOC_LIBRARY=$build/conda/lib/libmimalloc.so \
  exec "$root/bench/heaps/table.py" "$build/bench/heaps/lfalloc_bench_heaps" "$@"
