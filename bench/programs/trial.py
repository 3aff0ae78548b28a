"""One run of a program under one allocator, and the figures that come of it."""

import contextlib
import enum
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import tracers
from sampler import Sampler, usage_so_far

INPUTS = Path(__file__).resolve().parent / "inputs"
SILENT_SECONDS = 5
# Debian keeps servers outside an ordinary user's path.
os.environ["PATH"] += ":/usr/sbin"

Words = Sequence[str | Path]


class Mode(str, enum.Enum):
    TIME = "time"  # nothing slows the program
    WATCH = "watch"  # under strace, and followed by a silence
    COUNT = "count"  # under cachegrind

    def __str__(self) -> str:
        return self.value


def run_tool(*words: str | Path, feed: bytes = b"", folder: Path | None = None) -> str:
    """Runs a client or makes an input, on the system's allocator."""
    done = subprocess.run(words, input=feed, cwd=folder, capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{words[0]} failed: {done.stderr.decode(errors='replace')[-600:]}")
    return done.stdout.decode()


@dataclass
class Trial:
    mode: Mode
    variables: dict[str, str]
    scratch: Path
    cache: Path
    figures: dict[str, float] = field(default_factory=dict)
    timeline: list[tuple[float, float]] = field(default_factory=list)
    # It must be the same under every allocator.
    output: str = ""

    def cached(self, name: str, make: Callable[[Path], None]) -> Path:
        """A folder of inputs, which `make` fills the first time."""
        folder = self.cache / name
        if not folder.exists():
            self.cache.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.cache) as work:
                unfinished = Path(work) / name
                unfinished.mkdir()
                make(unfinished)
                unfinished.rename(folder)
        return folder

    @contextlib.contextmanager
    def start(self, words: Words, prefix: Words = (), forks: bool = False) -> Iterator["Subject"]:
        """Whatever happens, nothing that it started is left running."""
        variables = [f"{name}={value}" for name, value in self.variables.items()]
        strace = tracers.strace(self.scratch) if self.mode == Mode.WATCH else []
        cachegrind = tracers.cachegrind(self.scratch) if self.mode == Mode.COUNT else []
        with (self.scratch / "errors").open("w") as errors:
            process = subprocess.Popen(
                [*strace, *prefix, "env", *variables, *cachegrind, *words],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                cwd=self.scratch,
                text=True,
                start_new_session=True,
            )
        subject = Subject(self, process, forks)
        try:
            yield subject
        finally:
            subject.kill()


class Subject:
    """The running program, with its children."""

    def __init__(self, trial: Trial, process: subprocess.Popen[str], forks: bool) -> None:
        self.trial = trial
        self.process = process
        self.sampler = Sampler(process.pid, forks)
        self.began = time.monotonic()
        self.ended: float | None = None
        self.before = (0.0, 0)
        if trial.mode != Mode.COUNT:
            self.sampler.start()

    def note_aged(self) -> None:
        """Time, faults and mean memory count from here."""
        self.began = time.monotonic()
        self.before = usage_so_far(self.process.pid)

    def note_finished(self) -> None:
        """The work is done, and the program waits for more."""
        self.ended = time.monotonic()
        if self.trial.mode == Mode.WATCH:
            time.sleep(SILENT_SECONDS)
            self.trial.figures["idle_mib"] = self.sampler.sample()
        elif self.trial.mode == Mode.TIME:
            self.sampler.sample()

    def failure(self, what: str) -> RuntimeError:
        errors = (self.trial.scratch / "errors").read_text(errors="replace")
        return RuntimeError(f"{what}\n{errors[-600:]}")

    def wait(self) -> None:
        _, status, usage = os.wait4(self.process.pid, 0)
        self.process.returncode = os.waitstatus_to_exitcode(status)
        ended = self.ended or time.monotonic()
        self.sampler.stop()
        if self.process.returncode != 0:
            raise self.failure(f"ended with status {self.process.returncode}")
        trial = self.trial
        if trial.mode == Mode.COUNT:
            trial.figures = tracers.read_cachegrind(trial.scratch)
        elif trial.mode == Mode.WATCH:
            trial.figures["system_calls"] = tracers.read_strace(trial.scratch)
            trial.timeline = self.sampler.timeline()
        else:
            trial.figures |= {
                "cpu_ms": (usage.ru_utime + usage.ru_stime - self.before[0]) * 1000,
                "faults": usage.ru_minflt + usage.ru_majflt - self.before[1],
                "peak_mib": self.sampler.peak(),
                "mean_mib": self.sampler.mean(self.began, ended),
            }

    def kill(self) -> None:
        self.sampler.stop()
        if self.process.returncode is None:
            # A server's children may have left its process group.
            for member in self.sampler.family():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(member, signal.SIGKILL)
            self.process.wait()


@dataclass
class Program:
    name: str
    # A short run, which shows that it is installed and whose malloc it uses.
    probe: list[str]
    run: Callable[[Trial], None]
    tools: Sequence[str] = ()
    is_counted: bool = False
