"""A copy of the source tree with a build of its own, so that the checkout is never changed."""

import os
import shutil
import subprocess
from contextlib import contextmanager

from mutant_list import ROOT

# ctest's exit status when tests ran and some failed, and what it then prints.
TESTS_FAILED = 8
FAILURE_HEADING = "The following tests FAILED"


class StepFailed(Exception):
    pass


def _run(command, settings=()):
    # The tests choose their own allocator and options.
    environment = {
        name: value
        for name, value in os.environ.items()
        if name != "LD_PRELOAD" and not name.startswith("LFALLOC_")
    }
    return subprocess.run(command, env=environment | dict(settings), stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, errors="replace", check=False)


def _require(result, problem):
    if result.returncode != 0:
        raise StepFailed(f"{problem}\n{result.stdout[-3000:]}")


def _not_source(folder, names):
    at_top = folder == str(ROOT)
    return [name for name in names if at_top and (name == ".git" or name.startswith("build"))]


def _copy_if_changed(source, destination):
    if os.path.exists(destination):
        with open(source, "rb") as new, open(destination, "rb") as old:
            if new.read() == old.read():
                return
    shutil.copy(source, destination)


class TreeCopy:
    def __init__(self, folder):
        self.source = folder / "source"
        self.binaries = folder / "build"
        shutil.copytree(str(ROOT), self.source, ignore=_not_source,
                        copy_function=_copy_if_changed, dirs_exist_ok=True)
        for path in list(self.source.rglob("*")):
            if path.is_file() and not (ROOT / path.relative_to(self.source)).exists():
                path.unlink()
        # A mutant may well cause warnings.
        _require(_run(["cmake", "-S", self.source, "-B", self.binaries, "--preset", "test",
                       "-DLFALLOC_WERROR=OFF", "-DLFALLOC_BUILD_BENCH=OFF",
                       "-DLFALLOC_BUILD_TOOL=OFF"]), "the copy does not configure")

    @contextmanager
    def mutated(self, mutant):
        path = self.source / mutant.file
        text = mutant.mutated_text(self.source)
        original = path.read_text()
        try:
            path.write_text(text)
            yield
        finally:
            path.write_text(original)

    def run_check(self, check):
        """Builds and runs the tests. Returns whether they pass, and what they printed."""
        _require(_run(["cmake", "--build", self.binaries, "-j1", "--target", *check.targets]),
                 "does not compile")
        result = _run(["ctest", "--test-dir", self.binaries, "--build-config", "long",
                       "--tests-regex", check.tests,
                       "--no-tests=error", "--stop-on-failure", "--output-on-failure"],
                      check.environment)
        failed = result.returncode == TESTS_FAILED and FAILURE_HEADING in result.stdout
        if not failed or "(Not Run)" in result.stdout:
            _require(result, "its tests did not run")
        return not failed, result.stdout
