"""The driver's loop, which starts cells, stores their rows and retries the cells that were lost."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain

from rhvrp.errors import HaltError
from rhvrp.results import Cell, Row
from rhvrp.results.store import Store
from rhvrp.runners.cluster.signals import StopSignals
from rhvrp.runners.sweep.actor import CellRunner
from rhvrp.runners.sweep.backlog import Backlog
from rhvrp.runners.sweep.payloads import warm_up_instances
from rhvrp.runners.sweep.planning import Launch
from rhvrp.runners.sweep.pool import Event, Finished, Lost, Pool, Returned, StillRunning
from rhvrp.runners.sweep.progress import Progress
from rhvrp.runners.sweep.schedule import Schedule
from rhvrp.runners.sweep.tuner import Tuner
from rhvrp.runners.sweep.workers import WorkerRegistry
from rhvrp.runners.tracking import Tracker

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.1  # The longest wait for a worker, before the loop looks at its other duties.
_WRITE_RETRY_SECONDS = 1.0

_WRITE_GAP_SECONDS = 0.1
"""The least time between two writes. A write costs more than a short cell, so rows share one."""

_CHEAP_ROWS_SECONDS = 0.5
"""Rows that together took less than this to compute wait this much longer for their write."""


@dataclass
class Driver:
    """The loop that runs a backlog of cells on a pool of workers. Ray must be connected."""

    launch: Launch
    backlog: Backlog
    tuners: Sequence[Tuner]
    store: Store
    tracker: Tracker
    progress: Progress

    def __post_init__(self) -> None:
        settings, design = self.launch.settings, self.launch.design
        cells = chain(self.backlog.cells, *(tuning.default_cells for tuning in design.tunings))
        bundled = [cell for cell in cells if cell.method not in design.packed]
        workers = WorkerRegistry(
            CellRunner(design.packed, self.launch.secrets, settings.hard_limit),
            methods=list(dict.fromkeys((cell.kind, cell.method) for cell in bundled)),
            instances=warm_up_instances(bundled, design.inputs),
            core_limit=settings.core_limit(),
        )
        self._pool = Pool(workers, design.inputs, settings)
        self._schedule = Schedule(self.backlog.cells, self.backlog.duration)
        self._writer = RowWriter(self.store)
        self._losses = Counter[str]()

    def run(self, signals: StopSignals) -> None:
        """Run cells until each has its row on the disk, or until a signal has arrived.

        Raises:
            HaltError: if the rows cannot be written, or if no worker can start.
        """
        try:
            while self._has_work() and not signals.received:
                # Cells go to actors.
                self._resize_pool()
                self._start_cells()
                self.progress.refresh(self._pool)
                # Rows come back.
                for event in self._pool.poll(_POLL_SECONDS):
                    # A signal to the whole process group ends the workers too, and fails no cell.
                    if not (isinstance(event, Lost | Returned) and signals.received):
                        self._handle(event)
                # Rows go to Parquet, from where the tracker's process copies them to MLflow.
                self._writer.write_if_due()
        finally:
            self._writer.close()
        if self._writer.error is not None:
            raise HaltError(
                f"cannot write to {self.store.folder}: {self._writer.error.strerror}. "
                "Make room, and run the same command again."
            )

    def _has_work(self) -> bool:
        if self._writer.error:
            # The running cells go on, since the disk may recover before they end.
            return self._schedule.running > 0
        return self._workers_wanted() > 0

    def _workers_wanted(self) -> int:
        return self._schedule.workers_wanted + sum(tuner.cells_ahead for tuner in self.tuners)

    def _resize_pool(self) -> None:
        """Ask for as many workers as there is work for, with the cores that the next cell needs."""
        workers, schedule = self._pool.workers, self._schedule
        if schedule.has_multicore_cells:
            schedule.largest_node_cores = workers.largest_node_cores()
        cores = workers.cores_each
        if schedule.ready:
            cores = schedule.next_cell.cores
        elif not schedule.running:
            cores = next((t.typical_cell.cores for t in self.tuners if t.cells_ahead), 1)
        workers.resize(self._workers_wanted(), cores)

    def _start_cells(self) -> None:
        """Give a batch of cells to each idle worker, unless rows cannot be written."""
        workers, schedule = self._pool.workers, self._schedule
        while workers.count("idle") and not self._writer.error:
            self._add_trial_if_needed()
            if not schedule.ready or schedule.next_cell.cores != workers.cores_each:
                return
            self._pool.submit(schedule.take_batch(workers.warm), self.backlog.start_plan)

    def _add_trial_if_needed(self) -> None:
        """Take a tuner's cells if no cell is ready. A later trial learns from more results."""
        cores = self._pool.workers.cores_each
        # The tuners whose cells fit the present workers come first.
        for tuner in sorted(self.tuners, key=lambda each: each.typical_cell.cores != cores):
            if not self._schedule.ready:
                cells = tuner.take()
                self._schedule.add(cells)
                self.progress.add(cells)

    def _handle(self, event: Event) -> None:
        match event:
            case Finished(cell, row, seconds):
                self._schedule.record_duration(cell, seconds)
                self._finish(cell, row)
            case Lost(cell, row) if self._losses[cell.key] < self.launch.settings.retries:
                logger.warning("%s starts again: %s", cell, row["reason"])
                self._losses[cell.key] += 1
                self._schedule.retry(cell)
            case Lost(cell, row):
                self._finish(cell, row)
            case Returned(cells, cause):
                if cause:
                    logger.warning("%s short cells start again, one by one: %s", len(cells), cause)
                    self._schedule.isolate(cells)
                for cell in reversed(cells):
                    self._schedule.retry(cell)
            case StillRunning(cell, points):
                self.tracker.add_live_points(cell.columns(), points)

    def _finish(self, cell: Cell, row: Row) -> None:
        """Queue a cell's final row for the disk, and tell all who wait for that cell."""
        row["attempts"] = self._losses.pop(cell.key, 0) + 1
        row["solver_hash"] = self.launch.design.code_of(cell.method)
        self._writer.add(row)
        if cell.kind == "search" and self._schedule.has_waiting_bound(cell.problem.key):
            self.backlog.offer_start(row)
        self._schedule.finish(cell)
        self.progress.record_row(cell, row)
        for tuner in self.tuners:
            tuner.note(row)


