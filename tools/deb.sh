#!/usr/bin/env bash
# Installs what is missing, and makes the Debian packages liblfalloc1, liblfalloc-dev and
# lfalloc-tools.
#
# Usage: tools/deb.sh [FOLDER]
#
# They go in FOLDER, by default build-deb/, and those with debugging symbols in debug/ under it.
# JOBS sets how many things run at once.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
source "$root/tools/packages.sh"

usage() { sed -n '2,/^set /s/^# \?//p' "${BASH_SOURCE[0]}"; }
if [[ $* == -h || $* == --help ]]; then
  usage
  exit 0
elif (($# > 1)) || [[ ${1:-} == -* ]]; then
  usage >&2
  exit 2
fi
output=${1:-$root/build-deb}
mkdir -p "$output/debug"

install_listed_packages "$root/tools/packages.txt" <(printf '%s\n' build-essential cmake debhelper)

# dpkg-buildpackage writes in the source folder and in the one above, so it gets a copy.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/lfalloc"
tar -C "$root" --anchored --exclude='./build*' --exclude=./.git -c . | tar -C "$scratch/lfalloc" -x
(cd "$scratch/lfalloc" && dpkg-buildpackage --build=binary --no-sign --jobs="${JOBS:-auto}")

# Ubuntu's packages of symbols end in .ddeb, and DEB_BUILD_OPTIONS=nostrip makes none.
find "$scratch" -maxdepth 1 -name '*-dbgsym_*' -exec mv -t "$output/debug" {} +
mv "$scratch"/*.deb "$output"
echo "To install them: sudo apt install $(realpath "$output")/*.deb"
