#!/usr/bin/env bash
# Builds the libraries, the command and the crate with conda-forge's newest GCC and libraries, and
# the libraries with its Clang and libc++, and runs each. Exits with 77 if it has to skip that.
#
# Usage: tests/platforms/compilers/newest.sh WORK_FOLDER
set -euo pipefail
work=$(realpath -m "${1:?usage: tests/platforms/compilers/newest.sh WORK_FOLDER}")
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$(cd "$here/../../.." && pwd)
# shellcheck source=tools/conda.sh
source "$root/tools/conda.sh"
unset CFLAGS CXXFLAGS LDFLAGS

# The C library must be no newer than the one that the programs run on.
sysroot="sysroot_linux-$(uname -m | sed s/x86_//)<=$(getconf GNU_LIBC_VERSION | cut -d' ' -f2)"
gcc=$work/gcc clang=$work/clang
conda_environment "$gcc" gcc gxx "$sysroot" cli11 elfutils fmt nlohmann_json zlib
conda_environment "$clang" clangxx libcxx-devel "$sysroot"

"$gcc/bin/g++" --version | head -1
# conda-forge lacks protozero, which is only headers.
mkdir -p "$work/include"
ln -sfn /usr/include/protozero "$work/include/protozero"
CC=$gcc/bin/gcc CXX=$gcc/bin/g++ LDFLAGS=-Wl,-rpath,$gcc/lib \
  "$here/build_and_run.sh" "$work/gcc-build" -DLFALLOC_BUILD_TOOL=ON -DCMAKE_PREFIX_PATH="$gcc;$work"
"$work/gcc-build/lfalloc" profile --interval 4K -o "$work/profile" -- \
  bash -c 'printf -v text "%1000000s" ""' 2>&1 | grep 'Heap profile of .*bash'
rm "$work"/profile.*
CXX=$gcc/bin/g++ BUILD=$work/gcc-build VERSION='' "$root/tests/api/rust/run.sh" crate

"$clang/bin/clang++" --version | head -1
CC=$clang/bin/clang CXX=$clang/bin/clang++ CXXFLAGS=-stdlib=libc++ LDFLAGS=-Wl,-rpath,$clang/lib \
  "$here/build_and_run.sh" "$work/clang-build"
