#!/usr/bin/env bash
# Runs a PostgreSQL server of its own on a Unix socket, and prints the total proportional set size of
# its processes in KiB: with 32 idle connections, under pgbench, and while 16 clients sort.
# Only the server runs on the library in LD_PRELOAD. As root, the server runs as nobody.
set -euo pipefail
library=${LD_PRELOAD:-}
unset LD_PRELOAD
PATH=$(find /usr/lib/postgresql -name initdb -printf '%h\n' | sort --version-sort | tail -n 1):$PATH

scratch=$(mktemp -d)
cd "$scratch"
as_owner=()
if ((EUID == 0)); then
  chown nobody .
  as_owner=(setpriv --reuid=nobody --regid=nogroup --clear-groups)
fi
finish() {
  "${as_owner[@]}" pg_ctl stop --pgdata=data --mode=immediate >/dev/null 2>&1 || true
  rm -rf "$scratch"
}
trap finish EXIT

# The library may lie where the server's user cannot read it.
if [[ -n $library ]]; then
  install -m 755 "$library" allocator.so
  library=$scratch/allocator.so
fi
export PGHOST=$scratch PGPORT=5432 PGUSER=bench PGDATABASE=postgres
"${as_owner[@]}" initdb --pgdata=data --username=bench --auth=trust --no-sync --locale=C >/dev/null
"${as_owner[@]}" env LD_PRELOAD="$library" pg_ctl start --pgdata=data --wait --log=data/log \
  --options="-c listen_addresses= -k $scratch -c fsync=off -c autovacuum=off" >/dev/null
server=$(head -n 1 data/postmaster.pid)
[[ -z $library ]] || grep -q allocator.so "/proc/$server/maps"
pgbench --initialize --scale=2 --quiet 2>/dev/null

total_pss() {
  local process
  for process in "$server" $(pgrep --parent "$server"); do
    cat "/proc/$process/smaps_rollup" 2>/dev/null || true
  done | awk '$1 == "Pss:" { sum += $2 } END { print sum }'
}

# measure PGBENCH_ARGUMENT...: the median of five readings while the clients run.
measure() {
  pgbench --no-vacuum --time=60 "$@" >/dev/null &
  sleep 2
  for _ in 1 2 3 4 5; do
    total_pss
    sleep 0.2
  done | sort --numeric-sort | sed -n 3p
  kill $!
  wait $! || true
  sleep 1
}

printf '%s\n' 'SELECT 1;' '\sleep 60 s' >idle.sql
echo 'SELECT aid FROM pgbench_accounts ORDER BY md5(aid::text) OFFSET 199990;' >sort.sql
measure --client=32 --file=idle.sql
measure --client=32
measure --client=16 --file=sort.sql
