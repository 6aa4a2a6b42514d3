"""Curves of cells that are still running."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from rhvrp.analysis.published import Columns
from rhvrp.model import CurvePoint
from rhvrp.runners.tracking import records
from rhvrp.runners.tracking.runs import Runs, TrackedRun

FLUSH_SECONDS = 3.0
"""How often a running cell is written. A shorter cell is written once, when it ends."""


@dataclass
class LiveCurve:
    """One attempt at a cell. `step` is the last one that MLflow has."""

    cell: Columns
    start_ms: int
    first: CurvePoint
    latest: CurvePoint
    due: float
    unwritten: list[CurvePoint] = field(default_factory=list)
    run: TrackedRun | None = None
    step: int = -1


class LiveCurves:
    """Gathers the points of running cells, and writes them in batches."""

    def __init__(self, runs: Runs, tags_of: Callable[[Columns], dict[str, str]]) -> None:
        self._runs = runs
        self._tags_of = tags_of
        self._curves: dict[str, LiveCurve] = {}

    def extend(self, cell: Columns, points: Sequence[CurvePoint]) -> None:
        tracked = self._runs.by_key.get(cell["key"])
        if tracked and tracked.done and not tracked.done.startswith("error"):
            return
        curve = self._curves.get(cell["key"])
        if curve is None or points[0].seconds < curve.latest.seconds:  # a new attempt
            start_ms = records.step_of(time.time() - points[-1].seconds)
            due = time.monotonic() + FLUSH_SECONDS
            curve = LiveCurve(cell, start_ms, points[0], points[-1], due)
            self._curves[cell["key"]] = curve
        curve.unwritten += points
        curve.latest = points[-1]

    def flush(self) -> None:
        now = time.monotonic()
        for curve in self._curves.values():
            if curve.unwritten and now >= curve.due:
                self._write(curve)
                curve.due = now + FLUSH_SECONDS

    def conclude(self, row: Columns) -> tuple[TrackedRun, int] | None:
        """The run and its last step, if it shows the start of this very row's curve."""
        curve = self._curves.pop(row["key"], None)
        if curve is None or curve.run is None:
            return None
        official = records.curve_of(row)
        same_attempt = official[:1] == [curve.first] and curve.latest in official
        return (curve.run, curve.step) if same_attempt else None

    def _write(self, curve: LiveCurve) -> None:
        cell = curve.cell
        if curve.run is None:
            name, tags = records.run_name(cell), self._tags_of(cell)
            curve.run = self._runs.start(cell["key"], name, curve.start_ms, tags)
            self._runs.log(curve.run, [], records.parameters(cell))
        self._runs.log(curve.run, records.curve_metrics(cell, curve.unwritten, curve.step))
        curve.step = records.step_of(curve.latest.seconds)
        curve.unwritten = []
