"""Reading a sweep's folder, also while a driver writes to it.

The files may hold more rows than count, for two reasons:

- A cell may have several rows, after a retry, a merge or a crash. `rows_that_count` picks one.
- An instance or a set may have been edited since it ran. Its new content has new keys, and the rows
  of its earlier content are called outdated.
"""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray
from rhvrp.results.copies import (
    StoredSet,
    UserFamily,
    instance_path,
    read_instance,
    read_set,
    set_path,
    stored_name,
)
from rhvrp.results.schema import (
    CELL_SCHEMA,
    SCHEMA,
    USUAL_COLUMNS,
    DamagedFileError,
    parquet_files,
    read_table,
)

PLANNED_FILE = "planned.parquet"

# The keys of that file's metadata, each with a list in JSON of what the run left out.
ABSENT_FIELD = b"rhvrp.absent_instances"
UNCOVERED_FIELD = b"rhvrp.uncovered"

RANKING_COLUMNS = ("key", "status", "started_at")
"""The columns that decide which of a cell's rows counts."""

SET_NAME_COLUMNS = ("instance_digest", "set", "alpha", "beta", "set_seed")
"""The columns that name a set on an instance. They stand for one `set_digest` at a time."""

INPUT_COLUMNS = ("instance", *SET_NAME_COLUMNS, "set_digest")
"""The columns with the names and the contents of a row's instance and set."""

_CONTENT_COLUMNS = ("instance_digest", "alpha", "beta", "set_seed", "set_digest")

# What reading a copy may raise. The last three come from a sound file whose values were edited.
_UNUSABLE_COPY = (FileNotFoundError, DamagedFileError, KeyError, TypeError, ValueError)


