"""The driver's side of tracking: a bounded queue in front of the writer's process."""

import contextlib
import json
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from rhvrp.model import CurvePoint
from rhvrp.runners.tracking.destination import Destination
from rhvrp.runners.tracking.messages import Assignment, Finish, Message, NewPoints, StoredRow

QUEUE_LENGTH = 256
"""Messages beyond this are dropped, and the writer reads their rows from Parquet instead."""

PATIENCE = 180.0
"""Seconds without a sign of life, after which a closing tracker gives its writer up."""

_ANNOUNCE_AFTER = 3.0

logger = logging.getLogger("rhvrp")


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
        """Why MLflow may lack some rows; None once it has them all."""
        return None if self.complete else (self.error or "its writer ended early").rstrip(".")


class Tracker:
    """Hands rows and curves to a writer in another process. No method raises or waits for it.

    Leaving the `with` block waits for the backlog, unless it is left by an exception.
    """

    def __init__(self, job: Assignment | None) -> None:
        self.outcome = Outcome(complete=job is None)
        self._job = job
        self._queue: queue.Queue[Message] = queue.Queue(QUEUE_LENGTH)
        self._dropped = 0
        self._closing = False
        self._last_heard = time.monotonic()
        self._writer: subprocess.Popen[bytes] | None = None
        self._listener = threading.Thread(target=self._listen, daemon=True)

    def __enter__(self) -> Self:
        if self._job is not None:
            try:
                self._writer = _start_writer()
            except OSError as error:
                self.outcome = Outcome(error=f"the writer did not start: {error}")
            else:
                self._listener.start()
                threading.Thread(target=self._feed, daemon=True).start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self._closing = True
        try:
            if kind is None:
                self._wait()
        finally:
            self.abandon()
            if self._writer is not None:
                self._writer.wait()
                self._listener.join()

    def log(self, row: Mapping[str, Any]) -> None:
        """Track a row that is already in the store."""
        if not self._offer(StoredRow(dict(row))):
            self._dropped += 1

    def progress(self, cell_fields: Mapping[str, Any], points: Sequence[CurvePoint]) -> None:
        """Extend the curve of a running cell up to now."""
        self._offer(NewPoints(dict(cell_fields), list(points), time.time()))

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

    def _offer(self, message: Message) -> bool:
        if self._writer is None:
            return False
        try:
            self._queue.put_nowait(message)
        except queue.Full:
            return False
        return True

    def _feed(self) -> None:
        assert self._writer is not None
        assert self._writer.stdin is not None
        with contextlib.suppress(OSError), self._writer.stdin as pipe:
            pickle.dump(self._job, pipe)
            while True:
                pipe.flush()
                closing = self._closing
                try:
                    pickle.dump((self._queue.get(timeout=0.1), self._dropped), pipe)
                except queue.Empty:
                    if closing:
                        pickle.dump((Finish(), self._dropped), pipe)
                        return

    def _listen(self) -> None:
        assert self._writer is not None
        assert self._writer.stdout is not None
        warned = False
        with self._writer.stdout as pipe:
            for line in pipe:
                self._last_heard = time.monotonic()
                with contextlib.suppress(ValueError, TypeError):
                    news = json.loads(line)
                    written = self.outcome.written + news.pop("wrote", 0)
                    self.outcome = replace(self.outcome, written=written, **news)
                if self.outcome.error and not (self._closing or warned):
                    warned = True
                    logger.warning(
                        "the sweep goes on without MLflow for now: %s.", self.outcome.failure
                    )

    def _wait(self) -> None:
        started = self._last_heard = time.monotonic()
        announced = False
        while self._listener.is_alive():
            self._listener.join(0.1)
            now = time.monotonic()
            if now - self._last_heard > PATIENCE:
                self.outcome = replace(self.outcome, error="the store does not answer")
                return
            if not announced and now - started > _ANNOUNCE_AFTER and self.outcome.waiting > 50:
                announced = True
                logger.info(
                    "Writing %s more runs to MLflow. Ctrl-C leaves them to `rhvrp sync`.",
                    f"{self.outcome.waiting:,}",
                )


def open_tracker(sweep_dir: Path, tracking_config: Mapping[str, Any]) -> Tracker:
    """The tracker for a `tracking` config. It also writes the folder's earlier rows."""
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
        [sys.executable, "-P", "-m", "rhvrp.runners.tracking.writer", str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )
