"""Rows on their way to the disk. A thread writes them, so no core waits for a slow one."""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor

from rhvrp.results import Row
from rhvrp.results.store import Store

logger = logging.getLogger(__name__)

RETRY_SECONDS = 1.0

GAP_SECONDS = 0.1
"""Rows that arrive within this time of a write share the next one, which costs more than a call."""

TRIFLE_SECONDS = 0.5
"""Rows that took less than this in all may wait as long: they are quicker redone than written."""


class Outbox:
    """Gathers rows, and has them written in batches.

    Attributes:
        error: why the last write failed. Its rows are kept, and tried again.
    """

    def __init__(self, store: Store) -> None:
        self.error: OSError | None = None
        self._store = store
        self._waiting: list[Row] = []
        self._seconds = self._next_write = 0.0
        self._thread = ThreadPoolExecutor(1)
        self._writing: tuple[Future[None], list[Row]] | None = None

    def add(self, row: Row) -> None:
        self._waiting.append(row)
        self._seconds += row["seconds"]

    def advance(self) -> None:
        """Begin a write if one is due. This never waits."""
        if self._writing and self._writing[0].done():
            self._await_write()
        delay = TRIFLE_SECONDS if self._seconds < TRIFLE_SECONDS else 0.0
        if not self._writing and time.monotonic() >= self._next_write + delay:
            self._begin_write()

    def close(self) -> None:
        """Return once every row is on the disk, or a last write has failed."""
        self._await_write()
        self._begin_write()
        self._await_write()
        self._thread.shutdown()

    def _begin_write(self) -> None:
        if rows := self._waiting:
            self._writing = self._thread.submit(self._store.append, rows), rows
            self._waiting, self._seconds = [], 0.0
            self._next_write = time.monotonic() + GAP_SECONDS

    def _await_write(self) -> None:
        if not self._writing:
            return
        (write, rows), self._writing = self._writing, None
        try:
            write.result()
        except OSError as error:
            if self.error is None:
                logger.warning("No new cell starts until rows can be written: %s.", error.strerror)
            self.error, self._next_write = error, time.monotonic() + RETRY_SECONDS
            self._waiting[:0] = rows
        else:
            self.error = None
