#!/usr/bin/env python3
"""Breaks a copy of the source in each way that mutants.ini lists, and expects a test to fail."""

import argparse
import os
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Empty, SimpleQueue

from mutant_list import ROOT, DoesNotApply, read_mutants
from tree_copy import StepFailed, TreeCopy


def report(mutant, outcome):
    print(f"{mutant.name}: {outcome}\n", end="", flush=True)


def applies(mutant):
    try:
        mutant.mutated_text(ROOT)
    except DoesNotApply as problem:
        report(mutant, f"DOES NOT APPLY: {problem}")
        return False
    return True


def control_passes(tree, mutant):
    """A test that fails on the real source too says nothing about a mutant."""
    try:
        passed, output = tree.run_check(mutant.check)
    except StepFailed as problem:
        passed, output = False, str(problem)
    if not passed:
        report(mutant, f"FAILS WITHOUT THE MUTATION\n{output[-3000:]}")
    return passed


def is_killed(tree, mutant):
    start = time.monotonic()
    try:
        with tree.mutated(mutant):
            survived, _ = tree.run_check(mutant.check)
    except (StepFailed, DoesNotApply) as problem:
        report(mutant, f"BROKEN: {problem}")
        return False
    report(mutant, f"{'SURVIVED' if survived else 'killed'} ({time.monotonic() - start:.0f} s)")
    return not survived


def work(folder, groups, with_controls):
    """Runs groups until none is left, and returns how many mutants were killed."""
    tree = TreeCopy(folder)
    killed = 0
    while True:
        try:
            group = groups.get_nowait()
        except Empty:
            return killed
        # All controls come first, so that the real source is compiled once.
        sound = {}
        for mutant in group:
            if mutant.check not in sound:
                sound[mutant.check] = not with_controls or control_passes(tree, mutant)
        killed += sum(sound[mutant.check] and is_killed(tree, mutant) for mutant in group)


def count_killed(mutants, folder, jobs, with_controls):
    # Mutants with the same targets go to one copy, where the test program is then built once.
    by_targets = {}
    for mutant in mutants:
        by_targets.setdefault(mutant.check.targets, []).append(mutant)
    groups = SimpleQueue()
    for group in sorted(by_targets.values(), key=len, reverse=True):
        groups.put(group)
    with ThreadPoolExecutor(jobs) as pool:
        return sum(pool.map(lambda index: work(folder / str(index), groups, with_controls),
                            range(min(jobs, len(by_targets)))))


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="JOBS sets how many run at once.")
    parser.add_argument("filter", nargs="?", default="", help="a regular expression for the names")
    parser.add_argument("--check", action="store_true", help="only see that each one applies")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the copies here, for reuse")
    parser.add_argument("--no-controls", action="store_true",
                        help="trust that the tests pass on the real source")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.resolve().is_relative_to(ROOT):
        parser.error("--keep needs a folder outside the source tree")
    jobs = os.environ.get("JOBS") or str(len(os.sched_getaffinity(0)))
    if not re.fullmatch("[1-9][0-9]*", jobs):
        parser.error("JOBS must be a positive number")
    try:
        mutants = [mutant for mutant in read_mutants() if re.search(arguments.filter, mutant.name)]
    except re.error as problem:
        parser.error(f"bad filter: {problem}")
    if not mutants:
        parser.error(f"no mutant's name matches {arguments.filter}")

    applicable = list(filter(applies, mutants))
    if arguments.check:
        good, verb = len(applicable), "apply"
    else:
        with tempfile.TemporaryDirectory(prefix="lfalloc-mutants-") as scratch:
            folder = (arguments.keep or Path(scratch)).resolve()
            good = count_killed(applicable, folder, int(jobs), not arguments.no_controls)
        verb = "were killed"
    print(f"{good} of {len(mutants)} mutants {verb}")
    return 0 if good == len(mutants) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except StepFailed as failure:
        sys.exit(str(failure))
