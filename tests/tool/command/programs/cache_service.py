"""As cache_service.cpp, with records that are parsed from JSON.

Usage: cache_service.py fifo|random CACHE_MIB MIB_A_SECOND PERCENT_LEAKED
"""

import ctypes
import itertools
import json
import os
import random
import sys
import time

MIB = 1024 * 1024
RECORD_BYTES = 2400
PR_SET_PTRACER = 0x59616D61


def make_record(turn):
    return json.loads('{"id": %d, "page": "%s"}' % (turn, "x" * random.randrange(100, 3900)))


def main():
    order, cache_mib, rate, percent = sys.argv[1], *map(float, sys.argv[2:])
    ctypes.CDLL(None).prctl(PR_SET_PTRACER, ctypes.c_long(-1))
    cache = [make_record(turn) for turn in range(int(cache_mib * MIB / RECORD_BYTES))]
    os.close(sys.stdout.fileno())
    # Each record is also built as text, twice.
    allocated = 3 * RECORD_BYTES
    log = []
    start = time.monotonic()
    for turn in itertools.count():
        cache[(turn if order == "fifo" else random.getrandbits(32)) % len(cache)] = make_record(turn)
        if random.random() < percent / 100:
            log.append(bytes(allocated))
        if turn % 64 == 0:
            time.sleep(max(0, start + turn * allocated / (rate * MIB) - time.monotonic()))


main()
