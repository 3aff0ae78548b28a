#!/usr/bin/python3
"""Runs one real program once, and prints its figures as JSON. The benchmarks' driver calls this."""

import argparse
import json
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from batch import batch_programs
from services import services
from trial import Mode, Program, Trial


def describe(program: Program) -> dict[str, object]:
    missing = [tool for tool in [program.probe[0], *program.tools] if not shutil.which(tool)]
    if not missing and subprocess.run(program.probe, capture_output=True, check=False).returncode:
        missing = [program.name]
    return {
        "name": program.name,
        "probe": program.probe,
        "missing": missing,
        "is_counted": program.is_counted,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="where generated inputs are kept")
    parser.add_argument("--conda", type=Path, help="an environment with pandas and DuckDB")
    parser.add_argument("--mode", type=Mode, choices=list(Mode), default=Mode.TIME)
    parser.add_argument("--describe", action="store_true", help="say what the program needs")
    parser.add_argument("program", nargs="?", help="without one, the names are listed")
    parser.add_argument("variables", nargs="*", metavar="NAME=VALUE", help="for the program alone")
    arguments = parser.parse_args()
    programs = {each.name: each for each in [*batch_programs(arguments.conda), *services()]}
    if arguments.program is None:
        print("\n".join(programs))
        return
    if arguments.program not in programs:
        parser.error(f"there is no program {arguments.program}")
    if not all("=" in variable for variable in arguments.variables):
        parser.error("a variable must be NAME=VALUE")
    program = programs[arguments.program]
    if arguments.describe:
        print(json.dumps(describe(program)))
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    variables = dict(variable.split("=", 1) for variable in arguments.variables)
    with tempfile.TemporaryDirectory(prefix="lfalloc-bench-") as scratch:
        trial = Trial(arguments.mode, variables, Path(scratch), arguments.cache.resolve())
        try:
            program.run(trial)
        except (OSError, RuntimeError) as error:
            sys.exit(f"{program.name}: {error}")
    print(json.dumps({"figures": trial.figures, "timeline": trial.timeline, "output": trial.output}))


if __name__ == "__main__":
    main()
