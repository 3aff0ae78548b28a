#!/usr/bin/env bash
# The long mode. First every scenario meets every kind of interruption, of which CI takes a share.
# Then, for about MINUTES, the progress tests are repeated with a new seed each round, stepping far
# more densely through random scenarios. Last come the tests labelled `long`, the reports in pprof
# and a browser, a longer soak test and the mutants. MUTANTS filters those by name, or is "none".
# It stops at the first failure.
#
# Usage: tests/long.sh MINUTES [FIRST_SEED]
#
# JOBS sets how many tests run at once.
set -euo pipefail
if [[ $# -gt 2 || ! ${1:-} =~ ^[1-9][0-9]*$ || ! ${2:-0} =~ ^(0|[1-9][0-9]{0,17})$ ]]; then
  echo "usage: tests/long.sh MINUTES [FIRST_SEED]" >&2
  exit 2
fi
# shellcheck source=tests/support/build.sh
source "$(dirname "${BASH_SOURCE[0]}")/support/build.sh"

unset LD_PRELOAD "${!STEPPING_@}" "${!LFALLOC_@}"
build_targets progress_suite soak_tests lfalloc_command

run_progress_tests() {
  ctest --test-dir "$build" --label-regex '^progress$' --no-tests=error \
    --parallel "${JOBS:-$(nproc)}" --output-on-failure --stop-on-failure
}

echo "== all scenarios"
STEPPING_ALL=1 run_progress_tests

seed=${2:-$(date +%s)}
SECONDS=0
for ((rounds = 0; SECONDS < $1 * 60; ++rounds, ++seed)); do
  echo "== seed $seed, $((SECONDS / 60)) of $1 minutes done"
  STEPPING_SEED=$seed STEPPING_SECONDS=$(($1 < 30 ? $1 * 4 : 120)) run_progress_tests
done
echo "== passed in $((SECONDS / 60)) minutes; rounds begun: $rounds"

echo "== the tests that are too slow for CI"
install_listed_packages "$root"/tests/*/long-packages.txt
build_targets all
ctest --test-dir "$build" --build-config long --label-regex '^long$' --no-tests=error \
  --parallel "${JOBS:-$(nproc)}" --output-on-failure

echo "== reports"
"$root/tests/tool/report/long.sh"

echo "== soak"
SOAK_SEED=$((seed % 1000000 * 100)) SOAK_PROGRAMS=100 ctest --test-dir "$build" --label-regex '^soak$' \
  --no-tests=error --parallel "${JOBS:-$(nproc)}" --output-on-failure

if [[ ${MUTANTS:-} != none ]]; then
  echo "== mutants"
  "$root/tests/support/mutants/run.py" "${MUTANTS:-}"
fi
