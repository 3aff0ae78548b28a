"""Counts that do not depend on the machine's load, from strace and cachegrind."""

import collections
import re
from pathlib import Path

CALL = re.compile(r"(\w+)\((\w*)(.*)\) += (\S+)")


def strace(scratch: Path) -> list[str]:
    """It stays out of the program's family, and so out of its figures."""
    calls = "--trace=brk,mmap,munmap,mremap,mprotect,madvise"
    return ["strace", "-ff", "-qq", "--daemonize", "--seccomp-bpf", calls, "-o", f"{scratch}/calls"]


def read_strace(scratch: Path) -> int:
    """The calls that concern anonymous memory, other than stacks."""
    calls = [
        call.groups()
        for log in scratch.glob("calls.*")
        for call in map(CALL.match, log.read_text(errors="replace").splitlines())
        if call
    ]

    def is_foreign(name: str, arguments: str) -> bool:
        return name == "mmap" and not re.search(r"MAP_PRIVATE\|MAP_ANON(?!.*MAP_STACK)", arguments)

    # An address is reused, so each foreign mapping excuses only one munmap.
    foreign = collections.Counter(at for name, _, rest, at in calls if is_foreign(name, rest))
    count = 0
    for name, address, rest, _ in calls:
        if name == "munmap" and foreign[address] > 0:
            foreign[address] -= 1
        elif not is_foreign(name, rest) and "MAP_FIXED|" not in rest:
            # The loader protects what it has relocated.
            count += not (name == "mprotect" and rest.endswith("PROT_READ"))
    return count


def cachegrind(scratch: Path) -> list[str]:
    """The caches are fixed, so that every machine gives the same counts."""
    caches = ["--I1=32768,8,64", "--D1=32768,8,64", "--LL=2097152,16,64"]
    return [
        *["valgrind", "--quiet", "--tool=cachegrind", "--cache-sim=yes", *caches],
        *["--trace-children=yes", f"--cachegrind-out-file={scratch}/counts.%p"],
    ]


def read_cachegrind(scratch: Path) -> dict[str, float]:
    """In millions."""
    totals: collections.Counter[str] = collections.Counter()
    for path in scratch.glob("counts.*"):
        lines = dict(re.findall(r"^(events|summary): (.*)", path.read_text(errors="replace"), re.M))
        totals.update(dict(zip(lines["events"].split(), map(int, lines["summary"].split()))))
    if not totals:
        raise RuntimeError("cachegrind counted nothing")
    return {
        "instructions_m": totals["Ir"] / 1e6,
        "l1_misses_m": (totals["I1mr"] + totals["D1mr"] + totals["D1mw"]) / 1e6,
        "ll_misses_m": (totals["ILmr"] + totals["DLmr"] + totals["DLmw"]) / 1e6,
    }
