#!/usr/bin/env bash
# Uses lfalloc from outside the checkout, by one of the routes that docs/install.md describes.
#
# Usage: run.sh find_package|pkg_config|fetch_content|deb BUILD_DIR VERSION
set -euo pipefail

route=$1 build=$2 version=$3
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
: "${CC:=cc}" "${CXX:=c++}" "${CMAKE:=cmake}" "${CPACK:=cpack}"
# The programs check with assert, and must not inherit a packager's -DNDEBUG.
unset CFLAGS CXXFLAGS LDFLAGS CMAKE_BUILD_TYPE DESTDIR

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cp -r "$root/tests/package/consumer" .

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# The one file of this name under a folder.
locate() {
  find "$1" -name "$2" | grep . || fail "there is no $2 in $1"
}

# Installs, and then moves the tree, so that no absolute path can help.
install_to() {
  "$CMAKE" --install "$build" --prefix "$scratch/first"
  mv first "$1"
}

# The library's one line at start-up shows that its constructor ran, and who serves malloc.
expect_line() {
  local wanted=$1 mode output
  shift
  for mode in on off; do
    output=$(env LFALLOC_VERBOSE=1 LFALLOC_THREAD_CACHE=$mode "$@" 2>&1) || fail "$*: $output"
    [[ $output == "lfalloc: version $version $wanted"*"cache $mode" && $output != *$'\n'* ]] ||
      fail "$* printed \"$output\", not one line with \"$wanted\""
  done
}

check_programs() {
  local program needed
  for program in "$1"/*; do
    case ${program##*/} in
      active_*) expect_line "is active" "$program" ;;
      hardened_*) expect_line "is active, hardened build" "$program" ;;
      *) expect_line "is loaded, but" "$program" ;;
    esac
    needed=$(readelf --dynamic "$program")
    [[ $program != *_c_* || $needed != *libstdc++* ]] || fail "$program needs libstdc++"
    [[ $program != *_static || $needed != *liblfalloc* ]] || fail "$program is not static"
    [[ $program != *_shared || $needed == *liblfalloc*.so.1\]* ]] || fail "$program has no soname"
  done
}

