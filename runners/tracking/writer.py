"""The writer's process: messages come on stdin, and its state goes to stdout as JSON lines."""

import gc
import json
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from filelock import Timeout

from rhvrp.errors import InputError, causes
from rhvrp.locks import lock_at
from rhvrp.runners.offline import stay_offline
from rhvrp.runners.tracking.tracker import Assignment, LivePoints

if TYPE_CHECKING:
    from rhvrp.runners.tracking.mirror import Mirror

OWN_STORE_LOCK, OTHER_STORE_LOCK = ".tracking.lock", ".tracking-elsewhere.lock"
"""With two locks, `rhvrp ui` can fill the folder's store while a sweep writes to a server."""

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 5.0, 120.0
"""After a failure the writer waits this long, and twice as long after each further one."""

LEAST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 2.0, 60.0
"""Between two readings of the Parquet files. Within these, reading takes a tenth of a core."""

NICENESS = 5
"""Beside a busy solver the writer then gets up to a quarter of a core; at 19, a seventieth."""

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # At the default of 700, the ORM keeps the collector busy.
_IDLE_SECONDS = 0.25
_LONGEST_FAILURE = 300

Inbox = queue.Queue[LivePoints | None]


class Writer:
    """Follows the sweeps until the inbox holds None. After a failure it waits and connects anew."""

    def __init__(self, job: Assignment, inbox: Inbox) -> None:
        self._job, self._inbox = job, inbox
        self._destination = replace(job.destination, home=job.destination.home.resolve())
        lock = OWN_STORE_LOCK if job.destination.uri is None else OTHER_STORE_LOCK
        self._lock = lock_at(self._destination.home / lock, timeout=1.0)
        self._mirror: Mirror | None = None
        self._retry_at, self._retry_after = 0.0, FIRST_RETRY_SECONDS
        self._read_at = 0.0
        self._warnings: dict[str, str] = {}

    def run(self) -> None:
        """Do the job, and then catch up with all rows."""
        while self._job.background and self._receive():
            if self._mirror is not None or time.monotonic() >= self._retry_at:
                self._attempt(self._keep_up)
        connected = self._mirror is not None
        if not self._attempt(self._finish) and connected:
            self._attempt(self._finish)  # The connection may have gone stale in a long sweep.
        self._lock.release()

    def _receive(self) -> bool:
        """Pass on the points that have arrived, and return whether more will come."""
        wait = self._mirror is None or not self._mirror.waiting
        with suppress(queue.Empty):
            for count in range(self._inbox.maxsize):
                if (news := self._inbox.get(wait and not count, _IDLE_SECONDS)) is None:
                    return False
                if self._mirror is not None:
                    self._mirror.note(news)
        return True

    def _attempt(self, step: Callable[["Mirror"], None]) -> bool:
        try:
            step(self._mirror or self._connect())
        except Exception as error:  # Whatever a store raises, the rows are safe in Parquet.
            self._mirror, self._retry_at = None, time.monotonic() + self._retry_after
            self._retry_after = min(2 * self._retry_after, LAST_RETRY_SECONDS)
            _tell(error=self._explain(error), busy=isinstance(error, Timeout))
            return False
        return True

    def _connect(self) -> "Mirror":
        if not self._lock.is_locked:
            self._lock.acquire()
        from rhvrp.runners.tracking.mirror import Mirror

        self._mirror, self._read_at = Mirror(self._destination, self._warn), 0.0
        _tell(error=None, busy=False)
        return self._mirror

    def _keep_up(self, mirror: "Mirror") -> None:
        if time.monotonic() >= self._read_at:
            began = time.process_time()
            mirror.read(ended=False)
            spent = time.process_time() - began if self._read_at else 0.0  # The first reads all.
            pause = min(max(LEAST_PAUSE_SECONDS, 10 * spent), LONGEST_PAUSE_SECONDS)
            self._read_at = time.monotonic() + pause
        mirror.write_live()
        if mirror.waiting:
            self._write_next(mirror)

    def _write_next(self, mirror: "Mirror") -> None:
        _tell(wrote=int(mirror.write_next()), waiting=mirror.waiting)
        self._retry_after = FIRST_RETRY_SECONDS

    def _finish(self, mirror: "Mirror") -> None:
        if self._job.runs:
            mirror.read(ended=True)
            while mirror.waiting:
                self._write_next(mirror)
        if self._job.report:
            mirror.write_summary()
        _tell(complete=True, waiting=0)

    def _warn(self, sentence: str, error: Exception | None = None) -> None:
        cause = "" if error is None else f": {self._explain(error).rstrip('.')}"
        self._warnings[sentence] = f"In MLflow, {sentence}{cause}."
        _tell(warnings=list(self._warnings.values()))

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, Timeout):
            return "another process is writing this sweep's runs"
        *_, cause = (error,) if isinstance(error, InputError) else causes(error)
        destination = self._job.destination
        lines = destination.redact(str(cause)).strip().splitlines() or [type(cause).__name__]
        return f"{destination.describe()}: {lines[0][:_LONGEST_FAILURE]}"


def _tell(**state: object) -> None:
    print(json.dumps(state), file=sys.__stdout__, flush=True)


def _fill(inbox: Inbox) -> None:
    """Read messages, and exit when the pipe closes, as it does however the parent ends."""
    try:
        while True:
            message = pickle.load(sys.stdin.buffer)
            if message is None or inbox.qsize() < inbox.maxsize - 1:
                inbox.put(message)
    finally:
        os._exit(1)


def main() -> None:
    """Run the job that comes first on stdin."""
    sys.stdout = sys.stderr
    job: Assignment = pickle.load(sys.stdin.buffer)
    if job.background:
        os.nice(NICENESS)
    stay_offline()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    inbox: Inbox = queue.Queue(4096)
    threading.Thread(target=_fill, args=[inbox], daemon=True).start()
    Writer(job, inbox).run()
    os._exit(0)  # Tearing down MLflow's modules takes a second, and nothing is left to save.


if __name__ == "__main__":
    main()
