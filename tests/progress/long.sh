#!/usr/bin/env bash
# The long mode: repeats the progress tests with a new seed each round, stepping far more densely
# than CI does, for MINUTES. The first round always runs to its end; a later one skips the
# scenarios that are left when the time is up. It stops at the first failure. Afterwards, outside
# those minutes, come a longer soak test and the mutants. MUTANTS filters those by name, or is "none".
#
# Usage: tests/progress/long.sh MINUTES [FIRST_SEED]
#
# JOBS sets how many tests run at once.
set -euo pipefail
if [[ $# -gt 2 || ! ${1:-} =~ ^[1-9][0-9]*$ || ! ${2:-0} =~ ^(0|[1-9][0-9]{0,17})$ ]]; then
  echo "usage: tests/progress/long.sh MINUTES [FIRST_SEED]" >&2
  exit 2
fi
# shellcheck source=tests/progress/build.sh
source "$(dirname "${BASH_SOURCE[0]}")/build.sh"

unset LD_PRELOAD STEPPING_UNTIL "${!LFALLOC_@}"
build_targets progress_suite soak_tests

seed=${2:-$(date +%s)}
end=$(($(date +%s) + $1 * 60))
SECONDS=0
for ((rounds = 0; $(date +%s) < end; ++rounds, ++seed)); do
  echo "== seed $seed, $((SECONDS / 60)) of $1 minutes done"
  STEPPING_SEED=$seed ctest --test-dir "$build" --label-regex '^progress$' --no-tests=error \
    --parallel "${JOBS:-$(nproc)}" --output-on-failure --stop-on-failure
  export STEPPING_UNTIL=$end
done
echo "== passed in $((SECONDS / 60)) minutes; rounds begun: $rounds"

echo "== soak"
SOAK_SEED=$((seed % 1000000 * 100)) SOAK_PROGRAMS=100 ctest --test-dir "$build" --label-regex '^soak$' \
  --no-tests=error --parallel "${JOBS:-$(nproc)}" --output-on-failure

if [[ ${MUTANTS:-} != none ]]; then
  echo "== mutants"
  unset STEPPING_UNTIL
  "$root/tests/mutants/run.py" "${MUTANTS:-}"
fi
