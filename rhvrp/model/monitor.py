"""The monitor of one run, which keeps its clock, its curve of improvements and its stop request."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace

from rhvrp.model.result import CurvePoint, Result

_current: ContextVar["Monitor | None"] = ContextVar("current_monitor", default=None)


class LimitError(Exception):
    """The signal that a run must end in the middle of a step. What it has recorded stays valid."""


class Monitor:
    """The clock of a run, which tells a solver when to stop and records its improvements.

    The clock starts when the monitor is made.

    Args:
        time_limit: the seconds that the run may take, or None for no limit.
        on_progress: a function that is called with each new point of the curve.
        should_stop: a function that is polled, and ends the run by returning True.

    Attributes:
        curve: a point for each improvement so far.
        interrupted: whether `should_stop` or Ctrl-C has asked the run to end.
    """

    def __init__(
        self,
        time_limit: float | None,
        on_progress: Callable[[CurvePoint], None] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> None:
        self.time_limit = math.inf if time_limit is None else time_limit
        self.curve: list[CurvePoint] = []
        self.interrupted = False
        self._on_progress = on_progress
        self._should_stop = should_stop
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        """The seconds since the run began, without its pauses."""
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """The seconds that are left, which are infinite if there is no time limit."""
        return max(0.0, self.time_limit - self.elapsed)

    def expired(self) -> bool:
        """Return whether the time is up, or a stop was requested."""
        if self._should_stop is not None and self._should_stop():
            self.interrupted = True
        return self.interrupted or self.elapsed >= self.time_limit

    def checkpoint(self) -> None:
        """Raise `LimitError` if the time is up, or a stop was requested."""
        if self.expired():
            raise LimitError

    def record(self, cost: float | None = None, lower_bound: float | None = None) -> None:
        """Add a point to the curve if the cost or the bound is better than the last."""
        last = self.curve[-1] if self.curve else CurvePoint(0.0, None)
        cost = min((c for c in (cost, last.cost) if c is not None), default=None)
        bound = max((b for b in (lower_bound, last.lower_bound) if b is not None), default=None)
        if (cost, bound) != (last.cost, last.lower_bound):
            self.curve.append(CurvePoint(self.elapsed, cost, bound))
            if self._on_progress is not None:
                self._on_progress(self.curve[-1])

    def stamp(self, result: Result) -> Result:
        """Return the result with this run's curve, its time, and whether it was interrupted."""
        return replace(
            result, curve=tuple(self.curve), seconds=self.elapsed, interrupted=self.interrupted
        )

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock while the block runs, as for compilation."""
        elapsed = self.elapsed
        yield
        self._start = time.perf_counter() - elapsed

    @contextmanager
    def as_current(self) -> Iterator[None]:
        """Let `off_the_clock` find this monitor while the block runs."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """Leave the block at its first checkpoint after so many seconds, and let the run go on.

        `LimitError` is still raised if the whole run's time is up, or a stop was requested.
        """
        run_limit = self.time_limit
        self.time_limit = min(run_limit, self.elapsed + seconds)
        try:
            yield
        except LimitError:
            if self.remaining > 0:  # The cause was a stop request, and not the block's limit.
                raise
        finally:
            self.time_limit = run_limit
        self.checkpoint()

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Turn the first Ctrl-C in the block into a stop request. A second one raises as usual.

        Nothing changes outside the main thread, or if the program handles Ctrl-C itself.
        """
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def request_stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def off_the_clock() -> AbstractContextManager[None]:
    """Stop the clock of the method that is running, if any, while a library compiles for it."""
    return monitor.paused() if (monitor := _current.get()) else nullcontext()
