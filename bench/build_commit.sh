#!/usr/bin/env bash
# Builds the library as it was at a commit, unless FOLDER has it already, and prints its path.
#
# Usage: bench/build_commit.sh COMMIT FOLDER
set -euo pipefail
if (($# != 2)); then
  echo "usage: bench/build_commit.sh COMMIT FOLDER" >&2
  exit 2
fi
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if ! commit=$(git -C "$root" rev-parse --verify --quiet --short=12 --end-of-options "$1^{commit}"); then
  echo "$1 is no commit of this repository" >&2
  exit 2
fi
folder=$(realpath -m "$2")/$commit
if [[ ! -e $folder/complete ]]; then
  rm -rf "$folder"
  mkdir -p "$folder/source"
  git -C "$root" archive "$commit" | tar -x -C "$folder/source"
  cmake -S "$folder/source" -B "$folder" -DCMAKE_BUILD_TYPE=Release -DLFALLOC_BUILD_TOOL=OFF >&2
  targets=(lfalloc)
  if grep -rqs lfalloc_jemalloc "$folder/source/allocator"; then targets+=(lfalloc_jemalloc); fi
  cmake --build "$folder" --parallel "${JOBS:-$(nproc)}" --target "${targets[@]}" >&2
  touch "$folder/complete"
fi
echo "$folder/liblfalloc.so"
