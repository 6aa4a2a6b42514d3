"""The driver's side of tracking: it starts the writer's process, and hears how that fares."""

import contextlib
import json
import logging
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import psutil

from rhvrp.model import CurvePoint
from rhvrp.runners.tracking.destination import Destination

PATIENCE = 180.0
"""Seconds for which a writer may use no processor time, before a closing tracker gives it up."""

_QUEUE_LENGTH = 4096
_ANNOUNCE_AFTER = 3.0

logger = logging.getLogger("rhvrp")


class Assignment(NamedTuple):
    """The writer's job. In the `background` it yields to the solvers and outwaits failures."""

    destination: Destination
    background: bool = False
    runs: bool = True
    report: bool = False


class LivePoints(NamedTuple):
    """What a running cell has found up to the time `at`, which may be nothing new."""

    cell: dict[str, Any]
    points: list[CurvePoint]
    at: float


@dataclass(frozen=True)
class Outcome:
    """What a writer has done so far.

    Attributes:
        warnings: sentences on what went wrong without stopping the runs.
        busy: whether another process is writing this sweep's runs.
    """

    written: int = 0
    waiting: int = 0
    error: str | None = None
    warnings: Sequence[str] = ()
    busy: bool = False
    complete: bool = False

    @property
    def failure(self) -> str | None:
        """Why MLflow may lack some rows, or None once it has them all."""
        return None if self.complete else (self.error or "its writer ended early").rstrip(".")


class Tracker:
    """Runs a writer, which follows the Parquet files by itself. No method raises or waits for it.

    Leaving the `with` block waits for the backlog, unless it is left by an exception.
    """

    def __init__(self, job: Assignment | None) -> None:
        self.outcome = Outcome(complete=job is None)
        self._job = job
        self._queue = queue.SimpleQueue[Assignment | LivePoints | None]()
        self._closing = False
        self._writer: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        if self._job is None:
            return self
        try:
            self._writer = _start_writer()
        except OSError as error:
            self.outcome = Outcome(error=f"the writer did not start: {error}")
            return self
        self._queue.put(self._job)
        threading.Thread(target=self._feed, args=[self._writer.stdin], daemon=True).start()
        self._listener = threading.Thread(target=self._listen, args=[self._writer.stdout])
        self._listener.daemon = True
        self._listener.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._writer is None:
            return
        self._closing = True
        self._queue.put(None)
        with contextlib.suppress(BrokenPipeError, psutil.NoSuchProcess), self._writer:
            try:
                if kind is None:
                    self._wait(psutil.Process(self._writer.pid))
            finally:
                self.abandon()
                self._listener.join()

    def progress(self, cell_fields: Mapping[str, Any], points: Sequence[CurvePoint]) -> None:
        """Extend the curve of a running cell up to now, unless the writer is far behind."""
        if self._writer is not None and self._queue.qsize() < _QUEUE_LENGTH:
            self._queue.put(LivePoints(dict(cell_fields), list(points), time.time()))

    def abandon(self) -> None:
        """Stop at once, and leave what is unwritten to `rhvrp sync`. Safe in a signal handler."""
        if self._writer is not None:
            self._writer.kill()

    @property
    def notice(self) -> str | None:
        """One line for the user if MLflow is behind the store, or lacks something else."""
        if self._job is None or self.outcome.failure is None:
            return " ".join(self.outcome.warnings) or None
        return (
            f"MLflow is behind: {self.outcome.failure}. The results are safe; "
            f"catch up with: {self._job.destination.sync_command()}"
        )

    def _feed(self, pipe: IO[bytes]) -> None:
        """Send the messages, of which None is the last. The writer ends when the pipe closes."""
        with contextlib.suppress(OSError, ValueError):
            while True:
                pickle.dump(message := self._queue.get(), pipe)
                pipe.flush()
                if message is None:
                    return

    def _listen(self, pipe: IO[bytes]) -> None:
        warned = False
        for line in pipe:
            with contextlib.suppress(ValueError, TypeError):
                news = json.loads(line)
                written = self.outcome.written + news.pop("wrote", 0)
                self.outcome = replace(self.outcome, written=written, **news)
            if self.outcome.error and not (self._closing or warned):
                warned = True
                failure = self.outcome.failure
                logger.warning("the sweep goes on without MLflow for now: %s.", failure)

    def _wait(self, writer: psutil.Process) -> None:
        started = worked_at = time.monotonic()
        used, announced = 0.0, False
        while self._listener.is_alive():
            self._listener.join(0.1)
            now = time.monotonic()
            with contextlib.suppress(psutil.Error):
                if (total := writer.cpu_times().user) > used:
                    used, worked_at = total, now
            if now - worked_at > PATIENCE:
                self.outcome = replace(self.outcome, error="the store does not answer")
                return
            if not announced and now - started > _ANNOUNCE_AFTER and self.outcome.waiting > 50:
                announced = True
                logger.info(
                    "Updating %s more runs in MLflow. Ctrl-C leaves them to `rhvrp sync`.",
                    f"{self.outcome.waiting:,}",
                )


def open_tracker(sweep_dir: Path, tracking_config: Mapping[str, Any]) -> Tracker:
    """Return the tracker for a `tracking` config. It also writes the folder's earlier rows."""
    if not tracking_config.get("enabled", True):
        return Tracker(None)
    uri, experiment = tracking_config.get("uri"), tracking_config.get("experiment")
    return Tracker(Assignment(Destination.of(sweep_dir, uri, experiment), background=True))


def sync(destination: Destination, *, runs: bool = True) -> Outcome:
    """Write the runs that MLflow lacks, and the report if there is one."""
    with Tracker(Assignment(destination, runs=runs, report=True)) as tracker:
        pass
    return tracker.outcome


def _start_writer() -> subprocess.Popen[bytes]:
    # MLflow's own output may quote the URI, so none of it is shown. In a process group of its
    # own, the writer does not get the terminal's Ctrl-C.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "rhvrp.runners.tracking.writer"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )
