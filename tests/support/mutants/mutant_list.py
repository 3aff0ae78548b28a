"""Reads mutants.ini, whose first lines describe the format."""

import configparser
import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]


class DoesNotApply(Exception):
    pass


@dataclass(frozen=True)
class Check:
    """The tests that pass on the real source and must fail on a mutant."""

    targets: tuple
    tests: str
    environment: tuple


@dataclass(frozen=True)
class Mutant:
    name: str
    file: str
    old: str
    new: str
    check: Check

    def mutated_text(self, tree):
        path = tree / self.file
        if not path.is_file():
            raise DoesNotApply(f"there is no {self.file}")
        text = path.read_text()
        # Any white space matches any other, so that reformatting breaks no mutant.
        pattern = re.compile(r"\s+".join(map(re.escape, self.old.split())))
        count = len(pattern.findall(text))
        if count != 1:
            raise DoesNotApply(f"the old text occurs {count} times in {self.file}")
        return pattern.sub(lambda _: self.new, text)


def read_mutants():
    parser = configparser.ConfigParser(interpolation=None, comment_prefixes=("#",))
    parser.read_string(Path(__file__).with_name("mutants.ini").read_text())
    return [_mutant(name, dict(parser[name])) for name in parser.sections()]


def _mutant(name, keys):
    environment = keys.pop("env", "")
    if sorted(keys) != ["build", "file", "new", "old", "test"]:
        raise SystemExit(f"{name}: the keys are file, old, new, build, test and perhaps env")
    settings = tuple(tuple(setting.split("=", 1)) for setting in environment.split())
    check = Check(tuple(keys["build"].split()), keys["test"], settings)
    return Mutant(name, keys["file"], keys["old"], keys["new"], check)
