#!/usr/bin/env bash
# Builds the libraries with $CC and $CXX, with warnings as errors, and runs a program on each.
#
# Usage: build_and_run.sh BUILD_FOLDER [CMAKE_OPTION...]
set -euo pipefail
build=$(realpath -m "${1:?}")
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)
program=$root/tests/platforms/compilers/program.cpp

cmake -S "$root" -B "$build" -G Ninja --log-level=WARNING -DLFALLOC_WERROR=ON \
  -DLFALLOC_BUILD_TOOL=OFF "${@:2}"
cmake --build "$build" --parallel "${JOBS:-$(nproc)}"

cd "$build"
read -ra compile <<<"$CXX ${CXXFLAGS:-} -std=c++20 -pthread -fno-builtin"
read -ra link <<<"${LDFLAGS:-} -ldl"
"${compile[@]}" -I"$root/include" -c "$program" -o program.o
for library in liblfalloc{,_hardened,_checked,_cxx}.so liblfalloc{,_hardened,_cxx,_cxx_plugin}.a; do
  "${compile[@]}" program.o "./$library" -Wl,-rpath,"$build" "${link[@]}" -o program
  replaces_malloc=1
  if [[ $library == *_cxx* ]]; then replaces_malloc=0; fi
  ./program "$replaces_malloc" || { echo "FAILED: the program on $library" >&2 && exit 1; }
done
