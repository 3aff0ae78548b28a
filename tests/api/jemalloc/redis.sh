#!/usr/bin/env bash
# redis.sh LFALLOC: Debian's Redis reports lfalloc's figures, and MEMORY PURGE gives memory back.
set -euo pipefail
lfalloc=$1
scratch=$(mktemp -d)
cd "$scratch"

cli() { redis-cli -e -s redis.sock "$@"; }
figure() { sed -n "s/^$1:\([0-9]*\).*/\1/p" figures; }
expect() { (($1)) || { echo "expected $1" && cat figures && exit 1; }; }

# Redis reads the allocator's figures on the timer that also moves this clock.
clock() { cli info server | sed -n 's/^lru_clock:\([0-9]*\).*/\1/p'; }

read_figures() {
  local before
  before=$(clock)
  while [[ $(clock) == "$before" ]]; do sleep 0.1; done
  cli info memory >figures
  used=$(figure used_memory) rss=$(figure used_memory_rss) allocated=$(figure allocator_allocated)
  active=$(figure allocator_active) resident=$(figure allocator_resident)
  echo "used $used, allocated $allocated, active $active, resident $resident, RSS $rss"
  expect "allocated >= used * 98 / 100 - 100000 && allocated < used * 102 / 100 + 2000000"
  expect "allocated <= active && active <= resident"
}

# With so much retained, only the purge can give memory back.
LFALLOC_RETAIN=1G "$lfalloc" run -- redis-server --port 0 --unixsocket redis.sock --save '' \
  --enable-debug-command local --logfile log &
server=$!
trap 'kill "$server"; wait "$server"; rm -rf "$scratch"' EXIT
until cli ping &>/dev/null; do
  kill -0 "$server"
  sleep 0.05
done

cli debug populate 100000 key 1000
read_figures
expect "used > 100000000 && resident < rss * 110 / 100 && resident > rss * 80 / 100"
cli memory malloc-stats | grep '^Allocated: 1[0-9]\{8\},'

# FLUSHALL would purge by itself.
cli eval "for i = 0, 99999 do redis.call('del', 'key:' .. i) end" 0
read_figures
expect "resident > 100000000 && rss > 100000000"
cli memory purge
read_figures
expect "resident < 20000000 && rss < 30000000"
