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

# Without it, the peers and pandas are the system's, and DuckDB is left out.
conda=()
# shellcheck source=tools/conda.sh
source "$root/tools/conda.sh"
if (conda_environment "$build/conda" mimalloc gperftools pandas python-duckdb >&2); then
  conda=(--conda "$build/conda")
fi

{
  cmake -S "$root" -B "$build" -DCMAKE_BUILD_TYPE=Release -DLFALLOC_BUILD_BENCH=ON \
    --log-level=WARNING
  cmake --build "$build" --target lfalloc_bench --parallel "${JOBS:-$(nproc)}"
} >&2
exec "$build/bench/lfalloc_bench" "${conda[@]}" "$@"
