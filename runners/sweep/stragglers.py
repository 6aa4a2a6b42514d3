"""Naming the cells that run unusually long. Under an iteration limit nothing would end them."""

import logging

from rhvrp.results import Cell
from rhvrp.results.rows import latest_end
from rhvrp.runners.sweep.backlog import Backlog
from rhvrp.runners.sweep.wording import span

logger = logging.getLogger(__name__)

GRACE_SECONDS = 30.0
"""A cell may take this much longer than expected, for its imports and its warm-up."""

_SPREAD = 3  # Under an iteration limit, so many times the slowest pace so far is still usual.


class Stragglers:
    """Holds a cell against its time limit, or else against its method's finished cells."""

    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        # By method, the most that a cell took, as a multiple of the backlog's estimate.
        self._slowness = dict.fromkeys(backlog.pace, 1.0)
        self._named: set[str] = set()

    def note(self, cell: Cell, seconds: float) -> None:
        """Take note of a cell that ended with a result after so many seconds."""
        if cell.time_limit is None:
            slowness = seconds / self._backlog.duration(cell)
            self._slowness[cell.method] = max(slowness, self._slowness.get(cell.method, 0.0))

    def check(self, cell: Cell, seconds: float) -> bool:
        """Return whether a cell of this age is overdue, and name it the first time that it is."""
        expected = self._backlog.duration(cell)
        if cell.time_limit is not None:
            usual, why = latest_end(expected), f"though its limit is {span(expected)}"
        elif cell.method in self._slowness:
            expected *= self._slowness[cell.method]
            usual, why = (
                _SPREAD * expected,
                f"where its method's other cells suggest {span(expected)}",
            )
        else:
            usual, why = 0.0, "and no cell of its method has ended yet"
        if seconds <= usual + GRACE_SECONDS:
            return False
        # With nothing to compare with, all the first cells may be slow, and one stands for them.
        subject = cell.key if usual else cell.method
        if subject not in self._named:
            self._named.add(subject)
            logger.warning(
                "%s has run for %s, %s. hard_limit=SECONDS ends cells that hang.",
                *(cell, span(seconds), why),
            )
        return True
