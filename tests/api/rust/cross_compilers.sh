#!/usr/bin/env bash
# The build script finds Debian's compilers for other targets by itself.
# shellcheck source=tests/api/rust/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
unset CXX
make_build_script
archive=$scratch/liblfalloc_rust.a

for compiler in "" clang++; do
  expect 0 '*' build_for aarch64-unknown-linux-gnu CXX="$compiler"
  expect 0 '*AArch64*' readelf --file-header "$archive"
  rm "$archive"
done

# Debian has no Rust for musl, so C stands in for it.
expect 0 '*' build_for "$(uname -m)-unknown-linux-musl"
musl-gcc -static -I"$root/include" -o "$scratch/program" -x c - -x none "$archive" <<'END'
#include <lfalloc/lfalloc.h>
int main(void) { return lfalloc_aligned_calloc(64, 1, 100) == NULL; }
END
expect 0 "*active as Rust's global allocator*" env LFALLOC_VERBOSE=1 "$scratch/program"
