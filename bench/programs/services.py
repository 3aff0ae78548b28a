"""Servers on Unix sockets, each loaded by its usual client. Only the server runs on the contender."""

import contextlib
import os
import random
import re
import shutil
import signal
import socket
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from trial import INPUTS, Mode, Program, Subject, Trial, Words, run_tool

# How many requests took each number of microseconds.
Latencies = Counter[float]


def percentile(latencies: Latencies, share: float) -> float:
    slower = latencies.total() * (1 - share)
    for latency in sorted(latencies, reverse=True):
        slower -= latencies[latency]
        if slower < 0:
            return latency
    raise RuntimeError("the client reported no request")


def is_listening(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


@contextlib.contextmanager
def serving(
    trial: Trial, words: Words, path: Path, prefix: Words = (), forks: bool = False
) -> Iterator[tuple[Subject, Latencies]]:
    with trial.start(words, prefix, forks) as server:
        while not is_listening(path):
            if server.process.poll() is not None:
                raise server.failure("ended before it was ready")
            time.sleep(0.01)
        latencies = Latencies()
        yield server, latencies
        server.note_finished()
        os.kill(server.process.pid, signal.SIGTERM)
        server.wait()
    if trial.mode == Mode.TIME:
        trial.figures["p99.9_us"] = percentile(latencies, 0.999)


@contextlib.contextmanager
def redis(trial: Trial, *options: str) -> Iterator[tuple[Subject, Latencies]]:
    path = trial.scratch / "socket"
    words: Words = ["redis-server", "--port", "0", "--unixsocket", path, "--save", "", *options]
    with serving(trial, [*words, "--logfile", "errors"], path) as served:
        yield served


def load_redis(trial: Trial, requests: int, *options: str) -> Latencies:
    client = ["redis-benchmark", "-s", f"{trial.scratch}/socket", "-n", str(requests), "-c", "4"]
    report = run_tool(*client, "-P", "32", "--precision", "3", *options)
    latencies = Latencies()
    for table in re.findall(r"by percentile distribution:\n(.*?)\n\n", report, re.DOTALL):
        earlier = 0
        for milliseconds, so_far in re.findall(r"<= (\S+) milliseconds.* (\d+)\)", table):
            latencies[float(milliseconds) * 1000] += int(so_far) - earlier
            earlier = int(so_far)
    return latencies


def aged_redis(trial: Trial) -> None:
    """Builds and reads strings, lists, sets and sorted sets in the holes that others have left."""

    def write_commands(folder: Path) -> None:
        commands = run_tool("lua5.4", INPUTS / "redis_commands.lua")
        (folder / "commands").write_bytes(commands.encode())

    commands = (trial.cached("redis", write_commands) / "commands").read_bytes()
    with redis(trial) as (server, latencies):
        run_tool("redis-cli", "-s", trial.scratch / "socket", "--pipe", feed=commands)
        server.note_aged()
        tests = "set,get,lpush,lpop,sadd,hset,zadd,zpopmin"
        latencies += load_redis(trial, 80_000, "-t", tests, "-r", "100000", "-d", "100")


def evicting_redis(trial: Trial) -> None:
    """A cache of 256 MB, in which each generation of values is larger than the last."""
    limit = 256_000_000
    with redis(trial, "--maxmemory", str(limit), "--maxmemory-policy", "allkeys-lru") as served:
        _, latencies = served
        for size in [100, 300, 800, 2000, 6000]:
            values = limit // (size + 100)
            latencies += load_redis(trial, values, "-t", "set", "-r", "2000000000", "-d", str(size))


def write_pages(folder: Path) -> None:
    rng = random.Random(1)
    for number in range(40):
        lines = (f"<li>item {rng.randrange(50)}</li>\n" for _ in range(int(20 * 1.13**number)))
        (folder / str(number)).write_text("".join(lines))


def nginx(trial: Trial) -> None:
    scratch = trial.scratch
    pages = trial.cached("pages", write_pages)
    text = (INPUTS / "nginx.conf").read_text().replace("SCRATCH", str(scratch))
    user = "user root;\n" if os.geteuid() == 0 else ""
    (scratch / "nginx.conf").write_text(user + text.replace("PAGES", f'"{pages}"'))
    words: Words = ["nginx", "-p", scratch, "-c", "nginx.conf", "-e", "stderr"]
    with serving(trial, words, scratch / "socket", forks=True) as (_, latencies):
        run_tool(
            *["h2load", "--h1", "-n", "6000", "-c", "200", "-H", "Accept-Encoding: gzip"],
            *[f"--log-file={scratch}/requests", f"--base-uri=unix:{scratch}/socket"],
            *sorted(f"http://localhost/{page.name}" for page in pages.iterdir()),
        )
        for line in (scratch / "requests").read_text().splitlines():
            _, status, microseconds = line.split()
            if status != "200":
                raise RuntimeError(f"a request had the status {status}")
            latencies[float(microseconds)] += 1


def postgres_program(name: str) -> str:
    """Debian keeps the server's programs in a folder for each version."""
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return str(found[-1]) if found else name


def hand_to_nobody(trial: Trial) -> Words:
    """PostgreSQL refuses to run as root, and another user may be unable to reach the libraries."""
    if os.geteuid() != 0:
        return []
    if libraries := trial.variables.get("LD_PRELOAD"):
        copies = [shutil.copy(each, trial.scratch) for each in re.split("[: ]", libraries)]
        trial.variables["LD_PRELOAD"] = ":".join(copies)
    run_tool("chown", "--recursive", "nobody", trial.scratch)
    return ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]


def postgres(trial: Trial) -> None:
    """pgbench's transactions on 16 connections, among which one in a hundred is a sort."""
    scratch = trial.scratch
    (scratch / "sort.sql").write_text(
        "SELECT aid FROM pgbench_accounts WHERE aid <= 30000 ORDER BY md5(aid::text) OFFSET 29990"
    )
    prefix = hand_to_nobody(trial)
    initdb = [postgres_program("initdb"), "data", "--username=bench", "--no-sync", "--locale=C"]
    run_tool(*prefix, *initdb, "--auth=trust", folder=scratch)
    words: Words = [postgres_program("postgres"), "-Ddata", "-h", "", "-k", scratch, "-F"]
    words = [*words, "-p5432", "--autovacuum=off"]
    address = [f"--host={scratch}", "--port=5432", "--username=bench"]
    with serving(trial, words, scratch / ".s.PGSQL.5432", prefix, forks=True) as (server, latencies):
        while "ready to accept" not in (scratch / "errors").read_text():
            if server.process.poll() is not None:
                raise server.failure("ended before it was ready")
            time.sleep(0.01)
        pgbench = [postgres_program("pgbench"), *address]
        run_tool(*pgbench, "--initialize", "postgres")
        scripts = ["--builtin=simple-update@99", "--file=sort.sql@1", "--random-seed=1"]
        run_tool(*pgbench, *scripts, "-c16", "-t200", "--log", "postgres", folder=scratch)
        for log in scratch.glob("pgbench_log.*"):
            latencies.update(float(line.split()[2]) for line in log.read_text().splitlines())


def services() -> list[Program]:
    redis_probe = ["redis-server", "--version"]
    return [
        Program("redis-aged", redis_probe, aged_redis, ["redis-benchmark", "redis-cli", "lua5.4"]),
        Program("redis-evicting", redis_probe, evicting_redis, ["redis-benchmark"]),
        Program("nginx", [shutil.which("nginx") or "nginx", "-v"], nginx, ["h2load"]),
        Program("postgres", [postgres_program("postgres"), "-V"], postgres),
    ]
