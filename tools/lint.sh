#!/usr/bin/env bash
# Checks the code with clang-format, shellcheck and clang-tidy.
#
# Usage: tools/lint.sh [-p BUILD_DIR] [FILE...]
#
# Without files it checks everything. clang-tidy reads BUILD_DIR/compile_commands.json; the default
# is build-test, which tools/test.sh configures. JOBS sets how many run at once.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$root/build-test
if [[ ${1:-} == -p ]]; then
  build=$(realpath "${2:?-p needs a build directory}")
  shift 2
fi
database=$build/compile_commands.json
if [[ ! -f $database ]]; then
  echo "lint: $database is missing. Configure with -DCMAKE_EXPORT_COMPILE_COMMANDS=ON." >&2
  exit 2
fi

# Layout and findings differ between releases, so the pinned one wins where it is installed.
clang_format=$(command -v clang-format-14 || echo clang-format)
clang_tidy=$(command -v clang-tidy-14 || echo clang-tidy)

all_files() {
  find "$root" -path "$root/build*" -prune -o -name .git -prune -o -type f -print
}

# Every unit that the build compiles, once. A unity unit stands for all the sources it includes.
all_units() {
  jq -r '.[].file' "$database" | sort -u | grep -E '\.(c|cpp|cxx)$'
}

# The units that are one of the files or include one directly.
units_of() {
  local file unit
  all_units | while read -r unit; do
    for file in "$@"; do
      if [[ $unit == "$file" ]] || grep -qE "^#include .*[\"</]${file##*/}[\">]" "$unit"; then
        echo "$unit"
        break
      fi
    done
  done
}

# shellcheck disable=SC2317 # Called through xargs.
tidy() {
  local unit=$1 checks=() report
  if [[ $unit == "$root"/allocator/* || $unit == "$build"/allocator/* ]]; then
    # The analyzer skips functions outside the main file, which in a unity unit is all of them.
    checks=('--checks=clang-analyzer-core.*,clang-analyzer-deadcode.*,clang-analyzer-cplusplus.Move'
      --extra-arg=-Xclang --extra-arg=-analyzer-opt-analyze-headers)
  fi
  if ! report=$("$clang_tidy" --quiet -p "$scratch" --config-file="$root/.clang-tidy" \
    "${checks[@]}" --extra-arg=-w --extra-arg=-Qunused-arguments "$unit" 2>&1); then
    echo "$report"
    return 1
  fi
}

if (($# > 0)); then
  paths=$(realpath -e "$@")
  mapfile -t files <<<"$paths"
  mapfile -t units < <(units_of "${files[@]}")
else
  mapfile -t files < <(all_files)
  mapfile -t units < <(all_units)
fi

# clang-tidy would check a file once for each target that compiles it, and rejects GCC's own flags.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
jq 'unique_by(.file) | map(.command |= gsub(" -f(no-)?(gnu-unique|lifetime-dse|ipa-|tree-|lto|fat-lto)\\S*"; ""))' \
  "$database" >"$scratch/compile_commands.json"

sources=()
scripts=()
for file in "${files[@]}"; do
  case $file in
    *.c | *.h | *.cpp | *.hpp) sources+=("$file") ;;
    *.sh | */.ci/run) scripts+=("$file") ;;
  esac
done

status=0
echo "lint: ${#sources[@]} sources, ${#scripts[@]} scripts, ${#units[@]} units"
((${#sources[@]} == 0)) || "$clang_format" --dry-run --Werror "${sources[@]}" || status=1
((${#scripts[@]} == 0)) ||
  shellcheck --external-sources --source-path="SCRIPTDIR:$root" "${scripts[@]}" || status=1
if ((${#units[@]} > 0)); then
  export -f tidy
  export root build scratch clang_tidy
  # shellcheck disable=SC2016 # The inner shell expands $1.
  printf '%s\0' "${units[@]}" |
    xargs -0 -n 1 -P "${JOBS:-$(nproc)}" bash -c 'tidy "$1"' tidy || status=1
fi
exit "$status"
