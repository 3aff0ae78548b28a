#!/usr/bin/env bash
# Checks the code with clang-format, shellcheck, ESLint, Pyflakes, rustfmt, Clippy and clang-tidy.
#
# Usage: tools/lint.sh [-p BUILD_DIR] [FILE...]
#
# Without files it checks everything, and the core's budget. clang-tidy reads
# BUILD_DIR/compile_commands.json; the default is build-test, which tools/test.sh configures.
# JOBS sets how many run at once.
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
  find "$root" -path "$root/build*" -prune -o -name .git -prune -o -name target -prune -o \
    -type f -print
}

members_of() {
  if [[ $1 == */Unity/* ]]; then sed -n 's/^#include "\(.*\)"/\1/p' "$1"; else echo "$1"; fi
}

# Units that between them cover every compiled source. A unity unit stands for the sources that it
# includes, and is dropped if larger units have them all, as with the allocator's many variants.
all_units() {
  local unit members
  jq -r '.[].file' "$database" | sort -u | while read -r unit; do
    mapfile -t members < <(members_of "$unit")
    (IFS=$'\t' && echo "${#members[@]}$IFS$unit$IFS${members[*]}")
  done | sort -s -k1,1nr |
    awk -F '\t' '{ new = 0; for (i = 3; i <= NF; i++) if (!seen[$i]++) new = 1 } new { print $2 }'
}

# The units with a source that is one of the files or includes one directly.
units_of() {
  local file unit members
  all_units | while read -r unit; do
    mapfile -t members < <(members_of "$unit")
    for file in "$@"; do
      if [[ " ${members[*]} " == *" $file "* ]] ||
        grep -qE "^#include .*[\"</]${file##*/}[\">]" "${members[@]}"; then
        echo "$unit"
        break
      fi
    done
  done
}

# shellcheck disable=SC2317 # Called through xargs.
tidy() {
  local unit=$1 options=() report
  if [[ $unit == "$build"/allocator/*/Unity/* ]]; then
    # The analyzer enters included sources only if the unit has this word in its name. It takes its
    # compile command from the unit beside it.
    local wanted=.
    # The shared sources take a minute each time, and are analysed as the default and checked
    # libraries have them.
    if grep -q /checks/hardened/ "$unit"; then wanted='/checks/hardened/|/api/static/'; fi
    grep -E "$wanted" "$unit" >"${unit%/*}/UnifiedSource.cxx"
    unit=${unit%/*}/UnifiedSource.cxx
    options=('--checks=clang-analyzer-core.*'
      --extra-arg={-Xclang,-analyzer-config,-Xclang,max-nodes=20000})
  fi
  if ! report=$("$clang_tidy" --quiet -p "$scratch" --config-file="$root/.clang-tidy" \
    "${options[@]}" --extra-arg=-w --extra-arg=-Qunused-arguments "$unit" 2>&1); then
    echo "$report"
    return 1
  fi
}

# Debian's tools win where they are installed, as the oldest Rust that the crate supports. With
# DOCS_RS set, the crate's build script leaves out the C++.
lint_rust() (
  if [[ -x /usr/bin/cargo-clippy ]]; then PATH=/usr/bin:$PATH; fi
  export DOCS_RS=1 CARGO_TARGET_DIR=$build/clippy
  local manifest result=0
  rustfmt --check --edition 2021 "$@" || result=1
  for manifest in "$root"/{.,tests/api/rust/consumer,bench/rust}/Cargo.toml; do
    cargo-clippy clippy --quiet --manifest-path "$manifest" --all-targets --all-features \
      --jobs "${JOBS:-$(nproc)}" -- --deny warnings || result=1
  done
  return "$result"
)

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
javascript=()
python=()
rust=()
for file in "${files[@]}"; do
  case $file in
    *.c | *.h | *.cpp | *.hpp) sources+=("$file") ;;
    *.sh | */.ci/run) scripts+=("$file") ;;
    *.js) javascript+=("$file") ;;
    *.py) python+=("$file") ;;
    *.rs) rust+=("$file") ;;
  esac
done

status=0
echo "lint: $((${#sources[@]} + ${#rust[@]})) sources, $((${#scripts[@]} + ${#javascript[@]} + ${#python[@]})) scripts, ${#units[@]} units"
((${#sources[@]} == 0)) || "$clang_format" --dry-run --Werror "${sources[@]}" || status=1
((${#scripts[@]} == 0)) ||
  shellcheck --external-sources --source-path="SCRIPTDIR:$root" "${scripts[@]}" || status=1
# A Node.js that is not Debian's does not look there for the modules of Debian's ESLint.
((${#javascript[@]} == 0)) ||
  NODE_PATH=/usr/share/nodejs eslint --format unix "${javascript[@]}" || status=1
((${#python[@]} == 0)) || pyflakes3 "${python[@]}" || status=1
(($# > 0)) || "$root/tools/budget.sh" || status=1
((${#rust[@]} == 0)) || lint_rust "${rust[@]}" || status=1
if ((${#units[@]} > 0)); then
  export -f tidy
  export root build scratch clang_tidy
  # shellcheck disable=SC2016 # The inner shell expands $1.
  printf '%s\0' "${units[@]}" |
    xargs -0 -n 1 -P "${JOBS:-$(nproc)}" bash -c 'tidy "$1"' tidy || status=1
fi
exit "$status"
