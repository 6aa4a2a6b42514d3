"""Showing a running sweep's progress: a bar on a terminal, or a line now and then in a log.

The same figures go to the heartbeat file that `rhvrp status` reads. Cells that run unusually long
are named, since under an iteration limit nothing else would reveal one that hangs.
"""

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

import rich.progress
from rich.console import Console

from rhvrp.results import Cell, Row
from rhvrp.results.rows import longest_allowed_run
from rhvrp.runners.sweep.backlog import Backlog
from rhvrp.runners.sweep.status import Heartbeat, HeartbeatFile, format_duration
from rhvrp.runners.sweep.tuner import Tuner
from rhvrp.text import counted, printable

if TYPE_CHECKING:
    from rhvrp.runners.sweep.pool import Pool, RunningBatch

logger = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.5
_LOG_SECONDS = 30.0  # The time between two lines of progress, where there is no terminal.
_FAILURES_SHOWN = _RUNNING_SHOWN = 10

_GRACE_SECONDS = 30.0  # What a cell may take beyond its usual time, for imports and its warm-up.
_USUAL_SPREAD = 3  # Under an iteration limit, this many times the slowest pace is still usual.


class Progress:
    """The count of a sweep's finished cells, which is shown while the `with` block lasts.

    `total` includes the cells that were done before, and `failed` counts this run's errors.
    """

    def __init__(self, backlog: Backlog, total: int, folder: Path, tuners: Sequence[Tuner]) -> None:
        self.failed = 0
        self._done, self._total = total - len(backlog.cells), total
        self._backlog, self._tuners = backlog, tuners
        self._stragglers = StragglerDetector(backlog)
        self._heartbeat_file = HeartbeatFile(folder)
        self._core_seconds_left = sum(map(backlog.core_seconds, backlog.cells))
        self._seconds_expected = self._seconds_taken = 0.0  # Both are over the finished cells.
        self._next_refresh_at, self._next_log_at = 0.0, time.monotonic() + _LOG_SECONDS
        self._has_announced_compilation = False
        console = Console(stderr=True)
        self._bar = rich.progress.Progress(
            rich.progress.SpinnerColumn(),
            rich.progress.BarColumn(),
            rich.progress.MofNCompleteColumn(),
            rich.progress.TimeElapsedColumn(),
            rich.progress.TextColumn("{task.description}", markup=False),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task("starting Ray", total=total, completed=self._done)

    def __enter__(self) -> Self:
        self._heartbeat_file.write(Heartbeat())
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()
        self._heartbeat_file.remove()

    def add(self, cells: Sequence[Cell]) -> None:
        """Add the cells that a tuner has handed out to the work that is left."""
        self._total += len(cells)
        self._core_seconds_left += sum(map(self._backlog.core_seconds, cells))

    def record_row(self, cell: Cell, row: Row) -> None:
        """Count a cell as done, and warn if it is one of the first that failed."""
        self._done += 1
        self._core_seconds_left -= self._backlog.core_seconds(cell)
        if row["status"] == "error":
            self.failed += 1
            if self.failed <= _FAILURES_SHOWN:
                logger.warning("%s failed: %s", cell, row["reason"])
        else:
            self._seconds_expected += self._backlog.duration(cell)
            self._seconds_taken += row["seconds"]
            self._stragglers.record_duration(cell, row["seconds"])

    def refresh(self, pool: "Pool") -> None:
        """Update the display and the heartbeat, unless that was done a moment ago."""
        now = time.monotonic()
        if now < self._next_refresh_at:
            return
        self._next_refresh_at = now + _REFRESH_SECONDS
        heartbeat = self._heartbeat(pool)
        self._heartbeat_file.write(heartbeat)
        warming = pool.workers.count("compiling", "loading") > 0
        if warming and not self._has_announced_compilation and pool.workers.has_compiled:
            self._has_announced_compilation = True
            logger.info("Compiling. This happens once for each method on each machine.")
        state = self._describe(heartbeat, warming)
        late = [b for b in pool.batches.values() if self._stragglers.check(b.cells[0], b.age)]
        if late:
            state += f", {late[0].cells[0]} running for {format_duration(late[0].age)}"
        done, total = self._done, self._total + sum(tuner.cells_expected for tuner in self._tuners)
        self._bar.update(self._task, total=total, completed=done, description=printable(state))
        if self._bar.disable and now >= self._next_log_at:
            self._next_log_at = now + _LOG_SECONDS
            logger.info("%s of %s done; %s.", f"{done:,}", counted(total, "cell"), state)

    def _heartbeat(self, pool: "Pool") -> Heartbeat:
        batches, workers = list(pool.batches.values()), pool.workers.warm
        running = [
            {"cell": str(batch.cells[0]), "seconds": batch.age, **batch.worker.identity._asdict()}
            for batch in batches[:_RUNNING_SHOWN]
        ]
        idle_cores = (workers - len(batches)) * pool.workers.cores_each
        cores = idle_cores + sum(batch.worker.cores for batch in batches)
        return Heartbeat(workers, running, self._seconds_left(batches, cores) if batches else None)

    def _seconds_left(self, batches: Sequence["RunningBatch"], cores: int) -> float | None:
        """Estimate the wall time until the sweep's end, or return None if it would be a guess."""
        backlog, expected = self._backlog, self._seconds_expected
        if not expected and not all(backlog.can_estimate(batch.cells[0]) for batch in batches):
            return None
        # Bounds often end early, and paces are guessed, so scale by how the finished cells went.
        correction = self._seconds_taken / expected if expected else 1.0
        trials = sum(t.cells_expected * backlog.core_seconds(t.typical_cell) for t in self._tuners)
        core_seconds, longest_rest = correction * (self._core_seconds_left + trials), 0.0
        for batch in batches:
            duration = correction * backlog.duration(batch.cells[0])
            elapsed = min(batch.age, duration)
            core_seconds -= elapsed * batch.worker.cores
            longest_rest = max(longest_rest, duration - elapsed)
        return max(core_seconds / cores, longest_rest)

    def _describe(self, heartbeat: Heartbeat, warming: bool) -> str:
        if not heartbeat.workers:
            return "warming up" if warming else "waiting for a worker"
        return heartbeat.outlook() + (f", {self.failed:,} failed" if self.failed else "")


class StragglerDetector:
    """A check of a cell's age against its time limit, or else its method's finished cells."""

    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        # For each method, the most that a cell took, as a multiple of the backlog's estimate.
        self._slowness = dict.fromkeys(backlog.pace, 1.0)
        self._warned_of: set[str] = set()

    def record_duration(self, cell: Cell, seconds: float) -> None:
        """Remember how long a cell took that ended with a result."""
        if cell.time_limit is None:
            slowness = seconds / self._backlog.duration(cell)
            self._slowness[cell.method] = max(slowness, self._slowness.get(cell.method, 0.0))

    def check(self, cell: Cell, seconds: float) -> bool:
        """Return whether a cell of this age is overdue, and warn the first time that it is."""
        expected = self._backlog.duration(cell)
        if cell.time_limit is not None:
            usual = longest_allowed_run(expected)
            comparison = f"though its limit is {format_duration(expected)}"
        elif cell.method in self._slowness:
            expected *= self._slowness[cell.method]
            usual = _USUAL_SPREAD * expected
            comparison = f"where its method's other cells suggest {format_duration(expected)}"
        else:
            usual, comparison = 0.0, "and no cell of its method has ended yet"
        if seconds <= usual + _GRACE_SECONDS:
            return False
        # With nothing to compare with, all the first cells may be slow, and one warning serves all.
        subject = cell.key if usual else cell.method
        if subject not in self._warned_of:
            self._warned_of.add(subject)
            message = "%s has run for %s, %s. hard_limit=SECONDS ends cells that hang."
            logger.warning(message, cell, format_duration(seconds), comparison)
        return True
