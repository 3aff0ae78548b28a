#!/usr/bin/env python3
"""Runs the comparison of heaps in interleaved rounds, and prints its table as Markdown."""
import argparse
import json
import statistics
import subprocess
from collections import defaultdict
from collections.abc import Iterator

# By the benchmark's name and threads: the row, and what turns a figure into its unit.
ROWS = {
    ("build", 1): ("Create, allocate 1,000 nodes, destroy (µs)", 1e-3),
    ("build", 2): ("The same on each of two threads", 2e-3),
    ("build-4", 1): ("With nodes of four sizes", 1e-3),
    ("build-4", 2): ("The same on each of two threads", 2e-3),
    ("share", 2): ("Replace a block in a heap that 2 threads share (ns)", 1),
    ("share", 8): ("The same with 8 threads", 1),
    ("hold", 1): ("Resident for 3 KB in four sizes, among thousands (KiB)", 1),
}


def run(program: str, pattern: str) -> Iterator[tuple[tuple[str, int], str, float]]:
    words = [program, f"--benchmark_filter={pattern}", "--benchmark_format=json", "--benchmark_min_time=0.05"]
    for result in json.loads(subprocess.check_output(words))["benchmarks"]:
        name, rival = result["name"].split("/")[:2]
        yield (name, result["threads"]), rival, result.get("kib", result["real_time"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--rounds", type=int, default=11)
    arguments = parser.parse_args()
    figures: dict[str, dict[tuple[str, int], list[float]]] = defaultdict(lambda: defaultdict(list))
    for _ in range(arguments.rounds):
        for row, rival, figure in run(arguments.program, "-hold"):
            figures[rival][row].append(figure)
    for rival, rows in figures.items():
        for row, _, figure in run(arguments.program, f"hold/{rival}/"):
            rows[row].append(figure)

    print("| Work |", " | ".join(figures), "|")
    print("|---|" + "--:|" * len(figures))
    for row, (title, scale) in ROWS.items():
        ours = figures["lfalloc"][row]
        cells = [f"{statistics.median(ours) * scale:.1f}"]
        for rows in list(figures.values())[1:]:
            ratios = [theirs / own for theirs, own in zip(rows[row], ours)]
            cells.append(f"{statistics.median(ratios):.2f}×" if ratios else "")
        print(f"| {title} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
