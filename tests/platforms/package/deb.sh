#!/usr/bin/env bash
# Makes Debian packages, unpacks them and uses what is in them.
#
# Usage: deb.sh cpack BUILD_DIR [long]    the one package; the long form adds lintian and CMake
#        deb.sh debhelper                 the three packages, which compiles everything
maker=${1:?} build=$(realpath "${2:-.}") length=${3:-}
here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
source "$here/common.sh"
source "$here/checks.sh"
usr=$scratch/unpacked/usr

# Lintian has no error or warning but these. Choosing a licence is up to the owner.
expect_lintian() {
  lintian --no-cfg --no-override --fail-on error,warning \
    --suppress-tags "no-copyright-file${1:+,$1}" packages/*.deb
}

# check_runtime PACKAGE: it is stripped and tells dpkg about each of its libraries.
check_runtime() {
  local library name
  [[ $(dpkg-deb --field "$1" Depends) == *libc6* ]] || fail "$1 does not depend on libc"
  dpkg-deb --info "$1" triggers | grep -q ldconfig || fail "$1 does not run ldconfig"
  for library in $(locate unpacked 'lib*.so.1'); do
    name=$(basename "$library" .so.1)
    dpkg-deb --info "$1" shlibs | grep -q "^$name 1 " || fail "$name is not in shlibs"
    [[ $(readelf --sections "$library") != *.symtab* ]] || fail "$name is not stripped"
    [[ $(readelf --dynamic "$library") == *BIND_NOW* ]] || fail "$name binds lazily"
    ! readelf --dynamic "$library" | grep NEEDED | grep -vE '\[(libc|liblfalloc.*)\.so|\[ld-linux' ||
      fail "$name needs more than libc"
  done
  expect_line "is active" LD_LIBRARY_PATH="${library%/*}" LD_PRELOAD=liblfalloc.so.1 true
}

check_development_files() {
  use_pkg_config_in "$usr"
  build_consumer -DLANGUAGES=C -DCMAKE_PREFIX_PATH="$usr"
}

[[ $(dpkg-parsechangelog --file "$root/debian/changelog" --show-field Version) == "$version" ]] ||
  fail "debian/changelog does not start with version $version"

case $maker in
  cpack)
    (umask 077 && "$CPACK" --config "$build/CPackConfig.cmake" -B "$scratch/packages")
    ! dpkg-deb --contents packages/*.deb | grep '^.......-' || fail "not every user can read it"
    dpkg-deb --extract packages/lfalloc_"$version"_*.deb unpacked
    check_runtime packages/*.deb
    check_manual unpacked
    if [[ $length == long ]]; then
      check_development_files
      # These three follow from having everything in one package, with the libraries in /usr/lib.
      tags=link-to-shared-library-in-wrong-package,package-name-doesnt-match-sonames
      expect_lintian $tags,pkg-config-unavailable-for-cross-compilation
    fi
    # As with lfalloc-tools, which does not need liblfalloc-dev.
    find unpacked -name 'lib*.so' -delete
    [[ ! -e $build/lfalloc ]] || check_command "$usr"
    ;;
  debhelper)
    (umask 077 && "$root/tools/deb.sh" packages)
    expect_lintian
    dpkg-deb --extract packages/liblfalloc1_*.deb unpacked
    [[ -e $usr/lib/$(dpkg-architecture --query DEB_HOST_MULTIARCH)/liblfalloc.so.1 ]] ||
      fail "the library is not in the multiarch folder"
    check_runtime packages/liblfalloc1_*.deb
    dpkg-deb --extract packages/lfalloc-tools_*.deb unpacked
    check_command "$usr"
    dpkg-deb --extract packages/liblfalloc-dev_*.deb unpacked
    check_manual unpacked
    check_development_files
    ;;
  *) fail "unknown maker $maker" ;;
esac
