"""Giving a C library the wall clock, where it would count the time that it has the processor.

HGS ends when C's `clock` reaches its limit. On a core that it shares with one other process, it
would thus run twice as long as every other method. It can neither be stopped nor resumed, and it
tells its plan only at the end, so the one way to end it on time is to change what it calls.
"""

import ctypes
import mmap
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

_CLOCKS_PER_SECOND = 1_000_000  # POSIX fixes this.
_wall_clock = ctypes.CFUNCTYPE(ctypes.c_long)(lambda: int(time.monotonic() * _CLOCKS_PER_SECOND))


@cache
def use_wall_clock(library: str) -> None:
    """Make the library's calls of `clock` return the wall clock, for the rest of this process.

    A library calls libc through a table of addresses in its own memory. This replaces the entry
    for `clock`, and so changes no other library. It does so only on Linux: on Windows, `clock` is
    the wall clock already, and on macOS it stays the processor's time.
    """
    if sys.platform != "linux":
        return
    ctypes.CDLL(library)  # Loading it fills the table.
    libc = ctypes.CDLL(None)
    old, new = (ctypes.cast(f, ctypes.c_void_p).value or 0 for f in (libc.clock, _wall_clock))
    for line in Path("/proc/self/maps").read_text(errors="surrogateescape").splitlines():
        addresses, permissions, *_ = line.split()
        if not line.endswith(library) or permissions[:3] not in ("r--", "rw-"):
            continue
        start, end = (int(address, 16) for address in addresses.split("-"))
        size = ctypes.c_size_t(end - start)
        words = np.frombuffer(
            memoryview((ctypes.c_char * size.value).from_address(start)), np.uintp
        )
        writable = mmap.PROT_READ | mmap.PROT_WRITE
        if old in words and libc.mprotect(ctypes.c_void_p(start), size, writable) == 0:
            words[words == old] = new
