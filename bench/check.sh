#!/usr/bin/env bash
# Prints how much `lfalloc check` and valgrind slow down the benchmarks' real programs: the median,
# over the rounds, of each one's time divided by that of a plain run in the same round.
#
# Usage: bench/check.sh [ROUNDS]
set -euo pipefail
rounds=${1:-3}
if [[ $# -gt 1 || ! $rounds =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: bench/check.sh [ROUNDS]" >&2
  exit 2
fi
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${BUILD_DIR:-$root/build-bench}
"$root/bench/run.sh" --list >/dev/null
cmake --build "$build" --target lfalloc_command >&2
cd "$root/bench/programs/inputs"
export PYTHONMALLOC=malloc PYTHONHASHSEED=0

microseconds() {
  local start=${EPOCHREALTIME/[.,]/}
  "$@" >/dev/null </dev/null || return
  echo $((${EPOCHREALTIME/[.,]/} - start))
}

# Of tenths.
median() { printf '%s\n' "$@" | sort -n | sed -n "$((($# + 1) / 2))s/.$/.&/p"; }

row() {
  local name=$1 plain time checked=() under_valgrind=() round
  shift
  for ((round = 0; round < rounds; ++round)); do
    plain=$(microseconds "$@")
    time=$(microseconds "$build/lfalloc" check -- "$@")
    checked+=($((time * 10 / plain)))
    time=$(microseconds valgrind --quiet --trace-children=yes --undef-value-errors=no "$@")
    under_valgrind+=($((time * 10 / plain)))
  done
  echo "| $name | $(median "${checked[@]}") | $(median "${under_valgrind[@]}") |"
}

echo '| | lfalloc check | valgrind |'
echo '|---|--:|--:|'
row python /usr/bin/python3 documents.py
row g++ g++ -O1 -S -o - word_index.cpp
row sqlite sqlite3 -bail -init /dev/null :memory: '.read orders.sql'
row lua lua5.4 expressions.lua
row jq jq -n -f events.jq
