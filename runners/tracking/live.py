"""Curves of cells that are still running."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from rhvrp.analysis.convergence import grid_before
from rhvrp.analysis.published import Columns
from rhvrp.model import CurvePoint
from rhvrp.runners.tracking import metrics, names
from rhvrp.runners.tracking.ledger import Slot
from rhvrp.runners.tracking.metrics import Point
from rhvrp.runners.tracking.runs import Batch, Runs, TrackedRun

FLUSH_SECONDS = 3.0
"""How often a running cell is written. A shorter cell is written once, when it ends."""

TRANSIT_SECONDS = 1.0
"""A point that was found this long before a worker's answer is taken to be in that answer."""


@dataclass
class LiveCurve:
    """One attempt at a cell. Its clock `began` no later than that, and was last `heard` of then."""

    cell: Columns
    due: float
    began: float = math.inf
    heard: float = 0.0
    points: list[CurvePoint] = field(default_factory=list)
    run: TrackedRun | None = None
    written: set[Point] = field(default_factory=set)

    def steps_passed(self) -> tuple[int, ...]:
        seconds = max(self.points[-1].seconds, self.heard - self.began - TRANSIT_SECONDS)
        limit = self.cell["time_limit"] or math.inf
        return grid_before(math.floor(1000 * min(seconds, limit)))


class LiveCurves:
    """Gathers the points of running cells, and writes the steps that they have passed."""

    def __init__(self, runs: Runs, tags_of: Callable[[Slot, Columns], dict[str, str]]) -> None:
        self._runs = runs
        self._tags_of = tags_of
        self._curves: dict[Slot, LiveCurve] = {}

    def extend(self, slot: Slot, cell: Columns, points: Sequence[CurvePoint], at: float) -> None:
        """Take a worker's answer from the time `at`. Without points, it says that time passed."""
        curve = self._curves.get(slot)
        if points and (curve is None or points[0].seconds < curve.points[-1].seconds):
            self._discard(self._curves.get(slot))  # a new attempt
            curve = self._curves[slot] = LiveCurve(cell, time.monotonic() + FLUSH_SECONDS)
        if curve is not None:
            curve.points += points
            curve.began, curve.heard = min(curve.began, at - curve.points[-1].seconds), at

    def flush(self) -> None:
        now = time.monotonic()
        for slot, curve in self._curves.items():
            if now >= curve.due:
                curve.due = now + FLUSH_SECONDS
                self._write(slot, curve)

    def conclude(self, slot: Slot, final: Sequence[Point]) -> tuple[TrackedRun, set[Point]] | None:
        """The run and what it has, if all of that is among the points of the cell's row."""
        curve = self._curves.pop(slot, None)
        if curve and curve.run and curve.written.issubset(final):
            return curve.run, curve.written
        self._discard(curve)
        return None

    def _discard(self, curve: LiveCurve | None) -> None:
        if curve and curve.run:
            self._runs.delete(curve.run.run_id)

    def _write(self, slot: Slot, curve: LiveCurve) -> None:
        last = max((point.step for point in curve.written), default=0)
        steps = [step for step in curve.steps_passed() if step > last]
        batch = Batch(metrics.curves_so_far(curve.cell, curve.points, steps) if steps else [])
        if curve.run is None:
            tags = self._tags_of(slot, curve.cell)
            curve.run = self._runs.start(slot, metrics.milliseconds(curve.began), tags)
            batch.params = names.parameters(curve.cell)
        if batch.points or batch.params:
            self._runs.log(curve.run, batch)
            curve.written.update(batch.points)
