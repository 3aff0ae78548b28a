#!/usr/bin/env bash
# Checks that each file of the libraries and the command includes the standard headers that it uses.
# A compiler's own headers include fewer of each other with every release.
#
# Usage: tools/includes.sh [--fix] [FILE...]
#
# It fetches clang-include-cleaner from conda-forge, and exits with 77 if it cannot.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source tools/conda.sh
action=--print=changes
if [[ ${1:-} == --fix ]]; then action=--edit && shift; fi
tools=$PWD/build-test/newest/clang-tools
conda_environment "$tools" clang-tools clang

# shellcheck disable=SC2317 # Called through xargs.
check() {
  local file=$1 flags=() report
  # The project's own headers and libc's inner ones are not judged.
  local ignored='(allocator|include/lfalloc|tools|build-test)/.*,(bits|asm|asm-generic|linux)/.*'
  ignored+=',(features|zconf|locale|sys/ucontext|sys/poll)\.h'
  ignored+=',(fmt|CLI|nlohmann|protozero)/.*,(std(def|int|io|lib)|string|time|signal|errno|limits)\.h'
  # platform/base.hpp includes these for the whole allocator.
  if [[ $file == allocator/* ]]; then ignored+=',^(algorithm|array|atomic|bit|cstddef|cstdint|optional|utility)'; fi
  case $file in
    */hardened/*) flags=(-DLFALLOC_HARDENED) ;;
    */checked/*) flags=(-DLFALLOC_CHECKED) ;;
    */rust/*) flags=(-DLFALLOC_RUST_CRATE) ;;
  esac
  # These are parts of that header.
  case $file in allocator/debug/checks/*/hooks.hpp) return ;; esac
  report=$("$tools/bin/clang-include-cleaner" "$action" --disable-remove --ignore-headers="$ignored" \
    "$file" -- -x c++ -std=c++20 -w --target="$(uname -m)-linux-gnu" --sysroot=/ "${flags[@]}" \
    -resource-dir "$("$tools/bin/clang" -print-resource-dir)" \
    -Iallocator -Iinclude -Itools -Ibuild-test/tools/command/page -DLFALLOC_VERSION='""' \
    -DLFALLOC_BUILD_DIRECTORY='""' -DLFALLOC_BIN_TO_LIB='""' 2>&1) && [[ -z $report ]] && return
  printf '%s:\n%s\n' "$file" "$report"
  return 1
}

export -f check
export action tools
# shellcheck disable=SC2016 # The inner shell expands $1.
if (($# > 0)); then printf '%s\n' "$@"; else find allocator include tools -name '*.[ch]pp'; fi |
  xargs -d '\n' -n 1 -P "${JOBS:-$(nproc)}" bash -c 'check "$1"' check
