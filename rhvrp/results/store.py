"""Writing a sweep's folder.

Every change writes its new file before it removes the old ones. A crash can therefore leave a row
twice, which readers ignore and the next driver tidies, but can never lose one.
"""

import json
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pyarrow as pa
import pyarrow.compute as pc
from filelock import Timeout

from rhvrp.errors import InputError
from rhvrp.locks import lock_at
from rhvrp.model import Instance
from rhvrp.results.cell import Cell
from rhvrp.results.files import UNFINISHED, DamagedFileError, parquet_files, read_table, write_table
from rhvrp.results.instances import instance_path, write_instance
from rhvrp.results.rows import Row
from rhvrp.results.schema import CELL_SCHEMA, SCHEMA
from rhvrp.results.sweep import (
    ABSENT_FIELD,
    PLANNED,
    RANKING,
    UNCOVERED_FIELD,
    has_key,
    rows_that_count,
)

if TYPE_CHECKING:
    from rhvrp.results.sets import OwnFamily, StoredSet

LOOSE_FILES = 32
"""Small files are merged whenever there are so many."""

FULL_BYTES = 2_000_000
"""A file that holds this much data is not merged again."""


class Store:
    """The one writer of a sweep's folder, as a context manager.

    Attributes:
        set_aside: the unreadable files that were moved to `damaged/` on entry.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.set_aside: list[Path] = []
        self._loose: dict[Path, pa.Table] = {}

    def __enter__(self) -> Self:
        try:
            for name in ("runs", "instances"):
                (self.folder / name).mkdir(parents=True, exist_ok=True)
            self._lock = lock_at(self.folder / ".lock", timeout=0)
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
        """Return once the rows are on the disk. After an OSError, call it again with the same."""
        table = pa.Table.from_pylist(list(rows), schema=SCHEMA)
        self._loose[self._write("runs", table)] = table
        if len(self._loose) >= LOOSE_FILES:
            with suppress(OSError):  # The rows are safe, and the next call tries again.
                self._merge_loose()

    def archive(self, keys: Collection[str]) -> None:
        """Move the rows of these cells from `runs/` to `archive/`."""
        chosen = has_key(keys)
        for path in parquet_files(self.folder / "runs") if keys else ():
            table = read_table(path, SCHEMA)
            if len(leaving := table.filter(chosen)):
                self._write("archive", leaving)
                self._replace([path], table.filter(~chosen))

    def restore(self, rows: pa.Table) -> None:
        """Let these rows of `archive/` count again. The archive keeps its copy."""
        self._replace([], rows)

    def tidy(self) -> None:
        """Leave exactly one row per cell in `runs/`, in few files."""
        self._merge_loose()
        with suppress(DamagedFileError):  # The next driver sets it aside, and runs its cells.
            paths = parquet_files(self.folder / "runs")
            self._drop_replaced({path: read_table(path, SCHEMA, RANKING) for path in paths})

    def write_plan(
        self,
        cells: Iterable[Cell],
        absent_instances: Sequence[str] = (),
        uncovered: Sequence[str] = (),
    ) -> None:
        """Record the cells that this run is to complete, and what it leaves out."""
        remaining, batches = iter(cells), []
        while batch := [cell.columns() for cell in islice(remaining, 2000)]:
            batches.append(pa.RecordBatch.from_pylist(batch, schema=CELL_SCHEMA))
        left_out = {ABSENT_FIELD: absent_instances, UNCOVERED_FIELD: uncovered}
        metadata = CELL_SCHEMA.metadata | {k: json.dumps(list(v)) for k, v in left_out.items()}
        table = pa.Table.from_batches(batches, CELL_SCHEMA).replace_schema_metadata(metadata)
        write_table(self.folder / PLANNED, table)

    def write_instance(self, instance: Instance, digest: str, source: str) -> None:
        """Keep a copy of an instance whose capacities are not scaled."""
        write_instance(instance_path(self.folder, digest), instance, source)

    def write_set(
        self, instance_digest: str, set_digest: str, stored: "StoredSet | OwnFamily"
    ) -> None:
        """Keep a copy of a set that came from a file or from a user's rule."""
        from rhvrp.results.sets import set_path, write_set

        (self.folder / "sets").mkdir(exist_ok=True)
        write_set(set_path(self.folder, instance_digest, set_digest), stored)

    def _recover(self) -> None:
        """Undo what a crash or a damaged disk left behind."""
        for folder in ("runs", "instances", "sets"):
            for path in (self.folder / folder).glob(UNFINISHED):
                path.unlink()
        rankings = {}
        for path in parquet_files(self.folder / "runs"):
            try:
                table = read_table(path, SCHEMA)
            except DamagedFileError:
                (self.folder / "damaged").mkdir(exist_ok=True)
                self.set_aside.append(path.replace(self.folder / "damaged" / path.name))
                continue
            rankings[path] = table.select(RANKING)
            if table.nbytes < FULL_BYTES:
                self._loose[path] = table
        self._drop_replaced(rankings)

    def _drop_replaced(self, rankings: dict[Path, pa.Table]) -> None:
        """Drop repeated rows. Archive those that were replaced, except errors without a plan."""
        if not rankings:
            return
        everything = pa.concat_tables(rankings.values())
        counts, first = rows_that_count(everything), 0
        for path, ranking in rankings.items():
            kept = counts[first : first + len(ranking)]
            first += len(ranking)
            if not kept.all():
                table = read_table(path, SCHEMA)
                self._archive(table.filter(~kept), everything.filter(counts))
                self._replace([path], table.filter(kept))

    def _archive(self, replaced: pa.Table, counting: pa.Table) -> None:
        successors = pc.index_in(replaced["key"], counting["key"].combine_chunks())
        other_run = pc.not_equal(replaced["started_at"], counting["started_at"].take(successors))
        found = (pc.field("status") != "error") | pc.field("cost").is_valid()
        results = replaced.filter(other_run).filter(found)
        if len(results):
            self._write("archive", results)

    def _merge_loose(self) -> None:
        if len(self._loose) > 1:
            self._replace(list(self._loose), pa.concat_tables(self._loose.values()))

    def _replace(self, paths: Sequence[Path], table: pa.Table) -> None:
        if len(table):
            table = table.combine_chunks()
            merged = self._write("runs", table)
            if table.nbytes < FULL_BYTES:
                self._loose[merged] = table
        for path in paths:
            self._loose.pop(path, None)
            path.unlink(missing_ok=True)

    def _write(self, folder: str, table: pa.Table) -> Path:
        (self.folder / folder).mkdir(exist_ok=True)
        stamp = time.time_ns()
        while (path := self.folder / folder / f"part-{stamp}.parquet").exists():
            stamp += 1
        write_table(path, table.replace_schema_metadata(SCHEMA.metadata))
        return path
