#!/usr/bin/env bash
# Installs what is missing, builds lfalloc in build/, runs a command on it, and then compares it
# with the other allocators on that command. The command is therefore run many times.
#
# Usage: tools/try.sh [COMMAND [ARGUMENT...]]
#
# Without a command it uses a Python program that builds and parses JSON.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
source "$root/tools/packages.sh"

case ${1:-} in
  -h | --help)
    sed -n '2,/^set /s/^# \?//p' "${BASH_SOURCE[0]}"
    exit 0
    ;;
  --) shift ;;
esac

packages=(cmake g++ make libjemalloc2)
if (($# == 0)); then
  packages+=(python3)
elif ! command -v -- "$1" >/dev/null; then
  echo "try.sh: $1: command not found" >&2
  exit 127
fi
install_listed_packages "$root/tools/packages.txt" <(printf '%s\n' "${packages[@]}")

if (($# == 0)); then
  # Otherwise Python keeps small objects in its own pools.
  export PYTHONMALLOC=malloc
  # The distribution's, since the one on PATH may be a slow wrapper script.
  python=$(PATH=/usr/bin:$PATH command -v python3)
  set -- "$python" "$root/tools/sample_program.py"
fi

echo "== Building in $root/build" >&2
cmake -S "$root" -B "$root/build" -DLFALLOC_BUILD_TOOL=ON --log-level=NOTICE >&2
cmake --build "$root/build" --parallel "$(nproc)" --target lfalloc lfalloc_command >&2

echo "== Running on lfalloc: $*" >&2
"$root/build/lfalloc" run -- "$@"

echo "== Comparing allocators" >&2
exec "$root/build/lfalloc" compare -- "$@"
