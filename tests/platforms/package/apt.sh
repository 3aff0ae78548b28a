#!/usr/bin/env bash
# Installs the packages with apt and uses them, moving from cpack's to Debian's three and back.
#
# Usage: sudo tests/platforms/package/minimal_root.sh FOLDER tests/platforms/package/apt.sh
here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
source "$here/common.sh"
source "$here/checks.sh"
source "$root/tools/packages.sh"
[[ -e /etc/lfalloc-minimal-root ]] || fail "this changes the system, so run it with minimal_root.sh"

install_listed_packages "$root"/{tools,tests/platforms}/packages.txt <(printf '%s\n' cmake g++ make)
"$root/tools/deb.sh" packages
"$CMAKE" -S "$root" -B "$root/build"
"$CMAKE" --build "$root/build" --parallel "${JOBS:-$(nproc)}"
"$CPACK" --config "$root/build/CPackConfig.cmake" -B single
# apt reads them as a user of its own.
chmod a+rx .

apt_get() { sudo apt-get --yes -qq "$@"; }

# With no run path and no variable, since the loader searches /usr.
check_linking() {
  local flags
  read -ra flags <<<"$(pkg-config --cflags --libs lfalloc)"
  "$CC" consumer/all_names.c "${flags[@]}" -o program
  expect_line "is active" ./program
  expect_line "is active" LD_PRELOAD=liblfalloc.so true
  check_manual "/usr/share/doc/$1"
}

apt_get install ./single/lfalloc_*.deb
check_command /usr
check_linking lfalloc

apt_get install ./packages/liblfalloc1_*.deb
! is_installed lfalloc || fail "cpack's package stayed"
expect_line "is active" LD_PRELOAD=liblfalloc.so.1 true
apt_get install ./packages/lfalloc-tools_*.deb
check_command /usr
apt_get install ./packages/liblfalloc-dev_*.deb
check_linking liblfalloc-dev

apt_get install ./single/lfalloc_*.deb
check_command /usr
apt_get install ./packages/*.deb
check_command /usr

apt_get purge liblfalloc1 lfalloc
! find /usr -name '*lfalloc*' | grep . || fail "files stayed after the packages were removed"
echo "The packages install, work and go."
