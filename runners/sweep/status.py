"""What `rhvrp status` prints, and the heartbeat file through which it sees a running driver.

A running sweep words its durations and its tables with the same functions.
"""

import json
import os
import platform
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import psutil

from rhvrp.files import write_safely
from rhvrp.results import Cell, Row, Sweep
from rhvrp.results.provenance import (
    CODE_COLUMNS,
    edit_notices,
    other_code_notice,
    rhvrp_part,
    solver_hash,
)
from rhvrp.results.schema import CELL_SCHEMA
from rhvrp.results.sweep import has_key
from rhvrp.results.tuning import tuning_records
from rhvrp.runners.console import print_table
from rhvrp.text import counted, printable

_COLUMNS = ("optimal", "feasible", "infeasible", "no_plan", "error", "left")
_CAUSES_SHOWN = 10

_HEARTBEAT_FILE = ".driver.json"
_STALE_SECONDS = 60.0  # A driver on another host counts as ended once its heartbeat is this old.


def print_status(folder: Path) -> bool:
    """Print how far the cells of a folder's latest run are, and return whether none has failed."""
    sweep, heartbeat = Sweep(folder), read_heartbeat(folder)
    stored = sweep.rows(["key", "method", "status", "reason", "solver_hash"]).to_pylist()
    rows = {row["key"]: row for row in stored}
    planned = sweep.planned.select(["key", "method", "time_limit"]).to_pylist() or stored
    ended = [rows[cell["key"]] for cell in planned if cell["key"] in rows]
    left = [cell for cell in planned if cell["key"] not in rows]
    failed = [row for row in ended if row["status"] == "error"]
    print(
        f"{printable(str(folder))}: {len(ended) - len(failed):,} of "
        f"{counted(len(planned), 'cell')} done, {len(failed):,} failed, {len(left):,} left.\n"
    )
    by_method: dict[str, Counter[str]] = defaultdict(Counter)
    for cell in planned:
        status = rows[cell["key"]]["status"] if cell["key"] in rows else "left"
        by_method[cell["method"]][status] += 1
    lines = (
        [method, *(f"{counts[column]:,}" if counts[column] else "" for column in _COLUMNS)]
        for method, counts in by_method.items()
    )
    print_lines(["method", *_COLUMNS], lines)
    for line in (
        *_describe_driver(heartbeat, left, len(failed)),
        *_describe_failures(sweep, failed),
        *_describe_folder(sweep, stored, unplanned=len(stored) - len(ended)),
    ):
        print(printable(line))
    return not failed


