#!/usr/bin/env bash
# Installs what is missing, builds everything in build-test/, runs every test, builds the library
# with Clang as well, and lints.
#
# Usage: tools/test.sh
#
# JOBS sets how many things run at once.
set -euo pipefail
if (($# > 0)); then
  echo "usage: tools/test.sh    (for single tests, see docs/internals/testing.md)" >&2
  exit 2
fi
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source tools/packages.sh
export JOBS=${JOBS:-$(nproc)}

# The tests choose their own allocator and options.
unset LD_PRELOAD "${!LFALLOC_@}"

summary=()
status=0
step() {
  local name=$1 start=$SECONDS outcome=passed
  shift
  echo "== $name"
  "$@" || outcome=FAILED status=1
  summary+=("$(printf '%-8s %-7s %4d s' "$name" "$outcome" $((SECONDS - start)))")
  [[ $outcome == passed ]]
}

build_everything() {
  cmake --preset test && cmake --build --preset test --parallel "$JOBS"
}

# The other libraries are made of the same sources as these.
build_with_clang() {
  local suffix=
  if command -v clang++-14 >/dev/null; then suffix=-14; fi
  CC=clang$suffix CXX=clang++$suffix cmake -S . -B build-test/clang -G Ninja \
    -DLFALLOC_WERROR=ON -DLFALLOC_BUILD_TOOL=OFF &&
    cmake --build build-test/clang --parallel "$JOBS" --target lfalloc lfalloc_hardened \
      lfalloc_checked lfalloc_jemalloc lfalloc_static_c_names lfalloc_static_operators
}

shopt -s nullglob
install_listed_packages ./*/packages.txt tests/*/packages.txt

# After a good build, one failing step does not hide the others.
if step build build_everything; then
  step tests ctest --preset test --parallel "$JOBS" || true
  step clang build_with_clang || true
  step lint tools/lint.sh || true
fi
printf '%s\n' "== summary" "${summary[@]}"
((status == 0))