# A hundred copies at once: more than the static reserve would hold of lfalloc's data alone.
check_plugin() {
  local mode copy
  [[ -e plugin_host ]] || "$CC" consumer/plugin_host.c -pthread -ldl -o plugin_host
  mkdir -p copies
  for copy in {1..100}; do cp "$1" "copies/$copy.so"; done
  for mode in on off; do
    LFALLOC_THREAD_CACHE=$mode ./plugin_host copies/*.so || fail "$1 does not work as a plugin"
  done
}

build_consumer() {
  "$CMAKE" -S consumer -B out -G Ninja "$@"
  "$CMAKE" --build out --parallel 1
  check_programs out/programs
  check_plugin out/libwith_cxx.so
  check_plugin out/libwith_cxx_plugin.so
}

# build_with_pkg_config NAME SOURCE MODULE [static]
build_with_pkg_config() {
  local flags
  read -ra flags <<<"$(pkg-config --cflags --libs ${4:+--static} "$3 = $version")"
  mkdir -p programs
  "$CC" -std=gnu11 -Wall -Wextra -Wpedantic -Werror -Wl,--as-needed,--fatal-warnings ${4:+-static} \
    "consumer/$2" "${flags[@]}" -Wl,-rpath,"$(pkg-config --variable=libdir "$3")" -o "programs/$1"
}

use_pkg_config_in() {
  PKG_CONFIG_LIBDIR=$(locate "$1" pkgconfig)
  export PKG_CONFIG_LIBDIR
  build_with_pkg_config active_c_shared indirect.c lfalloc
  build_with_pkg_config active_c_static indirect.c lfalloc static
  build_with_pkg_config active_c_names_static all_names.c lfalloc static
  build_with_pkg_config active_c_stacks_static stacks.c lfalloc static
  build_with_pkg_config hardened_c_shared indirect.c lfalloc-hardened
  build_with_pkg_config hardened_c_static all_names.c lfalloc-hardened static
  build_with_pkg_config inactive_c_shared prefixed.c lfalloc-cxx
  build_with_pkg_config inactive_c_static prefixed.c lfalloc-cxx static
  check_programs programs
  local flags
  read -ra flags <<<"$(pkg-config --cflags --libs "lfalloc-cxx-plugin = $version")"
  "$CC" -shared -fPIC -Wl,-z,defs consumer/plugin.c "${flags[@]}" -o plugin.so
  [[ $(readelf --dynamic plugin.so) != *liblfalloc* ]] || fail "the plugin is not self-contained"
  check_plugin plugin.so
}

case $route in
  find_package)
    install_to "a prefix"
    ! grep -rF -e "$root" -e "$build" "a prefix" --include='*.cmake' --include='*.pc' ||
      fail "an installed file names the checkout"
    build_consumer -DLANGUAGES="C;CXX" -DCMAKE_PREFIX_PATH="$scratch/a prefix" \
      -DWANTED_VERSION="$version"
    ! "$CMAKE" -B out -S consumer -DWANTED_VERSION=99 &>/dev/null || fail "version 99 was found"
    ;;
  pkg_config)
    install_to prefix
    use_pkg_config_in "$scratch/prefix"
    for library in liblfalloc{,_hardened,_checked}.so; do
      preload=LD_PRELOAD=$(locate "$scratch/prefix" "$library")
      expect_line "is active" "$preload" true
      # The preloaded library takes the place of liblfalloc_cxx.so, which then does nothing.
      expect_line "is active" "$preload" SHARES_THE_HEAP=1 programs/inactive_c_shared
    done
    env "$preload" ./plugin_host copies/*.so
    # Every other library must reach its thread-local data without the loader, which may lock.
    for library in liblfalloc{,_cxx,_hardened}.{so,a} liblfalloc_checked.so; do
      relocations=$(readelf --relocs --wide "$(locate prefix "$library")")
      [[ ! $relocations =~ DTPMOD|TLSGD|TLSLD|TLSDESC ]] || fail "$library uses dynamic TLS"
    done
    # A program's static copy is not the preloaded one, and says so.
    "$CC" consumer/prefixed.c -Iprefix/include "$(locate prefix liblfalloc_cxx.a)" -pthread -ldl
    env "$preload" ./a.out
    ;;
  fetch_content)
    mkdir origin
    cp -r "$root"/{CMakeLists.txt,allocator,bench,cmake,docs,include,tests,tools} origin
    export GIT_CONFIG_GLOBAL=/dev/null
    git -C origin init --quiet --initial-branch=main
    git -C origin add .
    git -C origin -c user.name=test -c user.email=test@localhost commit --quiet -m lfalloc
    build_consumer -DLANGUAGES=C -DREPOSITORY="file://$scratch/origin"
    build_consumer -DLANGUAGES="C;CXX"
    for folder in tests bench tools; do
      [[ ! -e out/_deps/lfalloc-build/$folder ]] || fail "$folder is part of the user's build"
    done
    [[ ! -e out/_deps/lfalloc-build/liblfalloc_checked.so ]] || fail "an unused library was built"
    "$CMAKE" --install out --prefix "$scratch/prefix"
    [[ ! -e prefix && ! -e out/CPackConfig.cmake ]] || fail "lfalloc is in the user's package"
    ;;
  deb)
    "$CPACK" --config "$build/CPackConfig.cmake" -B "$scratch"
    package=$(locate . "lfalloc_${version}_*.deb" | grep -v _CPack_Packages)
    [[ $(dpkg-deb --field "$package" Depends) == *libc6* ]] || fail "it does not depend on libc"
    dpkg-deb --raw-extract "$package" unpacked
    grep -rq ldconfig unpacked/DEBIAN || fail "it does not run ldconfig"
    use_pkg_config_in "$scratch/unpacked/usr"
    build_consumer -DLANGUAGES=C -DCMAKE_PREFIX_PATH="$scratch/unpacked/usr"
    if [[ -e $build/lfalloc ]]; then
      output=$(unpacked/usr/bin/lfalloc run -- printenv LD_PRELOAD)
      [[ $output == */unpacked/usr/* ]] || fail "the packaged command preloads $output"
    fi
    ;;
  *) fail "unknown route $route" ;;
esac
