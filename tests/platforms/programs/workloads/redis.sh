# shellcheck shell=bash
# Redis under redis-benchmark on loopback, saving from a forked child meanwhile. Debian's Redis is
# linked to jemalloc, which the preload has to beat.
confirm_malloc redis-server --version

cli() { redis-cli -e -s redis.sock "$@"; }
benchmark() { redis-benchmark -h 127.0.0.1 -p "$port" -c 20 -q "$@" >/dev/null; }

# Redis exits if its port is taken. So once it answers on its private socket, the port is its own.
start_server() {
  port=$((20000 + RANDOM % 10000))
  redis-server --bind 127.0.0.1 --port "$port" --unixsocket redis.sock --dir . --save '' \
    --enable-debug-command local --logfile log &
  server=$!
  until cli ping &>/dev/null; do
    kill -0 "$server" 2>/dev/null || return 1
    sleep 0.05
  done
}
trap 'kill "$server" 2>/dev/null && cat log >&2' EXIT
start_server || start_server || start_server

cli eval "for i = 1, 40000 do
            redis.call('set', 'text:' .. i, string.rep(i, i % 200))
            redis.call('hset', 'hash:' .. i % 100, i, i * i)
            redis.call('zadd', 'rank:' .. i % 10, i * 7919 % 1009, i)
          end" 0
benchmark -n 3000 -t incr,lpush
cli get counter:__rand_int__
cli llen mylist
cli debug digest

# Random keys go to a second database, which is left out of the comparison.
benchmark --dbnum 1 -n 30000 -r 20000 -P 16 -d 300 -t set,lpush,sadd,hset,lpop &
load=$!
cli bgsave
wait "$load"
while [[ $(cli info persistence) == *rdb_bgsave_in_progress:1* ]]; do sleep 0.05; done
cli info persistence | grep rdb_last_bgsave_status:ok
cli debug reload nosave
cli -n 1 flushdb async
cli debug digest

cli shutdown nosave
wait "$server"
trap - EXIT
