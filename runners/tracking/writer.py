"""The writer's process: messages come on stdin, and its state goes to stdout as JSON lines."""

import json
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, BinaryIO

from filelock import FileLock, Timeout

from rhvrp.runners.offline import stay_offline
from rhvrp.runners.tracking.messages import Assignment, Finish, Message, NewPoints, StoredRow

if TYPE_CHECKING:
    from rhvrp.runners.tracking.mirror import Mirror

LOCK_FILE = ".tracking.lock"
RETRY_SECONDS = 5.0
_LONGEST_FAILURE = 300

# A retried request could make a run twice, so after any failure the writer starts afresh instead.
_CLIENT_DEFAULTS = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}

Inbox = queue.Queue[tuple[Message, int]]
"""Each message comes with the number of rows that the driver has dropped so far."""


class Writer:
    """Writes what arrives. After a failure it only waits, and then catches up from Parquet."""

    def __init__(self, job: Assignment, inbox: Inbox, tell: Callable[..., None]) -> None:
        self._job = job
        self._inbox = inbox
        self._tell = tell
        self._sweep_dir = job.destination.sweep_dir.resolve()
        self._lock = FileLock(self._sweep_dir / LOCK_FILE)
        self._mirror: Mirror | None = None
        self._retry_at = 0.0
        self._dropped = 0

    def run(self) -> None:
        if self._job.background:
            self._follow_driver()
        self._attempt(self._catch_up)
        if self._mirror is None:
            self._attempt(self._connect)
        self._attempt(self._finish)

    def _follow_driver(self) -> None:
        while True:
            if self._mirror is None and time.monotonic() >= self._retry_at:
                self._attempt(self._connect)
            self._attempt(self._flush)
            try:
                message, dropped = self._inbox.get(timeout=0.5)
            except queue.Empty:
                continue
            if isinstance(message, Finish):
                return
            self._attempt(self._write, message, dropped)

    def _attempt(self, step: Callable[..., None], *arguments: object) -> None:
        try:
            step(*arguments)
        except Exception as error:  # whatever a store raises, the rows are safe in Parquet
            self._mirror = None
            self._retry_at = time.monotonic() + RETRY_SECONDS
            self._tell(error=self._explain(error), busy=isinstance(error, Timeout))

    def _connect(self) -> None:
        if not self._lock.is_locked:
            self._lock.acquire(timeout=1.0)
        from rhvrp.runners.tracking.mirror import Mirror

        self._mirror = Mirror(self._job.destination, self._sweep_dir, self._tell)
        self._tell(error=None, busy=False)
        self._catch_up()

    def _catch_up(self) -> None:
        if self._mirror is not None and self._job.runs:
            self._mirror.catch_up()

    def _write(self, message: StoredRow | NewPoints, dropped: int) -> None:
        if self._mirror is None:
            return
        if isinstance(message, NewPoints):
            self._mirror.live.extend(message.cell, message.points)
        else:
            self._mirror.write(message.row)
            self._tell(waiting=self._inbox.qsize() + dropped - self._dropped)
        if dropped > self._dropped and self._inbox.empty():
            self._dropped = dropped
            self._catch_up()

    def _flush(self) -> None:
        if self._mirror is not None:
            self._mirror.live.flush()

    def _finish(self) -> None:
        if self._mirror is None:
            return
        if self._job.runs:
            self._mirror.drop_unfinished()
        if self._job.report:
            self._mirror.write_summary()
        self._tell(complete=True, waiting=0)

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, Timeout):
            return "another process is writing this sweep's runs"
        while (cause := error.__cause__ or error.__context__) is not None:
            error = cause
        destination = self._job.destination
        lines = destination.redact(str(error)).strip().splitlines() or [type(error).__name__]
        return f"{destination.describe()}: {lines[0][:_LONGEST_FAILURE]}"


def _receive(pipe: BinaryIO, inbox: Inbox) -> None:
    message = None
    while not isinstance(message, Finish):
        message, dropped = pickle.load(pipe)
        inbox.put((message, dropped))


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def main() -> None:
    channel, sys.stdout = sys.stdout, sys.stderr
    threading.Thread(target=_exit_with, args=(int(sys.argv[1]),), daemon=True).start()
    job: Assignment = pickle.load(sys.stdin.buffer)
    if job.background:
        os.nice(19)
    stay_offline()
    for name, value in _CLIENT_DEFAULTS.items():
        os.environ.setdefault(name, value)
    inbox: Inbox = queue.Queue(256)
    threading.Thread(target=_receive, args=(sys.stdin.buffer, inbox), daemon=True).start()
    Writer(job, inbox, lambda **state: print(json.dumps(state), file=channel, flush=True)).run()
    os._exit(0)  # tearing down MLflow's modules takes a second, and nothing is left to save


if __name__ == "__main__":
    main()
