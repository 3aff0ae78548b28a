#!/usr/bin/env bash
# A parent project's -fsanitize= stays out of the libraries, however it is given, and they link.
#
# Usage: sanitizers.sh [long]
#
# Only the long form compiles the library.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

cat >CMakeLists.txt <<END
cmake_minimum_required(VERSION 3.21)
project(parent C CXX)
string(APPEND CMAKE_C_FLAGS " -fsanitize=\${KINDS}")
string(APPEND CMAKE_CXX_FLAGS " -fsanitize=\${KINDS}")
add_compile_options(-fsanitize=undefined)
add_link_options(-fsanitize=undefined)
add_library(checks INTERFACE)
target_compile_options(checks INTERFACE -fsanitize=null)
link_libraries(checks)
add_subdirectory("$root" lfalloc)
add_executable(program "$root/tests/platforms/package/consumer/resources.cpp")
target_link_libraries(program PRIVATE lfalloc::cxx)
END
echo 'int read(int* pointer) { return *pointer; }' >probe.cpp

# Prints the sanitizers that instrument code under an object library's command line.
sanitizers_of() {
  compile_as "$1" -S -o - probe.cpp | sed -n 's/.*__\([a-z]*san\)_.*/\1/p' | sort -u
}

for kinds in thread address; do
  "$CMAKE" -S . -B out -G Ninja -DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DKINDS=$kinds >/dev/null
  for objects in lfalloc_{objects,static_c_names,static_operators,cxx_objects,cxx_plugin_objects}; do
    wanted=
    [[ $kinds != thread || $objects != lfalloc_cxx* ]] || wanted=tsan
    found=$(sanitizers_of "$objects")
    [[ $found == "$wanted" ]] || fail "under $kinds, $objects has \"$found\", not \"$wanted\""
  done
done

[[ ${1:-} == long ]] || exit 0

"$CMAKE" --build out --parallel 1
out/program
[[ $(readelf --dynamic out/lfalloc/liblfalloc_cxx.so) != *san.so* ]] || fail "it needs a sanitizer"
