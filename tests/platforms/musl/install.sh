#!/usr/bin/env bash
# Builds and installs for musl as the manual says, and links a program through pkg-config.
#
# Usage: tests/platforms/musl/install.sh WORK_FOLDER
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
work=${1:?usage: tests/platforms/musl/install.sh WORK_FOLDER}

CC=musl-gcc CXX=musl-gcc cmake -S "$here/../../.." -B "$work/build" -DCMAKE_INSTALL_LIBDIR=lib
cmake --build "$work/build"
cmake --install "$work/build" --prefix "$work/prefix"

export PKG_CONFIG_PATH=$work/prefix/lib/pkgconfig
for module in lfalloc lfalloc-hardened; do
  for static in "" -static; do
    read -ra flags <<<"$(pkg-config ${static:+--static} --cflags --libs "$module")"
    musl-gcc $static -D_GNU_SOURCE -fno-builtin "$here"/programs/{main,calls,inspection,threads}.c \
      "${flags[@]}" -o "$work/checks"
    LD_LIBRARY_PATH=$work/prefix/lib "$work/checks" libc_blocks
  done
done
