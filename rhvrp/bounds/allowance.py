"""Keeps a step that may not pay off to a share of the run's time."""

from collections.abc import Iterator
from contextlib import contextmanager

from rhvrp.model.monitor import Monitor

_FREE_SECONDS = 0.1  # Without it, no step could have its first try.


class Allowance:
    """The step may start whenever it has so far taken less than its share."""

    def __init__(self, monitor: Monitor, share: float) -> None:
        self._monitor, self._share, self._spent = monitor, share, 0.0

    @property
    def left(self) -> bool:
        return self._spent <= _FREE_SECONDS + self._share * self._monitor.elapsed

    @contextmanager
    def spending(self) -> Iterator[None]:
        start = self._monitor.elapsed
        yield
        self._spent += self._monitor.elapsed - start

    def reset(self) -> None:
        self._spent = 0.0
