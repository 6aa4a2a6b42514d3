"""Writing a sweep's folder, so that no crash loses a row.

Rows arrive in small files, which are compacted into larger ones from time to time. Every change
writes its new file before it removes the old ones. A crash can therefore leave a row twice, which
readers ignore and the next writer tidies, but it can never lose one.
"""

import json
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from filelock import Timeout

from rhvrp.errors import InputError
from rhvrp.files import DRAFTS, refuse_links
from rhvrp.locks import lock_at
from rhvrp.model import Instance
from rhvrp.results import copies
from rhvrp.results.cell import Cell
from rhvrp.results.known_costs import KNOWN_COSTS_FILE
from rhvrp.results.rows import Row
from rhvrp.results.schema import (
    CELL_SCHEMA,
    SCHEMA,
    DamagedFileError,
    parquet_files,
    read_table,
    write_table,
)
from rhvrp.results.sweep import (
    ABSENT_FIELD,
    PLANNED_FILE,
    RANKING_COLUMNS,
    UNCOVERED_FIELD,
    has_key,
    rows_that_count,
)

MAX_SMALL_FILES = 32
"""The small files in `runs/` are compacted into one whenever there are this many."""

# A file with this much data is not compacted again, which bounds the work of each compaction.
_FULL_FILE_BYTES = 2_000_000

# Planned cells become Arrow data in batches, so that a large plan is never a list of dictionaries.
_CELLS_PER_BATCH = 2000

_SUBFOLDERS = ("runs", "instances", "sets", "archive", "damaged", "tuning", "configs", "code")


