# shellcheck shell=bash
# For trials.sh and long.sh. Sets `build`, which is BUILD_DIR or else build-test.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=${BUILD_DIR:-$root/build-test}

# shellcheck source=tools/packages.sh
source "$root/tools/packages.sh"

build_targets() {
  install_listed_packages "$root"/*/packages.txt "$root"/tests/*/packages.txt
  [[ -f $build/CMakeCache.txt ]] || cmake -S "$root" -B "$build" --preset test --log-level=WARNING
  cmake --build "$build" --parallel "${JOBS:-$(nproc)}" --target "$@"
} >&2
