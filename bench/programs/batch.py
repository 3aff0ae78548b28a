"""Programs that do a fixed job. Those that can then wait for input print `finished` first."""

import hashlib
import random
import shutil
from collections.abc import Callable
from pathlib import Path

from trial import INPUTS, Mode, Program, Trial, Words, run_tool

PYTHON = "/usr/bin/python3"


def job(
    words: Words,
    feed: Path | None = None,
    shorter: Words | None = None,
    variables: dict[str, str] | None = None,
    repeats: bool = True,
) -> Callable[[Trial], None]:
    """`shorter` is the command for cachegrind. `repeats` is whether the output is always the same."""

    def run(trial: Trial) -> None:
        trial.variables |= variables or {}
        digest = hashlib.sha256()
        with trial.start(shorter if shorter and trial.mode == Mode.COUNT else words) as subject:
            keyboard, screen = subject.process.stdin, subject.process.stdout
            assert keyboard and screen
            if feed:
                print(feed.read_text(), file=keyboard, flush=True)
            for line in screen:
                digest.update(line.encode())
                if line == "aged\n":
                    subject.note_aged()
                elif line == "finished\n":
                    subject.note_finished()
                    keyboard.close()
            subject.wait()
        trial.output = digest.hexdigest() if repeats else ""

    return run


def make_history(folder: Path) -> None:
    """A repository in which each of 2,500 commits edits three of 200 files."""
    rng = random.Random(1)
    words = ["".join(rng.choices("etaoinshrdlu", k=rng.randint(2, 9))) for _ in range(3000)]

    def line() -> str:
        return " ".join(rng.choices(words, k=8)) + "\n"

    files = [[line() for _ in range(int(10 * 1.025**number))] for number in range(200)]
    stream = []
    for commit in range(2500):
        stream.append(f"commit refs/heads/main\ncommitter A <a@invalid> {commit} +0000\ndata 0\n")
        for number in rng.sample(range(len(files)), k=3):
            files[number].insert(rng.randrange(len(files[number])), line())
            text = "".join(files[number])
            stream.append(f"M 644 inline part{number % 12}/file{number}\ndata {len(text)}\n{text}\n")
    run_tool("git", "init", "--quiet", "--bare", "--initial-branch=main", folder=folder)
    run_tool("git", "fast-import", "--quiet", feed="".join(stream).encode(), folder=folder)
    run_tool("git", "repack", "-adfq", folder=folder)


def repack(trial: Trial) -> None:
    shutil.copytree(trial.cached("history", make_history), trial.scratch / "history")
    job(["git", "--git-dir=history", "repack", "-adfq", "--threads=2"])(trial)


def batch_programs(conda: Path | None) -> list[Program]:
    def program(name: str, probe: list[str], run: Callable[[Trial], None]) -> Program:
        return Program(name, probe, run, is_counted=True)

    def documents(*words: str) -> Callable[[Trial], None]:
        on_malloc = {"PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "0"}
        return job([PYTHON, INPUTS / "documents.py", *words], variables=on_malloc)

    def library(name: str, script: str, full: list[str], shorter: list[str]) -> Program:
        python = str(conda / "bin/python") if conda else PYTHON
        variables = {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        words: Words = [python, INPUTS / script]
        run = job([*words, *full], shorter=[*words, *shorter], variables=variables)
        is_there = f"import importlib.util as u; assert u.find_spec('{name}')"
        return program(name, [python, "-c", is_there], run)

    sqlite = ["sqlite3", "-bail", "-init", "/dev/null", ":memory:"]
    rocksdb = ["db_bench", "--db=store", "--benchmarks=fillrandom,readrandom,seekrandom", "--seed=1"]
    rocksdb += ["--threads=2", "--value_size=400", "--write_buffer_size=8000000", "--disable_wal"]
    rocksdb += ["--cache_size=32000000"]
    store = job(
        [*rocksdb, "--num=60000", "--reads=20000"],
        shorter=[*rocksdb, "--num=30000", "--reads=5000"],
        repeats=False,
    )
    picture = ["convert", "logo:", "-resize", "400%", "-blur", "0x2", "-rotate", "17"]
    picture += ["-resize", "50%", "-format", "%#", "info:"]
    return [
        program("python", [PYTHON, "--version"], documents()),
        Program("python-aged", [PYTHON, "--version"], documents("aged")),
        program("ruby", ["ruby", "--version"], job(["ruby", INPUTS / "requests.rb"])),
        program("lua", ["lua5.4", "-v"], job(["lua5.4", INPUTS / "expressions.lua"])),
        program(
            "g++",
            ["g++", "-fsyntax-only", "-xc++", "/dev/null"],
            job(["g++", "-O1", "-S", "-o", "-", INPUTS / "word_index.cpp"]),
        ),
        program("z3", ["z3", "--version"], job(["z3", "-in"], INPUTS / "queries.smt2")),
        program(
            "jq", ["jq", "--version"], job(["jq", "-nr", "--unbuffered", "-f", INPUTS / "events.jq"])
        ),
        program("git", ["git", "--version"], repack),
        Program("imagemagick", ["convert", "-version"], job(picture)),
        program("sqlite3", ["sqlite3", "--version"], job(sqlite, INPUTS / "orders.sql")),
        program("rocksdb", ["db_bench", "--version"], store),
        library("pandas", "frames.py", ["30", "1500000"], ["6", "400000"]),
        library("duckdb", "analytics.py", ["2000000"], ["200000"]),
    ]
