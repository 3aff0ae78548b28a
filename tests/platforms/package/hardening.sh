#!/usr/bin/env bash
# A builder's hardening flags reach the library, however they are given.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

if [[ $(uname -m) == x86_64 ]]; then
  branches=-fcf-protection=full macro='__CET__ 3' marks='IBT, SHSTK'
else
  branches=-mbranch-protection=standard macro='__ARM_FEATURE_BTI_DEFAULT 1' marks='BTI, PAC'
fi
hardening="$branches -fstack-protector-strong"

# The macros that the compiler defines under the library's command line: macros_in CMAKE_ARGUMENT...
macros_in() {
  rm -rf out
  "$CMAKE" -B out -G Ninja -DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DLFALLOC_BUILD_TOOL=OFF "$@" >/dev/null
  compile_as lfalloc_objects -dM -E -x c++ /dev/null
}

expect_hardened() {
  local macros
  macros=$(macros_in "$@")
  [[ $macros == *"$macro"* && $macros == *__SSP_STRONG__* ]] || fail "flags were overridden: $*"
}

mkdir parent
cat >parent/CMakeLists.txt <<END
cmake_minimum_required(VERSION 3.21)
project(parent C CXX)
add_compile_options($hardening)
add_subdirectory("$root" lfalloc)
END
expect_hardened -S parent
expect_hardened -S "$root" -DCMAKE_CXX_FLAGS_RELEASE="$hardening"
CXX="$CXX $hardening" expect_hardened -S "$root"

# What a compiler does unasked is no choice of the builder's, and would break the budget.
printf '#!/bin/sh\nexec %s %s "$@"\n' "$CXX" "$hardening" >eager
chmod +x eager
macros=$(CXX=$scratch/eager macros_in -S "$root")
[[ $macros != *'__CET__ 3'* && $macros != *__SSP* ]] || fail "the default build is not the usual one"

# With all of a distribution's flags, the library still works and needs libc alone.
assertions='-D_GLIBCXX_ASSERTIONS -Wp,-D_GLIBCXX_ASSERTIONS'
CXXFLAGS="$hardening $assertions -fstack-clash-protection -fexceptions -D_FORTIFY_SOURCE=2 \
  -fno-semantic-interposition" LDFLAGS=-Wl,-Bsymbolic-functions expect_hardened -S "$root"
"$CMAKE" --build out --target lfalloc_archive --parallel 1
# A static program runs some of lfalloc before it has the stack protector's canary.
"$CXX" -c consumer/own_new.cpp
for kind in -static -static-pie; do
  "$CC" $kind consumer/all_names.c -I"$root/include" out/liblfalloc.a -o c_program
  "$CXX" $kind own_new.o out/liblfalloc.a -o cxx_program
  for program in c_program cxx_program; do
    ./$program || fail "$program does not run with $kind"
  done
done

"$CMAKE" --build out --target lfalloc --parallel 1
notes=$(find out -path '*/lfalloc_objects.dir/*.o' -exec readelf --notes {} +)
[[ $notes == *"$marks"* ]] || fail "the code is not marked $marks"
[[ $(readelf --dynamic out/liblfalloc.so) != *libstdc++* ]] || fail "it needs libstdc++"
output=$(LFALLOC_VERBOSE=1 LD_PRELOAD=$scratch/out/liblfalloc.so ls / 2>&1)
[[ $output == *"is active"* ]] || fail "ls printed $output"
"$CXX" own_new.o -o cxx_program
LD_PRELOAD=$scratch/out/liblfalloc.so ./cxx_program || fail "it passes over a program's operator new"
output=$(LFALLOC_VERBOSE=1 LD_PRELOAD=libc.so.6:$scratch/out/liblfalloc.so ls / 2>&1)
[[ $output == *"is not the process's malloc"* ]] || fail "behind libc, ls printed $output"
