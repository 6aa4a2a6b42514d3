"""Running out of memory, as one sentence that says how much is needed."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

_CGROUPS = Path("/sys/fs/cgroup")

_TO_START = 600e6
"""Bytes of addresses that Python, numpy and numba take on two cores, before any instance."""


class OutOfMemoryError(MemoryError):
    """Its message is ready to be shown."""


class Need(NamedTuple):
    """The bytes that a step adds to the process.

    Attributes:
        written: the least that it fills, which the machine must have.
        reserved: the most that it asks for, which counts against `ulimit -v`.
    """

    written: float
    reserved: float


class _Limit(NamedTuple):
    """How many bytes this process uses and may use, and who says so."""

    used: float
    allowed: float
    wording: str

    def sentence(self, claim: str, size: float) -> str:
        allowed = self.wording.format(_size(self.allowed))
        return f"out of memory: {claim} {_size(size)}, but {allowed}."


def require_room_to_start() -> None:
    """Compiled libraries that lack addresses hang or abort as they load."""
    if (limit := _address_limit()) and limit.allowed < _TO_START:
        raise OutOfMemoryError(limit.sentence("rhvrp needs at least", _TO_START))


@contextmanager
def needing(what: str, need: Need) -> Iterator[None]:
    """Name the step and its need if memory runs out.

    A step that cannot fit is refused at once, since Linux would kill it without a word.
    """
    physical = _physical_limit()
    if (least := physical.used + need.written) > physical.allowed:
        raise OutOfMemoryError(physical.sentence(f"{what} needs at least", least))
    limit = _address_limit() or physical
    try:
        yield
    except MemoryError as error:
        total = limit.used + need.reserved
        raise OutOfMemoryError(limit.sentence(f"{what} needs about", total)) from error


def explained(error: BaseException) -> str:
    """The sentence for any failed allocation. numpy's errors tell the size that was refused."""
    if isinstance(error, OutOfMemoryError):
        return str(error)
    limit = _address_limit() or _physical_limit()
    shape, dtype = getattr(error, "shape", ()), getattr(error, "dtype", None)
    wanted = limit.used + math.prod(shape) * getattr(dtype, "itemsize", 0)
    return limit.sentence("this needs more than", max(wanted, limit.allowed))


def _address_limit() -> _Limit | None:
    process = psutil.Process()
    with suppress(AttributeError):  # Only Linux and FreeBSD have one.
        if (allowed := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            return _Limit(process.memory_info().vms, allowed, "`ulimit -v` allows {}")
    return None


def _physical_limit() -> _Limit:
    used, swap = psutil.Process().memory_info().rss, _free_swap()
    free = used + psutil.virtual_memory().available + swap
    if (allowed := _cgroup_limit() + swap) < free:
        return _Limit(used, allowed, "this container or job allows {}")
    return _Limit(used, free, "this machine has {} free")


def _free_swap() -> float:
    """Return the room for swapping. macOS and Windows add swap as needed, while the disk lasts."""
    if sys.platform in ("darwin", "win32"):
        return psutil.disk_usage(Path(sys.executable).anchor).free
    return psutil.swap_memory().free


def _cgroup_limit() -> float:
    """The tightest limit of the process's control group and those above it, in either version."""
    limits = [math.inf]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            file, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(name[1:])
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # No limit reads "max".
                    limits.append(int((_CGROUPS / controllers / folder / file).read_text()))
    return min(limits)


def _size(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
