#!/usr/bin/env bash
# redis.sh LFALLOC: a profile of Redis agrees with its own count, and attaching evicts no key.
set -euo pipefail
lfalloc=$1
scratch=$(mktemp -d)
cd "$scratch"

cli() { redis-cli -e -s redis.sock "$@"; }
figure() { cli info | sed -n "s/^$1:\([0-9]*\).*/\1/p"; }
expect() { (($1)) || { echo "expected $1" && exit 1; }; }

start_profile() {
  "$lfalloc" profile --pid "$server" --interval 32K -o "$1" 2>"$1.log" &
  profiler=$!
  until grep -q Ctrl-C "$1.log"; do sleep 0.05; done
  # A large block makes the server look at the request.
  cli setrange large 500000 x >/dev/null
  cli del large >/dev/null
}

end_profile() {
  kill "$profiler"
  wait "$profiler"
}

# compare NAME BENCHMARK_ARGUMENT...
compare() {
  local before used live
  cli flushall >/dev/null
  start_profile "$1"
  before=$(figure used_memory)
  redis-benchmark -s redis.sock -q -c 2 -P 100 -r 100000000 "${@:2}" >/dev/null
  used=$(($(figure used_memory) - before))
  end_profile
  live=$("$lfalloc" report --format json "$1".*.heap | jq '.live.bytes | floor')
  echo "$1: Redis counts $used bytes, and the profile $live"
  expect "used > 20000000 && live > used * 85 / 100 && live < used * 115 / 100"
}

"$lfalloc" run -- redis-server --port 0 --unixsocket redis.sock \
  --save '' --logfile log &
server=$!
trap 'kill "$server"; wait "$server"; rm -rf "$scratch"' EXIT
until cli ping &>/dev/null; do
  kill -0 "$server"
  sleep 0.05
done

compare lists -t rpush -n 300000 -d 100
compare short_strings -t set -n 300000 -d 3
compare long_strings -t set -n 30000 -d 1030

cli config set maxmemory-policy allkeys-lru maxmemory $(($(figure used_memory) + 1000000)) >/dev/null
start_profile full
# Each value is replaced by one of the same size.
cli eval "for _, key in ipairs(redis.call('keys', '*')) do
  redis.call('set', key, redis.call('get', key)) end" 0 >/dev/null
cli set one more >/dev/null
end_profile
expect "$(figure evicted_keys) == 0"
