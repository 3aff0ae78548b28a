#!/usr/bin/env bash
# Runs a command in a minimal Debian system, in a copy of this checkout, as a user with sudo.
# It finds what works only with this machine's packages, or only as root.
#
# Usage: sudo tests/platforms/package/minimal_root.sh FOLDER [COMMAND [ARGUMENT...]]
#
# The system is made in FOLDER with mmdebstrap, from this machine's apt source, unless it is there
# already. Without a command it runs the two in the README. JOBS is passed on.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)
source "$root/tools/packages.sh"

if (($# == 0 || EUID != 0)) || [[ $1 == -* ]]; then
  sed -n '2,/^set /s/^# \?//p' "${BASH_SOURCE[0]}" >&2
  exit 2
fi
system=$(realpath -m "$1")
shift
(($# > 0)) || set -- sh -c 'tools/try.sh && tools/test.sh'
# Written last, so that neither a half-made system nor any other folder is taken for ours.
stamp=$system/etc/lfalloc-minimal-root

make_system() {
  local release sources
  install_packages mmdebstrap
  release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
  # shellcheck disable=SC2016 # apt expands these.
  sources=$(apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) main' 'Origin: Debian' | sort -u)
  if [[ -z $sources ]]; then
    echo "minimal_root.sh: apt knows no Debian source here. Run apt-get update on Debian." >&2
    exit 1
  fi
  mmdebstrap --variant=minbase --include=sudo \
    --aptopt=<(apt-config dump | grep -E '^Acquire::(Check-|https?::)' || true) \
    "$release" "$system" - <<<"$sources"
  chroot "$system" useradd --create-home --shell /bin/bash user
  echo 'user ALL=(ALL) NOPASSWD: ALL' >"$system/etc/sudoers.d/user"
  echo "127.0.0.1 localhost $HOSTNAME" >"$system/etc/hosts"
  # The network is the host's, so an installed server must not start.
  printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$system/usr/sbin/policy-rc.d"
  touch "$stamp"
}

# Unchanged files keep their times and build folders stay, so a second run builds little.
copy_checkout() {
  local copy=$system/home/user/lfalloc
  mkdir -p "$copy"
  find "$copy" -mindepth 1 -maxdepth 1 ! -name 'build*' -exec rm -rf {} +
  tar -C "$root" --anchored --exclude='./build*' --exclude=./.git -c . | tar -C "$copy" -x
  chroot "$system" chown -R user: /home/user/lfalloc
}

# Not chroot, under which the kernel refuses the user namespace that a test asks for.
# shellcheck disable=SC2317 # Called through unshare.
enter() {
  mount --bind "$1" "$1"
  cd "$1"
  shift
  mount -t proc proc proc
  mount -t sysfs -o ro sysfs sys
  mount -t tmpfs tmpfs dev/shm
  mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
  pivot_root . mnt
  hash -r
  umount --lazy /mnt
  cd /home/user/lfalloc
  env -i HOME=/home/user USER=user PATH=/usr/local/bin:/usr/bin:/bin ${JOBS:+JOBS="$JOBS"} \
    setpriv --reuid=user --regid=user --init-groups "$@"
}

[[ -e $stamp ]] || make_system
copy_checkout
# The mounts and every process end with the command.
export -f enter
exec unshare --mount --pid --kill-child bash -ec 'enter "$@"; exit' enter "$system" "$@"