def format_duration(seconds: float) -> str:
    """Return a duration in the unit that suits it, such as "90 s" or "2.5 h"."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86400:,.1f} days"


def print_lines(header: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    """Print the lines as a table without its empty columns, and then a blank line."""
    if body := list(lines):
        columns = zip(header, zip(*body, strict=True), strict=True)
        print_table({heading: cells for heading, cells in columns if any(cells)}, left=header[:1])
        print()


def _describe_driver(
    heartbeat: "Heartbeat | None", left: Sequence[Row], failed: int
) -> Iterator[str]:
    """Yield lines on the work that is left, and on what a driver is running now."""
    if seconds := sum(cell["time_limit"] or 0 for cell in left):
        yield f"The time limits of the cells that are left add up to {format_duration(seconds)}."
    if heartbeat is None:
        advice = " The same `rhvrp run` command completes the sweep." if left or failed else ""
        yield f"No driver is running.{advice}"
        return
    yield f"Running on {heartbeat.host} as process {heartbeat.pid}, with {heartbeat.outlook()}."
    for running in heartbeat.running:
        age = format_duration(running["seconds"])
        yield f"  {running['cell']}: {age} on {running['host']}, process {running['pid']}"


def _describe_failures(sweep: Sweep, failed: Sequence[Row]) -> Iterator[str]:
    """Yield a line for each of the commonest causes of failure, naming one of its cells."""
    if not failed:
        return
    one_key_of = {row["reason"]: row["key"] for row in reversed(failed)}
    cells = sweep.rows(CELL_SCHEMA.names)
    for cause, count in Counter(row["reason"] for row in failed).most_common(_CAUSES_SHOWN):
        (row,) = cells.filter(has_key([one_key_of[cause]])).to_pylist()
        others = f" and {count - 1:,} more" if count > 1 else ""
        yield f"Failed: {Cell.of(row)}{others}: {cause}"


def _describe_folder(sweep: Sweep, stored: Sequence[Row], unplanned: int) -> Iterator[str]:
    """Yield lines on tunings, and on rows that are extra, left out, damaged or of other code."""
    records = tuning_records(sweep.folder)
    for record in records:
        winner = f", and the best is {' '.join(record.overrides)}" if record.winner else ""
        yield f"Tuning {record.method}: {record.progress}{winner}."
    if unplanned:
        whose = "tuning trials and earlier commands" if records else "earlier commands"
        yield f"The folder also holds {counted(unplanned, 'row')} of {whose}."
    if outdated := len(sweep.outdated(["key"])):
        yield f"Left out: {counted(outdated, 'row')} of instances or set files since edited."
    if sweep.absent_instances:
        yield f"Not at hand, and left out: {', '.join(sweep.absent_instances)}."
    yield from sweep.uncovered
    for path in sweep.damaged:
        yield f"{path} is damaged. The next run sets it aside, and runs its cells again."
    yield from edit_notices(sweep.folder, sweep.rows(CODE_COLUMNS))
    results = [(row["method"], row["solver_hash"]) for row in stored if row["status"] != "error"]
    if of_other_code := Counter(each for each in results if rhvrp_part(each[1]) != solver_hash()):
        yield other_code_notice(of_other_code)


@dataclass(frozen=True)
class Heartbeat:
    """What a driver was doing at one moment.

    Attributes:
        running: the `cell`, `seconds`, `host` and `pid` of the cells that have run longest.
    """

    workers: int = 0
    running: list[dict[str, Any]] = field(default_factory=list)
    seconds_left: float | None = None
    host: str = field(default_factory=platform.node)
    pid: int = field(default_factory=os.getpid)
    written_at: float = field(default_factory=time.time)

    def outlook(self) -> str:
        """Return words such as "4 workers, about 3 min left"."""
        if self.seconds_left is None:
            return counted(self.workers, "worker")
        return f"{counted(self.workers, 'worker')}, about {format_duration(self.seconds_left)} left"

    def driver_is_alive(self) -> bool:
        """Return whether the driver that wrote this heartbeat is still running."""
        if self.host != platform.node():
            return time.time() - self.written_at < _STALE_SECONDS
        try:
            process = psutil.Process(self.pid)
            same_process = process.create_time() <= self.written_at + 1
            return same_process and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False


def read_heartbeat(folder: Path) -> Heartbeat | None:
    """Return the heartbeat of the driver that is running in a sweep's folder, if there is one."""
    try:
        heartbeat = Heartbeat(**json.loads((folder / _HEARTBEAT_FILE).read_text()))
    except (OSError, TypeError, ValueError):
        return None
    return heartbeat if heartbeat.driver_is_alive() else None


class HeartbeatFile:
    """The driver's heartbeat file. A slow or full disk costs heartbeats, and never the sweep."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _HEARTBEAT_FILE
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def write(self, heartbeat: Heartbeat) -> None:
        """Write a heartbeat in the background, unless the last one is still being written."""
        if self._writing is None or self._writing.done():
            text = json.dumps(asdict(heartbeat))
            self._writing = self._thread.submit(write_safely, self._path, text)

    def remove(self) -> None:
        """Remove the file, and any draft of it that a killed driver has left."""
        self._thread.shutdown()
        with suppress(OSError):
            for path in self._path.parent.glob(f"*{_HEARTBEAT_FILE}*"):
                path.unlink()
