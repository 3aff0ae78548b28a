#!/usr/bin/env bash
# The crate's build script: its errors, its variables, and that it compiles what CMake does.
#
# Usage: build_script.sh FOLDER_WITH_CMAKE_LISTS
# shellcheck source=tests/api/rust/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
lists=$1
native=$(uname -m)-unknown-linux-gnu
make_build_script

expect failure '*x86_64-pc-windows-msvc is not supported*' build_for x86_64-pc-windows-msvc
expect failure '*riscv64gc-unknown-linux-gnu is not supported*' build_for riscv64gc-unknown-linux-gnu
expect failure '*Install GCC 12*cannot run no-such-c++*' build_for "$native" CXX=no-such-c++
expect failure '*neither GCC nor Clang*' build_for "$native" CXX=true
expect failure '*is GCC 9, which is too old*' build_for "$native" CXX="g++ -w -D__GNUC__=9"
expect failure '*another processor or C library*' build_for "${native%gnu}musl" CXX=g++
expect failure '*cannot run for-target*' \
  build_for "$native" HOST_CXX=for-host "CXX_${native//-/_}=for-target"
expect failure '*cannot run for-host*' build_for "$native" HOST_CXX=for-host TARGET_CXX=for-cross

# Like ccache, it stands in front of the compiler. It notes the slow call instead of making it.
cat >"$scratch/note" <<'END'
#!/bin/sh
case " $* " in
  *" -c "*) printf '%s\n' "$@" >"$OUT_DIR/flags" ;;
  *) exec "$@" ;;
esac
END
chmod +x "$scratch/note"
noting=(CXX="$scratch/note $CXX")

expect failure '*cannot run no-such-ar*' build_for "$native" "${noting[@]}" AR=no-such-ar
expect 0 '*rerun-if-changed=allocator*rerun-if-env-changed=CXXFLAGS*' \
  build_for "$native" "${noting[@]}" AR=true CXXFLAGS="-O0 -fstack-protector-all"
expect 0 '*-O0*-fstack-protector-all*-O2*' cat "$scratch/flags"
expect failure '' grep -e -fno-stack-protector "$scratch/flags"

# Warnings are left out, since a newer compiler's are of no use to the crate's users.
expect failure '' grep -vxF -f "$scratch/flags" \
  <(grep -vE '^(-W[^,]*$|-fmacro-prefix-map|$)' "$lists/COMPILE_OPTIONS.txt")
expect 0 '' diff <(sed 's/.*"\(.*\)"/\1/' "$scratch/lfalloc.cpp" | grep -v ^api/rust/ | sort) \
  <(sed 's|^.*/allocator/||' "$lists/SOURCES.txt" | grep -v /Unity/ | sort)
expect 0 "version = \"$VERSION\"" grep ^version "$root/Cargo.toml"
