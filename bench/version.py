#!/usr/bin/python3
"""Prints the version of the allocator that this runs on, given its name. Nothing for an unknown name."""

import ctypes
import platform
import sys


def version_of(name: str) -> str:
    process = ctypes.CDLL(None)
    if name == "glibc":
        return platform.libc_ver()[1]
    if name == "jemalloc" and hasattr(process, "mallctl"):
        text = ctypes.c_char_p()
        size = ctypes.c_size_t(ctypes.sizeof(text))
        process.mallctl(b"version", ctypes.byref(text), ctypes.byref(size), None, ctypes.c_size_t(0))
        return (text.value or b"").decode().partition("-")[0]
    if name == "mimalloc" and hasattr(process, "mi_version"):
        # Newer releases have more digits for the patch level, and the newest for the minor one.
        digits = str(process.mi_version())
        minor_end = 3 if len(digits) > 4 else 2
        return f"{digits[0]}.{int(digits[1:minor_end])}.{int(digits[minor_end:])}"
    if name == "tcmalloc" and hasattr(process, "tc_version"):
        process.tc_version.restype = ctypes.c_char_p
        return str(process.tc_version(None, None, None).decode().split()[-1])
    return ""


print(version_of(sys.argv[1]))
