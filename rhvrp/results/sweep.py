"""Reading a sweep's folder, also while a driver writes to it."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray
from rhvrp.results.files import DamagedFileError, parquet_files, read_table
from rhvrp.results.instances import instance_path, read_instance
from rhvrp.results.schema import CELL_SCHEMA, SCHEMA

if TYPE_CHECKING:
    from rhvrp.results.sets import StoredSet

PLANNED = "planned.parquet"
ABSENT_FIELD = b"rhvrp.absent_instances"
UNCOVERED_FIELD = b"rhvrp.uncovered"
RANKING = ("key", "status", "started_at")
"""The columns that decide which of a cell's rows counts."""

_SET = ("instance_digest", "set", "alpha", "beta", "set_seed")
_INPUTS = ("instance", *_SET, "set_digest")
_CONTENT = ("instance_digest", "alpha", "beta", "set_seed", "set_digest")
_UNUSABLE_COPY = (FileNotFoundError, DamagedFileError, KeyError, TypeError, ValueError)
"""The last three come from a well-formed file whose content was edited."""


class Sweep:
    """A sweep's folder. Reading never changes it.

    Attributes:
        damaged: the files that the last reading had to leave out.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (self.folder / "runs").is_dir():
            raise InputError(
                f"{self.folder} is not a sweep: it has no runs folder. "
                "Give the folder that was `out` in `rhvrp run`."
            )
        self.damaged: list[Path] = []

    def rows(self, columns: Sequence[str] | None = None) -> pa.Table:
        """One row per cell, without those of an instance or a set that was edited since."""
        table = self._read(columns)
        current, names = self._versions(table)
        table = table.filter(current)
        # A file that was renamed keeps its rows, which then go by the new name.
        places = pc.index_in(table["instance_digest"], pa.array(names, pa.string()))
        renamed = pa.array(names.values(), pa.string()).take(places)
        table = table.set_column(table.column_names.index("instance"), "instance", renamed)
        return table.select(columns or SCHEMA.names)

    def whole_rows(self, index: pa.Table) -> Iterator[pa.Table]:
        """Yield the rows of an index with all their columns, reading as few files as it takes.

        The index is a part of `rows` with the columns `key`, `started_at` and `instance`.
        """
        wanted = {(row["key"], row["started_at"]): row["instance"] for row in index.to_pylist()}
        tables = self._read_files(SCHEMA.names)
        while wanted and (table := next(tables, None)) is not None:
            attempts = zip(table["key"].to_pylist(), table["started_at"].to_pylist(), strict=True)
            names = pa.array([wanted.pop(attempt, None) for attempt in attempts], pa.string())
            renamed = table.set_column(SCHEMA.names.index("instance"), "instance", names)
            yield renamed.filter(names.is_valid())

    def outdated(self, columns: Sequence[str] | None = None) -> pa.Table:
        """The rows that `rows` leaves out, of earlier versions of an instance or a set."""
        table = self._read(columns)
        return table.filter(~self._versions(table)[0]).select(columns or SCHEMA.names)

    def all_rows(self, columns: Sequence[str] | None = None) -> pa.Table:
        """`rows` and `outdated` together."""
        return self._read(columns).select(columns or SCHEMA.names)

    @cached_property
    def planned(self) -> pa.Table:
        """The cells of the latest `rhvrp run`, with the columns that identify a row."""
        try:
            return read_table(self.folder / PLANNED, CELL_SCHEMA)
        except (FileNotFoundError, DamagedFileError):
            return CELL_SCHEMA.empty_table()

    def missing(self) -> pa.Table:
        """The planned cells that have no row yet. A failed cell has one, with status `error`."""
        stored = self._read(["key"])["key"].combine_chunks()
        return self.planned.filter(pc.invert(pc.is_in(self.planned["key"], stored)))

    @property
    def absent_instances(self) -> list[str]:
        """The instances that the latest run left out, because their files were not at hand."""
        return list(json.loads((self.planned.schema.metadata or {}).get(ABSENT_FIELD, "[]")))

    @property
    def uncovered(self) -> list[str]:
        """Why the latest run left a method out on some problems, as sentences."""
        return list(json.loads((self.planned.schema.metadata or {}).get(UNCOVERED_FIELD, "[]")))

    def instance(self, digest: str) -> Instance | None:
        """The instance of a row's `instance_digest`, unscaled; None if its copy is not intact."""
        with suppress(*_UNUSABLE_COPY):
            if (instance := read_instance(instance_path(self.folder, digest))).digest() == digest:
                return instance
        return None

    def stored_set(self, instance_digest: str, set_digest: str) -> "StoredSet | None":
        """The set of a row that has a `set_digest`; None if there is no intact copy of it."""
        from rhvrp.results.sets import StoredSet

        stored = self._set_copy(instance_digest, set_digest)
        if isinstance(stored, StoredSet) and stored.uncertainty.digest() == set_digest:
            return stored
        return None

    def own_family(self, instance_digest: str, set_digest: str) -> str | None:
        """The name of the user's class, if the set was of one."""
        from rhvrp.results.sets import OwnFamily

        stored = self._set_copy(instance_digest, set_digest)
        return stored.name if isinstance(stored, OwnFamily) else None

    def _set_copy(self, instance_digest: str, set_digest: str) -> object:
        from rhvrp.results.sets import read_set, set_path

        with suppress(*_UNUSABLE_COPY):
            return read_set(set_path(self.folder, instance_digest, set_digest))
        return None

    def _read(self, columns: Sequence[str] | None) -> pa.Table:
        for name in columns or ():
            if name not in SCHEMA.names:
                raise unknown_name("column", name, SCHEMA.names)
        names = list(dict.fromkeys([*(columns or SCHEMA.names), *RANKING, *_INPUTS]))
        tables = reversed(list(self._read_files(names)))
        table = pa.concat_tables([SCHEMA.empty_table().select(names), *tables])
        return table.filter(rows_that_count(table))

    def _read_files(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Yield each file's rows, the newest file first.

        Compaction writes the merged file first, so a file that vanishes has a successor.
        """
        self.damaged, seen, vanished = [], set[Path](), True
        while vanished:
            vanished = False
            for path in sorted(set(parquet_files(self.folder / "runs")) - seen, reverse=True):
                seen.add(path)
                try:
                    yield read_table(path, SCHEMA, columns)
                except FileNotFoundError:
                    vanished = True
                except DamagedFileError:
                    self.damaged.insert(0, path)

    def _versions(self, table: pa.Table) -> tuple[BoolArray, dict[str, str]]:
        """Which rows are current, and the name of each current instance digest.

        A name stands for the content that was planned last, or else that ran last.
        """
        ran = table.group_by(list(_INPUTS)).aggregate([("started_at", "max")])
        planned = self.planned.group_by(list(_INPUTS)).aggregate([])
        history = [*ran.sort_by("started_at_max").to_pylist(), *planned.to_pylist()]
        digests = {row["instance"]: row["instance_digest"] for row in history}
        names = {digests[row["instance"]]: row["instance"] for row in history}
        sets = {tuple(row[name] for name in _SET): row for row in history}
        current = {
            tuple(row[name] for name in _CONTENT)
            for row in sets.values()
            if row["instance_digest"] in names
        }
        contents = zip(*(table[name].to_pylist() for name in _CONTENT), strict=True)
        return np.array([content in current for content in contents], dtype=bool), names


def stored_rows(folder: Path, columns: Sequence[str]) -> pa.Table:
    """Return `Sweep.all_rows`, or no rows if the folder is not a sweep yet."""
    if not (folder / "runs").is_dir():
        return SCHEMA.empty_table().select(columns)
    return Sweep(folder).all_rows(columns)


def archived_rows(folder: Path, wanted: pc.Expression) -> pa.Table:
    """Return the rows in the folder's `archive/` that meet the condition."""
    tables = [SCHEMA.empty_table()]
    for path in parquet_files(folder / "archive"):
        with suppress(DamagedFileError):
            tables.append(read_table(path, SCHEMA).filter(wanted))
    return pa.concat_tables(tables)


def has_key(keys: Iterable[str]) -> pc.Expression:
    """Return the condition that a row has one of these keys."""
    return pc.field("key").isin(pa.array(list(keys), pa.string()))


def rows_that_count(table: pa.Table) -> BoolArray:
    """Mark one row per key: a result before an error, and then the one that started last."""
    ranking = table.select(["key", "started_at"]).append_column(
        "failed", pc.equal(table["status"], "error")
    )
    order = pc.sort_indices(
        ranking, [("key", "ascending"), ("failed", "ascending"), ("started_at", "descending")]
    ).to_numpy()
    counts = np.ones(len(table), dtype=bool)
    if len(table) > 1:
        keys = table["key"].take(order)
        counts[order[1:]] = pc.not_equal(keys[1:], keys[:-1]).to_numpy()
    return counts


def named_folders(folders: Sequence[str | os.PathLike[str]]) -> dict[str, Path]:
    """Each folder under its name, or under as much of its path as tells it from the others."""
    paths = {Path(folder).resolve(): Path(folder) for folder in folders}
    if not paths:
        raise InputError("give at least one sweep's folder.")
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return {Path(*path.parts[-depth:]).as_posix(): given for path, given in paths.items()}
