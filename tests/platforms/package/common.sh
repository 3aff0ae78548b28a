# shellcheck shell=bash
# How every package test starts: in an empty folder, $scratch, with the checkout in $root.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)
: "${CC:=cc}" "${CXX:=c++}" "${CMAKE:=cmake}" "${CPACK:=cpack}"
# The programs check with assert, and must not inherit a packager's -DNDEBUG.
unset CFLAGS CXXFLAGS LDFLAGS CMAKE_BUILD_TYPE DESTDIR
# Some checks read the messages of tools.
export LC_ALL=C.UTF-8

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cp -r "$root/tests/platforms/package/consumer" .

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# The one file of this name under a folder.
locate() {
  find "$1" -name "$2" | grep . || fail "there is no $2 in $1"
}

# Runs the compiler as the build in out/ does for a target: compile_as TARGET ARGUMENT...
compile_as() {
  local command
  command=$(jq -r "map(select(.file | contains(\"/$1.dir/\")))[0].command" out/compile_commands.json)
  shift
  eval "${command% -o *}" '"$@"'
}