class Sweep:
    """A reader of a sweep's folder, which never changes it.

    Rows come as Arrow tables. A method that takes `columns` returns only those, and by default all
    but `series` and `log`, which can be large. Each call reads the files again, so it finds the
    rows that were added.

    These columns describe a row's cell. They are also those of `planned` and `missing`:

    - `key` is a hash of the problem, the method, its parameters, the seed and the limits. Later
      releases keep it. `problem` is a hash of the problem alone.
    - `instance`, `instance_digest`, `num_customers` and `num_types` describe the instance as it was
      read. Two files of one name get their folder, fleet or `ignore` added to that name.
    - `set`, `alpha`, `beta` and `set_seed` name the set, and are null where it ignores them. A set
      from a file or from your own rule also has a `set_digest`.
    - `capacity_scale` is the factor on every capacity.
    - `travel_alpha` and `travel_gamma` give the late legs, and are null if times are certain.
    - `method` is the method's name, `kind` is `search` or `bound`, and `parameters` is JSON.
    - `seed`, `time_limit` and `iteration_limit` are null where they do not apply. So is
      `time_limit_per_customer`, beside which `time_limit` has the seconds for this instance.

    These hold its result:

    - `status` is `optimal`, `feasible`, `infeasible`, `no_plan` or `error`. `reason` explains the
      last three, or why a bound ended early.
    - `cost` and `lower_bound` are null where unknown. A bound's row has the best plan that it
      knows. An `error` from an exception keeps the best plan offered: that plan counts towards
      the best known cost, but comparisons of methods treat the run as one without a plan.
    - `distance_rule` says how the distances were computed.
    - `routes` lists each route's `vehicle_type`, `customers`, `cost`, `nominal_load`,
      `worst_case_load` and `capacity`. Schedules and further loads are not stored, and
      `rhvrp show` computes them.
    - `outsourced` lists the customers whom the plan gives away. If that is all of them, the row has
      a cost and no routes.
    - `fixed_cost`, `distance_cost`, `time_cost` and `outsourcing_cost` add up to `cost`. They and
      `outsourced` are null in the rows of earlier releases.
    - `curve` lists the `seconds`, `cost` and `lower_bound` at each improvement.
    - `seconds`, `iterations` and `counters`, which is JSON, measure the work done.
    - `cpu_seconds` is the processor time within `seconds`, with threads and child processes. It is
      null if the worker was lost or killed, and in the rows of earlier releases.
    - `series` lists the `name`, `seconds` and `values` of each series from `Task.log`.
    - `log` has what the cell printed, and its traceback. It is null if there is neither.
    - `interrupted` says whether Ctrl-C ended the run. Only `rhvrp solve` gives such rows.

    These say where the row came from:

    - `attempts` is how often the command started the cell, and `started_at` is in UTC.
    - `package_version` and `solver_hash` identify the code, and `schema_version` the format.
    - `host` and `cpu` identify the machine.

    Attributes:
        folder: the folder that was `out` in `rhvrp run`.
        damaged: the files of rows that the last reading had to leave out.

    Raises:
        InputError: if the folder is not a sweep.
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
        """Return one row for each cell, except those of an instance or a set that was edited since.

        An instance whose file was renamed keeps its rows, which then have the new name.
        """
        table = self._read_rows(columns)
        is_current, name_of_digest = self._current_inputs(table)
        table = table.filter(is_current)
        positions = pc.index_in(table["instance_digest"], pa.array(name_of_digest, pa.string()))
        names = pa.array(name_of_digest.values(), pa.string()).take(positions)
        return _with_instance_names(table, names).select(columns or USUAL_COLUMNS)

    def outdated(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Return the rows that `rows` leaves out: those of an instance or a set before an edit."""
        table = self._read_rows(columns)
        is_current, _ = self._current_inputs(table)
        return table.filter(~is_current).select(columns or USUAL_COLUMNS)

    def all_rows(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Return one row for each cell, whether it is current or outdated, as it was stored."""
        return self._read_rows(columns).select(columns or USUAL_COLUMNS)

    def whole_rows(self, index: pa.Table, also: Sequence[str] = ()) -> Iterator[pa.Table]:
        """Yield some of the rows with the default columns, one file at a time, until all are found.

        `index` is a part of `rows`, with at least the columns `key`, `started_at` and `instance`.
        `also` may name `series` and `log`.
        """
        wanted = {(row["key"], row["started_at"]): row["instance"] for row in index.to_pylist()}
        tables = self._read_files([*USUAL_COLUMNS, *also])
        while wanted and (table := next(tables, None)) is not None:
            runs = zip(table["key"].to_pylist(), table["started_at"].to_pylist(), strict=True)
            names = pa.array([wanted.pop(run, None) for run in runs], pa.string())
            yield _with_instance_names(table, names).filter(names.is_valid())

    @cached_property
    def planned(self) -> pa.Table:
        """The cells of the latest `rhvrp run`, without results. The file is read only once."""
        try:
            return read_table(self.folder / PLANNED_FILE, CELL_SCHEMA)
        except (FileNotFoundError, DamagedFileError):
            return CELL_SCHEMA.empty_table()

    def missing(self) -> pa.Table:
        """Return the planned cells that have no row yet. A cell that failed does have a row."""
        stored = self._read_rows(["key"])["key"].combine_chunks()
        return self.planned.filter(pc.invert(pc.is_in(self.planned["key"], stored)))

    @property
    def absent_instances(self) -> list[str]:
        """The instances that the latest run left out, because their files were not at hand."""
        return self._left_out(ABSENT_FIELD)

    @property
    def uncovered(self) -> list[str]:
        """Sentences that say why the latest run left a method out on some problems."""
        return self._left_out(UNCOVERED_FIELD)

    def instance(self, digest: str) -> Instance | None:
        """Return the instance of a row's `instance_digest`, or None if there is no intact copy.

        The instance is as it was read: `Problem.adjusted` applies a row's scale and late legs.
        """
        with suppress(*_UNUSABLE_COPY):
            instance = read_instance(instance_path(self.folder, digest))
            if instance.digest() == digest:
                return instance
        return None

    def stored_set(self, instance_digest: str, set_digest: str) -> StoredSet | None:
        """Return the set of a row that has a `set_digest`, or None if there is no intact copy."""
        stored = self.set_copy(instance_digest, set_digest)
        return stored if isinstance(stored, StoredSet) else None

    def set_copy(self, instance_digest: str, set_digest: str) -> StoredSet | UserFamily | None:
        """Return `stored_set`, or the name of the set's class if that was a user's."""
        with suppress(*_UNUSABLE_COPY):
            stored = read_set(set_path(self.folder, instance_digest, set_digest))
            if isinstance(stored, UserFamily) or stored.uncertainty.digest() == set_digest:
                return stored
        return None

    def _left_out(self, field: bytes) -> list[str]:
        return list(json.loads((self.planned.schema.metadata or {}).get(field, "[]")))

    def _read_rows(self, columns: Sequence[str] | None) -> pa.Table:
        """Return the row that counts for each cell, with the ranking and input columns added."""
        if unknown := [name for name in columns or () if name not in SCHEMA.names]:
            raise unknown_name("column", unknown[0], SCHEMA.names)
        names = list(dict.fromkeys([*(columns or USUAL_COLUMNS), *RANKING_COLUMNS, *INPUT_COLUMNS]))
        self.damaged = []
        oldest_first = reversed(list(self._read_files(names)))
        table = pa.concat_tables([SCHEMA.empty_table().select(names), *oldest_first])
        return table.filter(rows_that_count(table))

    def _read_files(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Yield the rows of each file in `runs/`, the newest file first.

        A file may vanish because the driver has compacted it. Its rows are then already in a new
        file, so the folder is listed again.
        """
        seen: set[Path] = set()
        list_again = True
        while list_again:
            list_again = False
            for path in sorted(set(parquet_files(self.folder / "runs")) - seen, reverse=True):
                seen.add(path)
                try:
                    yield read_table(path, SCHEMA, columns)
                except FileNotFoundError:
                    list_again = True
                except DamagedFileError:
                    self.damaged = sorted({path, *self.damaged})

    def _current_inputs(self, table: pa.Table) -> tuple[BoolArray, dict[str, str]]:
        """Return which rows are current, and the name of each current instance by its digest.

        The name of an instance or a set stands for the content that was planned last under it. If
        the latest plan does not have that name, it stands for the content that ran last. An
        instance has the name that was planned last for it, since its copy has that one's labels.
        """
        ran = table.group_by(list(INPUT_COLUMNS)).aggregate([("started_at", "max")])
        planned = self.planned.group_by(list(INPUT_COLUMNS)).aggregate([])
        # In each dictionary that is built from this list, a later entry replaces an earlier one.
        history = [*ran.sort_by("started_at_max").to_pylist(), *planned.to_pylist()]
        digest_of_name = {row["instance"]: row["instance_digest"] for row in history}
        name_of_digest = {digest_of_name[row["instance"]]: row["instance"] for row in history}
        for digest in sorted(name_of_digest.keys() - {*planned["instance_digest"].to_pylist()}):
            name = stored_name(instance_path(self.folder, digest))
            if name not in ("", name_of_digest[digest]):
                is_taken = name in name_of_digest.values()
                name_of_digest[digest] = f"{name}-{digest[:6]}" if is_taken else name
        latest_sets = {tuple(row[name] for name in SET_NAME_COLUMNS): row for row in history}
        current = {
            tuple(row[name] for name in _CONTENT_COLUMNS)
            for row in latest_sets.values()
            if row["instance_digest"] in name_of_digest
        }
        contents = zip(*(table[name].to_pylist() for name in _CONTENT_COLUMNS), strict=True)
        return np.array([content in current for content in contents], dtype=bool), name_of_digest


def stored_rows(folder: Path, columns: Sequence[str]) -> pa.Table:
    """Return `Sweep.all_rows` of the folder, or no rows if the folder is not a sweep yet."""
    if not (folder / "runs").is_dir():
        return SCHEMA.empty_table().select(columns)
    return Sweep(folder).all_rows(columns)


def archived_rows(
    folder: Path, condition: pc.Expression | None = None, columns: Sequence[str] | None = None
) -> pa.Table:
    """Return the readable rows in the folder's `archive/` that meet the condition, if any."""
    tables = [SCHEMA.empty_table().select(columns or SCHEMA.names)]
    for path in parquet_files(folder / "archive"):
        with suppress(DamagedFileError):
            table = read_table(path, SCHEMA, columns)
            tables.append(table if condition is None else table.filter(condition))
    return pa.concat_tables(tables)


def has_key(keys: Iterable[str]) -> pc.Expression:
    """Return the condition that a row has one of these keys, for `Table.filter`."""
    return pc.field("key").isin(pa.array(list(keys), pa.string()))


def rows_that_count(table: pa.Table) -> BoolArray:
    """Return a mask of one row for each key: a result before an error, then the latest run."""
    ranking = table.select(["key", "started_at"]).append_column(
        "failed", pc.equal(table["status"], "error")
    )
    order = pc.sort_indices(
        ranking, [("key", "ascending"), ("failed", "ascending"), ("started_at", "descending")]
    ).to_numpy()
    counts = np.ones(len(table), dtype=bool)
    if len(table) > 1:
        # In this order, a row counts if it is the first with its key.
        keys = table["key"].take(order)
        counts[order[1:]] = pc.not_equal(keys[1:], keys[:-1]).to_numpy()
    return counts


def named_folders(folders: Sequence[str | os.PathLike[str]]) -> dict[str, Path]:
    """Return the distinct folders by name, with as much of their paths as tells them apart."""
    paths = {Path(folder).resolve(): Path(folder) for folder in folders}
    if not paths:
        raise InputError("give at least one sweep's folder.")
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return {Path(*path.parts[-depth:]).as_posix(): given for path, given in paths.items()}


def _with_instance_names(table: pa.Table, names: pa.Array) -> pa.Table:
    return table.set_column(table.column_names.index("instance"), "instance", names)
