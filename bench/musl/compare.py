"""Compares lfalloc with musl's malloc, preloaded and linked statically, and prints a table.

Each round runs the four programs one after another, in an order that rotates. A speed-up is the
median over the rounds of musl's time divided by lfalloc's. Times and peaks are the medians of the
dynamic programs.
"""
import argparse
import math
import os
import re
import subprocess
import sys
from pathlib import Path
from statistics import median

BUILD = Path(os.environ["BUILD_DIR"]).resolve()
# For each contender: the program, what is preloaded, and whose malloc must then be in force.
CONTENDERS = {
    "musl": ("dynamic", "", "musl"),
    "preloaded": ("dynamic", str(BUILD / "lfalloc/liblfalloc.so"), "lfalloc"),
    "musl static": ("static", "", "musl"),
    "static": ("static_lfalloc", "", "lfalloc"),
}
# The rest are variants of these, and the rows on which musl takes many seconds.
USUAL_ROWS = ("aligned/|calloc/|cpp/|sharing/own|large/5-|^mixed/|1-to-1|realloc/|server/2-"
              "|lifo-10$|random-100000|waves")


def run(contender, *arguments):
    program, preload, _ = CONTENDERS[contender]
    result = subprocess.run([BUILD / program, *arguments], stdout=subprocess.PIPE, text=True,
                            env={**os.environ, "LD_PRELOAD": preload}, check=False)
    if result.returncode != 0:
        sys.exit(f"{contender} {' '.join(arguments)}: ended with status {result.returncode}")
    return result.stdout.split()


def measure(row, rounds):
    """Milliseconds and peak MiB, as a list for each contender."""
    names = list(CONTENDERS)
    times = {name: [] for name in names}
    peaks = {name: [] for name in names}
    for turn in range(rounds):
        for name in names[turn % len(names):] + names[:turn % len(names)]:
            provider, milliseconds, kib = run(name, row)
            if provider != CONTENDERS[name][2]:
                sys.exit(f"{name}: the malloc in force is that of {provider}")
            times[name].append(float(milliseconds))
            peaks[name].append(int(kib) / 1024)
    return times, peaks


def main():
    parser = argparse.ArgumentParser(prog="bench/musl/run.sh", description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="runs of each program (3)")
    parser.add_argument("--rows", type=re.compile, default=USUAL_ROWS,
                        help="a pattern for the rows' names; . is all, and takes several minutes")
    options = parser.parse_args()
    rows = [row for row in run("musl") if options.rows.search(row)]
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not rows:
        parser.error("no row matches; the rows are " + ", ".join(run("musl")))

    print("| Workload | lfalloc, ms | Speed-up, preloaded | Speed-up, static "
          "| musl, peak MiB | lfalloc, peak MiB |\n|---|--:|--:|--:|--:|--:|")
    logarithms = [0, 0]
    for row in rows:
        times, peaks = measure(row, options.rounds)
        gains = [median(theirs / ours for theirs, ours in zip(times[rival], times[own]))
                 for rival, own in (("musl", "preloaded"), ("musl static", "static"))]
        logarithms = [total + math.log(gain) for total, gain in zip(logarithms, gains)]
        figures = [median(times["preloaded"]), *gains,
                   median(peaks["musl"]), median(peaks["preloaded"])]
        print(f"| {row} |", *(f"{figure:.1f} |" for figure in figures), flush=True)
    means = (f"{math.exp(total / len(rows)):.1f} |" for total in logarithms)
    print("| geometric mean | |", *means, "| |")


if __name__ == "__main__":
    main()
