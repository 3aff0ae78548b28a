"""Follows the anonymous memory of a process and its descendants."""

import contextlib
import itertools
import threading
import time
from pathlib import Path

TIMELINE_POINTS = 200


def read_sizes(process: int, name: str) -> dict[str, float]:
    """The lines of a file in /proc that give a size, in MiB. None once the process has ended."""
    try:
        lines = Path(f"/proc/{process}/{name}").read_text(errors="replace").splitlines()
    except OSError:
        return {}
    sizes = (line.split() for line in lines if line.endswith(" kB"))
    return {words[0].rstrip(":"): int(words[1]) / 1024 for words in sizes}


def usage_so_far(process: int) -> tuple[float, int]:
    """Seconds of CPU time, and page faults."""
    cpu_clock = ~process << 3 | 2  # as clock_getcpuclockid gives it
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return time.clock_gettime(cpu_clock), int(fields[7]) + int(fields[9])


class Sampler(threading.Thread):
    """Processes that fork share pages, which then count once. That takes longer to read."""

    def __init__(self, root: int, forks: bool) -> None:
        super().__init__(daemon=True)
        self.root = root
        self.forks = forks
        self.stopping = threading.Event()
        self.samples: list[tuple[float, float]] = []
        self.most_resident: dict[int, float] = {}
        self.most_in_files: dict[int, float] = {}

    def family(self) -> list[int]:
        members = [self.root]
        for member in members:
            with contextlib.suppress(OSError):
                children = Path(f"/proc/{member}/task/{member}/children").read_text()
                members += map(int, children.split())
        return members

    def size_of(self, process: int) -> float:
        if self.forks:
            return read_sizes(process, "smaps_rollup").get("Pss_Anon", 0)
        sizes = read_sizes(process, "status")
        if "RssAnon" not in sizes:
            return 0
        in_files = sizes["RssFile"] + sizes["RssShmem"]
        self.most_in_files[process] = max(self.most_in_files.get(process, 0), in_files)
        self.most_resident[process] = sizes["VmHWM"]
        return sizes["RssAnon"]

    def sample(self) -> float:
        size = sum(map(self.size_of, self.family()))
        self.samples.append((time.monotonic(), size))
        return size

    def run(self) -> None:
        while not self.stopping.wait(0.05 if self.forks else 0.01):
            self.sample()

    def stop(self) -> None:
        self.stopping.set()
        if self.is_alive():
            self.join()

    def peak(self) -> float:
        """The kernel's high-water mark shows a peak that fell between two samples."""
        marks = (size - self.most_in_files[each] for each, size in self.most_resident.items())
        return max([*marks, *(size for _, size in self.samples)])

    def mean(self, began: float, ended: float) -> float:
        within = sorted(sample for sample in self.samples if began <= sample[0] <= ended)
        if len(within) < 2:
            raise RuntimeError("ended too soon to be measured")
        area = sum(size * (until - at) for (at, size), (until, _) in itertools.pairwise(within))
        return area / (within[-1][0] - within[0][0])

    def timeline(self) -> list[tuple[float, float]]:
        """Seconds from the start, and MiB."""
        samples = sorted(sample for sample in self.samples if sample[1] > 0)
        step = len(samples) // TIMELINE_POINTS + 1
        return [(round(at - samples[0][0], 2), round(size, 1)) for at, size in samples[::step]]
