# shellcheck shell=bash
# Checks of an installed lfalloc, whichever way it came. Source common.sh first.
version=$(sed -n 's/^project(lfalloc VERSION \([^ ]*\).*/\1/p' "${root:?}/CMakeLists.txt")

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

# Every link in the manual under a folder leads somewhere.
check_manual() {
  # The distribution's Python, which has the distribution's modules.
  PATH=/usr/bin:$PATH python3 "$root/tests/platforms/package/check_links.py" "$1"
}

# The command under a prefix finds its own files there, and needs no symbols in them.
check_command() {
  local lfalloc=$1/bin/lfalloc output status=0
  output=$("$lfalloc" run -- printenv LD_PRELOAD)
  [[ $output == "$1"/* ]] || fail "the command preloads $output"
  expect_line "is active, hardened build" "$lfalloc" run --hardened -- true
  "$lfalloc" compare --rounds 1 --only lfalloc,glibc,liblfalloc_checked.so -- true

  # shellcheck disable=SC2016 # The inner shell expands these.
  output=$("$lfalloc" run -- bash -c '"$0" stats --json $$; exit' "$lfalloc")
  [[ $output == '{'*'"'* ]] || fail "stats printed $output"

  "$CC" -g -fno-builtin consumer/overflow.c -o overflow
  output=$("$lfalloc" profile -- ./overflow 2>&1)
  [[ $output == *make_block*overflow.c* ]] || fail "profile printed $output"
  output=$("$lfalloc" check -- ./overflow past 2>&1) || status=$?
  [[ $status == 99 && $output == *"#0 make_block"* ]] || fail "check printed $output"
}
