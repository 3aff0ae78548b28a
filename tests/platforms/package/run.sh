#!/usr/bin/env bash
# Uses lfalloc from outside the checkout, by one of the routes that the manual describes.
#
# Usage: run.sh find_package|pkg_config|fetch_content BUILD_DIR [long]
route=${1:?} build=$(realpath "${2:?}") length=${3:-}
here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
source "$here/common.sh"
source "$here/checks.sh"

# Installs, and then moves the tree, so that no absolute path can help.
install_to() {
  "$CMAKE" --install "$build" --prefix "$scratch/first" >install.log
  mv first "$1"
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
    check_manual prefix
    use_pkg_config_in "$scratch/prefix"
    # The loader does not search this prefix. The programs above start because they have a run path.
    read -ra flags <<<"$(pkg-config --libs lfalloc)"
    "$CC" consumer/indirect.c "${flags[@]}" -o no_run_path
    [[ $(ldd no_run_path) != *"$scratch"* ]] || fail "pkg-config gave the program a run path"
    expect_line "is active" LD_LIBRARY_PATH="$(pkg-config --variable=libdir lfalloc)" ./no_run_path
    grep -qF -- "-Wl,-rpath,$scratch/first/lib" install.log || fail "installing did not name the cure"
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
    if [[ $length == long ]]; then
      build_consumer -DLANGUAGES=C -DREPOSITORY="file://$scratch/origin"
      build_consumer -DLANGUAGES="C;CXX"
    else
      # Every target must exist, but each library takes as long to compile as the rest of the test.
      "$CMAKE" -S consumer -B out -G Ninja -DLANGUAGES=C -DREPOSITORY="file://$scratch/origin"
      "$CMAKE" --build out --parallel 1 --target active_c_shared
      check_programs out/programs
    fi
    for folder in tests bench tools; do
      [[ ! -e out/_deps/lfalloc-build/$folder ]] || fail "$folder is part of the user's build"
    done
    [[ $(ninja -C out -t commands all) != *liblfalloc_checked* ]] || fail "an unused library is built"
    "$CMAKE" --install out --prefix "$scratch/prefix"
    [[ ! -e prefix && ! -e out/CPackConfig.cmake ]] || fail "lfalloc is in the user's package"
    ;;
  *) fail "unknown route $route" ;;
esac
