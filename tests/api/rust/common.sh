# shellcheck shell=bash
# What the scripts of this suite share. CMake sets CXX, BUILD and VERSION.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Debian's Rust is the oldest that the crate supports, and rustup's would come first.
# shellcheck disable=SC2034 # For run.sh.
users_path=$PATH
if [[ -x /usr/bin/cargo ]]; then PATH=/usr/bin:$PATH; fi
unset CXXFLAGS AR DOCS_RS RUSTC RUSTDOC RUSTFLAGS "${!CARGO_@}"
export CARGO_HOME=$scratch/cargo CARGO_TARGET_DIR=$scratch/target CARGO_BUILD_JOBS=1

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# expect 0|failure PATTERN COMMAND...: how the command ends, and a shell pattern for all it prints.
expect() {
  local wanted=$1 pattern=$2 ending=0 output
  shift 2
  output=$("$@" 2>&1) || ending=failure
  # shellcheck disable=SC2053 # It is a pattern.
  [[ $ending == "$wanted" && $output == $pattern ]] ||
    fail "$* ended with $ending and printed this, where \"$pattern\" was expected:"$'\n'"$output"
}

make_build_script() {
  rustc --edition 2021 -o "$scratch/build_script" "$root/allocator/api/rust/build/main.rs"
}

# build_for TRIPLE [VARIABLE=VALUE...]: runs that as cargo would, which needs no Rust for the target.
build_for() {
  env --chdir "$root" OUT_DIR="$scratch" CARGO_PKG_VERSION="$VERSION" TARGET="$1" \
    HOST="$(uname -m)-unknown-linux-gnu" CARGO_CFG_TARGET_ARCH="${1%%-*}" \
    CARGO_CFG_TARGET_OS="$(cut -d- -f3 <<<"$1")" CARGO_CFG_TARGET_ENV="${1##*-}" \
    CARGO_CFG_TARGET_POINTER_WIDTH=64 CARGO_CFG_TARGET_ENDIAN=little "${@:2}" "$scratch/build_script"
}
