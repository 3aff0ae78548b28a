#!/usr/bin/env bash
# Builds and uses the crate outside the checkout.
#
# Usage: run.sh crate|vendored|optimised|hardened|plugin|static|newest
# shellcheck source=tests/api/rust/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
lfalloc=$BUILD/lfalloc
active="lfalloc: version $VERSION is active"

mkdir "$scratch/lfalloc"
cp -r "$root"/{Cargo.toml,README.md,allocator,cmake,docs,include,tests} "$scratch/lfalloc"
cp -r "$root/tests/api/rust/consumer" "$scratch"
cd "$scratch/consumer"

# depend_on SOURCE: the inside of the dependency's table.
depend_on() {
  sed -i "s|^lfalloc = .*|lfalloc = { $1 }|" Cargo.toml
}

# build FOLDER [ARGUMENT...]
build() {
  cargo build "${@:2}"
  program=$CARGO_TARGET_DIR/$1/program
  plugin=$CARGO_TARGET_DIR/$1/libplugin.so
}

# Waits until the program has its blocks, and reads its heap from outside.
watch() {
  local pid
  coproc waiting { exec "$@" wait; }
  pid=$!
  read -r -u "${waiting[0]}"
  "$lfalloc" stats "$pid"
  echo >&"${waiting[1]}"
  wait "$pid"
}

# The constructors, the destructors and the note have survived the link.
check_options_and_tools() {
  expect 0 "$active as Rust's global allocator$1, thread cache off*program has 3[23] MiB" \
    env LFALLOC_VERBOSE=1 LFALLOC_THREAD_CACHE=off "$program"
  expect failure '*memory allocation of * bytes failed*' env LFALLOC_LIMIT=16M "$program"
  expect 0 '*"live_bytes":3???????,*' env LFALLOC_STATS=json "$program"
  expect 0 '*live  * 3[23].? MiB*' watch "$program"
  LFALLOC_PROFILE=$scratch/alone "$program"
  expect 0 '*Still live:*%  program::hold_records*' "$lfalloc" report "$scratch"/alone.*.heap
  expect failure '' grep -E 'stdc\+\+|c\+\+abi|lfalloc' <(readelf --dynamic "$program")
}

check_plugin() {
  expect 0 '*program has 3[23] MiB*plugin has 1 MiB' \
    env LFALLOC_PROFILE="$scratch/both" LFALLOC_PROFILE_INTERVAL=1G "$program" plugins "$plugin"
  ls "$scratch"/both.*.heap "$scratch"/both-private.*.heap
  expect 0 plugin_leak nm --dynamic --defined-only --format=just-symbols "$plugin"
}

# There is one heap, which the command sees.
check_preloaded() {
  expect 0 "$active, thread cache on"$'\nprogram has 3? MiB\nplugin has 3? MiB' \
    env LFALLOC_VERBOSE=1 "$lfalloc" run -- "$program" plugins "$plugin"
  expect 0 '*live  * 3[23].? MiB*' watch env LD_PRELOAD="$BUILD/liblfalloc.so" "$program"
  expect 0 '*%  program::hold_records*' "$lfalloc" profile -o "$scratch/preloaded" -- "$program"
  expect failure '*double free*' "$lfalloc" run --hardened -- "$program" free-twice
  # Unless a constructor already has a block of the crate's own heap, guarded or not.
  ALLOCATE_EARLY=1 "$lfalloc" run -- "$program" free-early
  ALLOCATE_EARLY=1 LFALLOC_GUARD_INTERVAL=1 "$lfalloc" run --guard -- "$program" free-early
}

check_all() {
  check_options_and_tools ""
  check_plugin
  check_preloaded
}

instructions_for() {
  valgrind --tool=callgrind --callgrind-out-file=/dev/null "$program" pairs "$1" 2>&1 |
    sed -n 's/.*Collected : //p'
}

case $1 in
  crate)
    cd ../lfalloc
    cargo test --features hardened
    ;;
  vendored)
    git -C ../lfalloc init --quiet
    git -C ../lfalloc add .
    git -C ../lfalloc -c user.name=test -c user.email=test@example.org -c commit.gpgsign=false \
      commit --quiet --message test
    depend_on "git = \"file://$scratch/lfalloc\""
    mkdir .cargo tests
    cargo vendor >.cargo/config.new
    mv .cargo/config.{new,toml}
    rm -rf ../lfalloc "$CARGO_HOME"
    build debug --frozen
    check_all
    # That it is the crate's version is for the other route to see.
    cp "$root/tests/api/rust/allocator.rs" tests
    cargo test --frozen --test allocator -- --skip version
    ;;
  optimised)
    depend_on 'path = "../lfalloc"'
    build release --release
    check_all
    # The budget of malloc and free, and a few for the loop.
    each=$((($(instructions_for 1000000) - $(instructions_for 0)) / 1000000))
    ((each > 0 && each <= 48 + 12)) || fail "a pair takes $each instructions"
    expect 0 '*Fresh lfalloc*' cargo build --release --verbose
    echo '#error changed' >>../lfalloc/allocator/core/heap/heap.hpp
    expect failure '*#error changed*' cargo build --release
    ;;
  hardened)
    depend_on 'path = "../lfalloc", features = ["hardened"]'
    CXX=clang++ build debug
    check_options_and_tools ", hardened build"
    check_plugin
    expect failure '*double free*' "$lfalloc" run -- "$program" free-twice
    ;;
  plugin)
    depend_on 'path = "../lfalloc", features = ["plugin"]'
    build debug
    check_all
    # Far more than the loader's static reserve would hold.
    for copy in {1..40}; do cp "$plugin" "$scratch/copy$copy.so"; done
    "$program" plugins "$scratch"/copy*.so
    ;;
  static)
    depend_on 'path = "../lfalloc"'
    triple=$(uname -m)-unknown-linux-gnu
    RUSTFLAGS='-C target-feature=+crt-static' build "$triple/debug" --target "$triple" --bin program
    expect failure '' grep NEEDED <(readelf --dynamic "$program")
    check_options_and_tools ""
    ;;
  newest)
    [[ $(PATH=$users_path rustc --version) != "$(rustc --version)" ]] || exit 77
    PATH=$users_path
    depend_on 'path = "../lfalloc"'
    build release --release
    check_all
    cd ../lfalloc
    cargo test
    cargo clippy --all-targets -- --deny warnings
    ;;
  *) fail "there is no route $1" ;;
esac