class Store:
    """The one writer of a sweep's folder, as a context manager.

    Entering it creates the folder, locks it, and repairs whatever a crash left behind. It raises
    `InputError` if another process holds the lock, or if a subfolder is a symbolic link.

    Attributes:
        set_aside: the unreadable files of rows that were moved to `damaged/` on entry.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.set_aside: list[Path] = []
        # The rows of the small files are kept in memory, so compacting needs no reading.
        self._small_files: dict[Path, pa.Table] = {}

    def __enter__(self) -> Self:
        refuse_links(self.folder / name for name in _SUBFOLDERS)
        refuse_links(self.folder.glob("configs/*/"))
        for name in ("runs", "instances"):
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        self._lock = lock_at(self.folder / ".lock", timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.folder} is in use by another `rhvrp run`. Wait for it, or choose another "
                "`out`; `rhvrp status` shows its progress."
            ) from None
        try:
            self._recover()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def append(self, rows: Sequence[Row]) -> None:
        """Store the rows, and return once they are on the disk.

        After an `OSError`, such as a full disk, it is safe to call this again with the same rows.
        """
        table = pa.Table.from_pylist(list(rows), schema=SCHEMA)
        self._small_files[self._write_rows("runs", table)] = table
        if len(self._small_files) >= MAX_SMALL_FILES:
            with suppress(OSError):  # The rows are safe, and the next call tries again.
                self._compact()

    def archive(self, keys: Collection[str]) -> None:
        """Move the rows of these cells from `runs/` to `archive/`."""
        if not keys:
            return
        chosen = has_key(keys)
        for path in parquet_files(self.folder / "runs"):
            table = read_table(path, SCHEMA)
            if len(leaving := table.filter(chosen)):
                self._write_rows("archive", leaving)
                self._replace_files([path], table.filter(~chosen))

    def restore(self, rows: pa.Table) -> None:
        """Copy these rows from `archive/` back to `runs/`, so that they count again."""
        self._replace_files([], rows)

    def tidy(self) -> None:
        """Leave exactly one row for each cell in `runs/`, in few files."""
        self._compact()
        with suppress(DamagedFileError):  # The next writer sets the file aside, and runs its cells.
            paths = parquet_files(self.folder / "runs")
            self._drop_superseded({p: read_table(p, SCHEMA, RANKING_COLUMNS) for p in paths})

    def write_plan(
        self,
        cells: Iterable[Cell],
        absent_instances: Sequence[str] = (),
        uncovered: Sequence[str] = (),
    ) -> None:
        """Record all the cells of this run, done or not, and what it left out, for `Sweep`."""
        remaining, batches = iter(cells), []
        while batch := [cell.columns() for cell in islice(remaining, _CELLS_PER_BATCH)]:
            batches.append(pa.RecordBatch.from_pylist(batch, schema=CELL_SCHEMA))
        metadata = {
            ABSENT_FIELD: json.dumps(list(absent_instances)),
            UNCOVERED_FIELD: json.dumps(list(uncovered)),
        }
        table = pa.Table.from_batches(batches, CELL_SCHEMA).replace_schema_metadata(metadata)
        write_table(self.folder / PLANNED_FILE, table)

    def write_instance(
        self, instance: Instance, digest: str, source: str, planned_at: datetime | None = None
    ) -> None:
        """Keep a copy of an instance as it was read, before its capacities are scaled."""
        path = copies.instance_path(self.folder, digest)
        copies.write_instance(path, instance, source, planned_at)

    def write_set(
        self, instance_digest: str, set_digest: str, stored: copies.StoredSet | copies.UserFamily
    ) -> None:
        """Keep a copy of a set that came from a file or from a user's rule."""
        (self.folder / "sets").mkdir(exist_ok=True)
        copies.write_set(copies.set_path(self.folder, instance_digest, set_digest), stored)

    def _recover(self) -> None:
        """Remove unfinished files, set damaged ones aside, and drop the rows that stand twice."""
        self._remove_drafts()
        rankings = {}
        for path in parquet_files(self.folder / "runs"):
            try:
                table = read_table(path, SCHEMA)
            except DamagedFileError:
                (self.folder / "damaged").mkdir(exist_ok=True)
                self.set_aside.append(path.replace(self.folder / "damaged" / path.name))
                continue
            rankings[path] = table.select(RANKING_COLUMNS)
            if table.nbytes < _FULL_FILE_BYTES:
                self._small_files[path] = table
        self._drop_superseded(rankings)

    def _remove_drafts(self) -> None:
        """Remove the drafts that only a store writes. Others in the folder may still be in use."""
        patterns = [
            f"{name}/{DRAFTS}" for name in ("runs", "archive", "instances", "sets", "tuning")
        ]
        for pattern in [*patterns, f".{PLANNED_FILE}*.tmp", f".{KNOWN_COSTS_FILE}*.tmp"]:
            for path in self.folder.glob(pattern):
                path.unlink()

    def _drop_superseded(self, rankings: dict[Path, pa.Table]) -> None:
        """Remove the rows that do not count from `runs/`, given each file's `RANKING_COLUMNS`."""
        if not rankings:
            return
        everything = pa.concat_tables(rankings.values())
        counts = rows_that_count(everything)
        start = 0
        for path, ranking in rankings.items():
            kept = counts[start : start + len(ranking)]
            start += len(ranking)
            if not kept.all():
                table = read_table(path, SCHEMA)
                self._archive_superseded(table.filter(~kept), everything.filter(counts))
                self._replace_files([path], table.filter(kept))

    def _archive_superseded(self, superseded: pa.Table, counting: pa.Table) -> None:
        """Archive these rows, except errors without a plan and copies of `counting` rows."""
        successors = pc.index_in(superseded["key"], counting["key"].combine_chunks())
        successor_start = counting["started_at"].take(successors)
        is_other_run = pc.not_equal(superseded["started_at"], successor_start)
        has_result = (pc.field("status") != "error") | pc.field("cost").is_valid()
        results = superseded.filter(is_other_run).filter(has_result)
        if len(results):
            self._write_rows("archive", results)

    def _compact(self) -> None:
        if len(self._small_files) > 1:
            table = pa.concat_tables(self._small_files.values())
            self._replace_files(list(self._small_files), table)

    def _replace_files(self, paths: Sequence[Path], table: pa.Table) -> None:
        """Write the rows to a new file in `runs/`, and only then remove these files."""
        if len(table):
            table = table.combine_chunks()
            written = self._write_rows("runs", table)
            if table.nbytes < _FULL_FILE_BYTES:
                self._small_files[written] = table
        for path in paths:
            self._small_files.pop(path, None)
            path.unlink(missing_ok=True)

    def _write_rows(self, subfolder: str, table: pa.Table) -> Path:
        """Write the rows to a new file that is named by the time, and return its path."""
        (self.folder / subfolder).mkdir(exist_ok=True)
        stamp = time.time_ns()
        while (path := self.folder / subfolder / f"part-{stamp}.parquet").exists():
            stamp += 1  # The clock may be coarse, or may have been set back.
        write_table(path, table.replace_schema_metadata())
        return path
