#!/usr/bin/env bash
# Usage: run.sh WORKLOAD EXPECTED [LIBRARY [LAUNCHER...]]
#
# Without a library, runs workloads/WORKLOAD.sh on glibc and saves its output as EXPECTED.
# With one, runs it with that preloaded and compares. A launcher does the preloading itself.
set -euo pipefail

workloads=$(cd "$(dirname "${BASH_SOURCE[0]}")/workloads" && pwd)
workload=$1
expected=$(realpath "$2")
# Preloading libc puts its malloc ahead of one that a program is linked to.
library=libc.so.6
(($# < 3)) || library=$(realpath -e "$3")

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export LC_ALL=C

# Asks the loader where this command's malloc comes from.
confirm_malloc() {
  LD_BIND_NOW=1 LD_DEBUG=bindings "$@" >/dev/null 2>loader.log
  local providers
  providers=$(sed -n "s/.* to \(.*\) \[0\]: normal symbol \`malloc'.*/\1/p" loader.log | sort -u)
  # A program that is not position-independent binds the libraries to its own stub.
  providers=$(grep '\.so' <<<"$providers")
  if [[ $providers != *"${library%.so*}.so"* || $providers == *$'\n'* ]]; then
    echo "$1 takes malloc from '$providers', not from $library" >&2
    return 1
  fi
}
export -f confirm_malloc
export library

launcher=(env "LD_PRELOAD=$library")
(($# < 4)) || launcher=("${@:4}")
"${launcher[@]}" bash -euo pipefail "$workloads/$workload.sh" >output
[[ -s output ]]
if (($# < 3)); then
  cp output "$expected"
else
  diff "$expected" output
fi
