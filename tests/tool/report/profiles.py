"""Makes profiles with known figures, of a library whose functions have any names at all."""
import os
import subprocess
from pathlib import Path

BUILD = Path(os.environ["BUILD"])
WORK = Path(os.environ["WORK"])
MIB = 1 << 20
HOSTILE = "</script><img src=x onerror=\"document.title='broken'\"><!--<script>"
ESCAPES = "clear\x1b[2J\u202eback;slash\\"
SHOWN_ESCAPES = "clear\\x1b[2J\\u202eback;slash\\"
FILLERS = [f"work_{number}" for number in range(2000)]
LOAD_ADDRESS = 0x10000000


def run(*words, **options):
    result = subprocess.run(words, check=False, capture_output=True, text=True, cwd=WORK, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def report(*words):
    return run(BUILD / "lfalloc", "report", *words)


def make_library():
    """Returns its path, and the address of each function."""
    names = ["main", "parse", "cache", "grow", HOSTILE, ESCAPES] + FILLERS
    path = WORK / "<b>names.so"
    source = "".join(f"void f{number}(void) {{}}\n" for number in range(len(names)))
    # Only .symtab is renamed, so the names of .dynsym must go.
    run("cc", "-shared", "-fvisibility=hidden", "-o", path, "-xc", "-", input=source)
    symbols = {line.split()[-1]: line.split()[0] for line in run("nm", path).splitlines()}
    run("objcopy", *(f"--redefine-sym=f{i}={name}" for i, name in enumerate(names)), path)
    return path, {name: LOAD_ADDRESS + int(symbols[f"f{i}"], 16) for i, name in enumerate(names)}


LIBRARY, ADDRESSES = make_library()


def write_profile(name, stacks):
    """Each stack is its functions, outermost first, and its peak, live and total bytes."""
    sites, peaks = [], []
    for functions, peak, live, total in stacks:
        # The first byte of each function, so that a reader that is off by one gets a wrong name.
        addresses = " ".join(hex(ADDRESSES[function] + (depth > 0))
                             for depth, function in enumerate(reversed(functions)))
        sites.append(f"{int(live > 0)}: {live} [1: {total}] @ {addresses}\n")
        peaks.append(f"peak: {int(peak > 0)}: {peak} @ {addresses}\n")
    (WORK / name).write_text(
        f"heap profile: 0: 0 [0: 0] @ heap_v2/1\n{''.join(sites)}\nMAPPED_LIBRARIES:\n"
        f"{LOAD_ADDRESS:x}-{2 * LOAD_ADDRESS:x} r-xp 0 fe:00 {LIBRARY.stat().st_ino} {LIBRARY}\n"
        f"\nLFALLOC_PROFILE: 2\nnote: {HOSTILE}\n{''.join(peaks)}end of profile\n")
    return name


OLD = write_profile("old.heap", [
    (["main", "parse", "grow"], 60 * MIB, 0, 600 * MIB),
    (["main", "cache", "grow"], 10 * MIB, 20 * MIB, 20 * MIB),
    (["main", HOSTILE], 25 * MIB, 25 * MIB, 25 * MIB),
    (["main", ESCAPES], 5 * MIB, 5 * MIB, 5 * MIB),
])
NEW = write_profile("new.heap", [
    (["main", "parse", "grow"], 60 * MIB, 0, 900 * MIB),
    (["main", "cache", "grow"], 10 * MIB, 50 * MIB, 50 * MIB),
    (["main", HOSTILE], 25 * MIB, 15 * MIB, 25 * MIB),
    (["main", ESCAPES], 5 * MIB, 5 * MIB, 5 * MIB),
])