class RowWriter:
    """A queue of rows that a thread writes to Parquet, so that no worker waits for a slow disk.

    Attributes:
        error: why the last write failed, if it did. Its rows are kept, and tried again.
    """

    def __init__(self, store: Store) -> None:
        self.error: OSError | None = None
        self._store = store
        self._thread = ThreadPoolExecutor(1)
        self._waiting: list[Row] = []
        self._waiting_seconds = 0.0  # How long the waiting rows took to compute.
        self._writing: tuple[Future[None], list[Row]] | None = None
        self._next_write_at = 0.0

    def add(self, row: Row) -> None:
        """Queue a row for the next write."""
        self._waiting.append(row)
        self._waiting_seconds += row["seconds"]

    def write_if_due(self) -> None:
        """Begin to write the queued rows if it is time to, and return without waiting."""
        if self._writing and self._writing[0].done():
            self._await_write()
        delay = _CHEAP_ROWS_SECONDS if self._waiting_seconds < _CHEAP_ROWS_SECONDS else 0.0
        if not self._writing and time.monotonic() >= self._next_write_at + delay:
            self._begin_write()

    def close(self) -> None:
        """Return once every row is on the disk, or once a last write has failed."""
        self._await_write()
        self._begin_write()
        self._await_write()
        self._thread.shutdown()

    def _begin_write(self) -> None:
        if rows := self._waiting:
            self._writing = self._thread.submit(self._store.append, rows), rows
            self._waiting, self._waiting_seconds = [], 0.0
            self._next_write_at = time.monotonic() + _WRITE_GAP_SECONDS

    def _await_write(self) -> None:
        if not self._writing:
            return
        (write, rows), self._writing = self._writing, None
        try:
            write.result()
        except OSError as error:
            if self.error is None:
                logger.warning("No new cell starts until rows can be written: %s.", error.strerror)
            self.error = error
            self._next_write_at = time.monotonic() + _WRITE_RETRY_SECONDS
            self._waiting[:0] = rows
        else:
            self.error = None
