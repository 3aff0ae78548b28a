#!/usr/bin/env bash
# Builds the workloads for musl, and compares lfalloc with musl's malloc. See --help.
# BUILD_DIR names the build directory; the default is build-bench-musl.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$here/../..
build=${BUILD_DIR:-$root/build-bench-musl}

# shellcheck source=tools/packages.sh
source "$root/tools/packages.sh"
install_listed_packages "$here/project/packages.txt"

{
  CC=musl-gcc CXX=musl-gcc cmake -S "$here/project" -B "$build" -DCMAKE_BUILD_TYPE=Release \
    --log-level=WARNING
  cmake --build "$build" --parallel "${JOBS:-$(nproc)}"
} >&2
BUILD_DIR=$build exec python3 "$here/compare.py" "$@"
