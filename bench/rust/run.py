#!/usr/bin/env python3
"""Measures search.rs on the system allocator and on the crate, default and hardened.

The allocator is part of the program, so this compares three programs, which the preloading runner
of the other benchmarks cannot. It uses the cargo on PATH, and builds in build-bench/rust.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
FEATURES = {"lfalloc": "lfalloc", "hardened": "hardened", "system": ""}
TITLES = ["seconds", "CPU seconds", "peak MiB"]


def build(folder, name):
    subprocess.run(
        ["cargo", "build", "--quiet", "--release", "--manifest-path", HERE / "Cargo.toml",
         "--target-dir", folder, "--features", FEATURES[name]], check=True)
    return shutil.copy(folder / "release" / "search", folder / name)


def run_once(program, arguments):
    """The checksum, and the figures: wall seconds, CPU seconds and peak MiB."""
    start = time.monotonic()
    with subprocess.Popen([program, *arguments], stdout=subprocess.PIPE, env={}) as child:
        checksum = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"{program} failed with wait status {status}")
    wall = time.monotonic() - start
    return checksum, (wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def measure(programs, arguments, rounds):
    """Each round starts one program later, and the first round only warms up."""
    names = list(programs)
    figures = {name: [] for name in names}
    checksums = set()
    for number in range(rounds + 1):
        for turn in range(len(names)):
            name = names[(number + turn) % len(names)]
            checksum, sample = run_once(programs[name], arguments)
            checksums.add(checksum)
            figures[name].append(sample)
    if len(checksums) != 1:
        sys.exit("the runs disagree about the result")
    return {name: list(zip(*samples[1:])) for name, samples in figures.items()}


def multiple(values, ours):
    ratio = median(value / own for value, own in zip(values, ours))
    return f"**{ratio:.2f}**" if ratio < 0.995 else f"{ratio:.2f}"


def positive(text):
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=positive, default=5)
    parser.add_argument("--documents", type=positive, default=80_000)
    parser.add_argument("--build", type=Path, default=HERE.parent.parent / "build-bench" / "rust")
    options = parser.parse_args()
    if shutil.which("cargo") is None:
        sys.exit("cargo is not installed")
    programs = {name: build(options.build.resolve(), name) for name in FEATURES}

    subprocess.run(["rustc", "--version"], check=True)
    print(f"Medians of {options.rounds} rounds: lfalloc's figure, and the others' multiples of it.\n")
    print("| Threads | Figure | lfalloc | hardened | system |\n|--:|---|--:|--:|--:|")
    for workers in (0, 3):
        figures = measure(programs, [str(workers), str(options.documents)], options.rounds)
        for title, ours, *others in zip(TITLES, *figures.values()):
            cells = " | ".join(multiple(values, ours) for values in others)
            print(f"| {workers + 1} | {title} | {median(ours):.3g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
