#!/usr/bin/env bash
# Installs what is missing, builds everything in build-test/, runs every test, builds with the
# newest compilers as well if micromamba is there, and lints.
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
  "$@" || case $? in
    77) outcome=skipped ;;
    *) outcome=FAILED status=1 ;;
  esac
  summary+=("$(printf '%-8s %-7s %4d s' "$name" "$outcome" $((SECONDS - start)))")
  [[ $outcome == passed ]]
}

build_everything() {
  cmake --preset test && cmake --build --preset test --parallel "$JOBS"
}

shopt -s nullglob
install_listed_packages ./*/packages.txt tests/*/packages.txt

# After a good build, one failing step does not hide the others.
if step build build_everything; then
  step tests ctest --preset test --parallel "$JOBS" || true
  step newest tests/platforms/compilers/newest.sh build-test/newest || true
  step lint tools/lint.sh || true
fi
printf '%s\n' "== summary" "${summary[@]}"
((status == 0))
