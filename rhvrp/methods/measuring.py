"""What is measured of a run besides its curve: its processor time, and the series that it logs."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import psutil

from rhvrp.model.monitor import Monitor
from rhvrp.model.result import CurvePoint, Result, SeriesPoint

MOST_POINTS = 200
"""A series keeps at most this many points, which is enough for a chart."""


class Series:
    """An even sample of any number of points, which always has the first and the latest."""

    def __init__(self, first: SeriesPoint) -> None:
        self._sample, self._latest = [first], first
        self._count, self._stride = 1, 1

    def add(self, point: SeriesPoint) -> None:
        """Add a point. When the sample is full, every second one of its points is dropped."""
        if self._count % self._stride == 0:
            self._sample.append(point)
            if len(self._sample) >= MOST_POINTS:
                self._sample, self._stride = self._sample[::2], 2 * self._stride
        self._latest = point
        self._count += 1

    def points(self) -> tuple[SeriesPoint, ...]:
        """Return the sample, in the order in which its points were added."""
        has_latest = self._sample[-1] is self._latest
        return tuple(self._sample) if has_latest else (*self._sample, self._latest)


class CpuMonitor(Monitor):
    """A monitor that also counts the processor time of this process and of its descendants.

    A process that is killed together with its parent takes its time out of the count. Programs are
    killed once the run has expired, so the count is also read then, and the larger reading holds.
    """

    def __init__(
        self,
        time_limit: float | None,
        on_progress: Callable[[CurvePoint], None] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> None:
        self._cpu_start, self._cpu_at_expiry = _cpu_clock(), 0.0
        super().__init__(time_limit, on_progress, should_stop)

    def expired(self) -> bool:
        """Return whether the time is up, or a stop was requested."""
        expired = super().expired()
        if expired and not self._cpu_at_expiry:
            self._cpu_at_expiry = _cpu_clock()
        return expired

    def stamp(self, result: Result) -> Result:
        """Return the result with this run's curve, its times, and whether it was interrupted."""
        used = max(_cpu_clock(), self._cpu_at_expiry, self._cpu_start) - self._cpu_start
        return replace(super().stamp(result), cpu_seconds=used)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop both clocks while the block runs, as for compilation."""
        with super().paused():
            before = _cpu_clock()
            yield
            self._cpu_start += _cpu_clock() - before


def _cpu_clock() -> float:
    """Return the processor seconds of this process, and of its living and awaited descendants."""
    own = os.times()
    total = time.process_time() + own.children_user + own.children_system
    for process in _descendants():
        with suppress(psutil.Error):
            used = process.cpu_times()
            total += used.user + used.system + used.children_user + used.children_system
    return total


def _descendants() -> list[psutil.Process]:
    """Return the processes below this one. Listing them is slow, so first ask if there is any."""
    with suppress(ChildProcessError, psutil.Error):
        if hasattr(os, "waitid"):  # It raises if there is no child, and otherwise changes nothing.
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return psutil.Process().children(recursive=True)
    return []
