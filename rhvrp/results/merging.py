"""Joining sweeps into one folder. The sweeps that are joined are only read.

Within a folder, a name whose content changes is taken for an edited file, and its earlier rows no
longer count. So an instance or a set that arrives under another's name is given a new one.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rhvrp.results.cell import Cell
from rhvrp.results.edits import record_versions, recorded_versions
from rhvrp.results.files import DamagedFileError, parquet_files, read_table, write_bytes
from rhvrp.results.instances import stored_names
from rhvrp.results.rows import Row
from rhvrp.results.schema import SCHEMA
from rhvrp.results.store import Store
from rhvrp.results.sweep import Sweep

_ROWS_AT_ONCE = 2000
_SET = ("instance_digest", "set", "alpha", "beta", "set_seed")
_RUN = ("key", "started_at", "status", "solver_hash")


@dataclass
class Merged:
    """What became of one sweep's rows.

    Attributes:
        counts: of the rows that were `added`, `known` already, `repeated` (another run of a cell
            that has a result), `of other code` among those, and `outdated`.
        renamed: the old name of each new one.
    """

    sweep: Sweep
    counts: Counter[str] = field(default_factory=Counter)
    renamed: dict[str, str] = field(default_factory=dict)


def merge(sweeps: Sequence[Sweep], out: Path) -> list[Merged]:
    """Add their rows, inputs and planned cells to `out`. Doing it again changes nothing."""
    with Store(out) as store:
        merger = _Merger(store)
        outcomes = [merger.add(sweep) for sweep in sweeps if not sweep.folder.samefile(out)]
        store.tidy()
    return outcomes


class _Merger:
    def __init__(self, store: Store) -> None:
        self._store, self._target = store, Sweep(store.folder)
        target = self._target
        self._planned = {row["key"]: Cell.of(row) for row in target.planned.to_pylist()}
        self._absent, self._uncovered = target.absent_instances, target.uncovered
        self._runs = {row["key"]: row for row in target.all_rows(_RUN).to_pylist()}
        self._archived = _archived_runs(store.folder)
        self._instances: dict[str, str] = {}
        self._sets: dict[tuple[object, ...], str] = {}
        self._names: dict[str, str] = {}
        self._label(target, {})

    def add(self, sweep: Sweep) -> Merged:
        """The inputs go first, so that an interrupted merge leaves no row without them."""
        merged, rows = Merged(sweep), sweep.rows()
        merged.counts["outdated"] = len(sweep.outdated(["key"]))
        relabelled = self._label(sweep, merged.renamed)
        planned = map(relabelled, sweep.planned.to_pylist())
        self._copy_inputs(sweep)
        self._planned = {row["key"]: Cell.of(row) for row in planned} | self._planned
        self._absent = list(dict.fromkeys([*self._absent, *sweep.absent_instances]))
        self._uncovered = list(dict.fromkeys([*self._uncovered, *sweep.uncovered]))
        self._store.write_plan(self._planned.values(), self._absent, self._uncovered)
        for batch in rows.to_batches(_ROWS_AT_ONCE):
            if new := [row for row in batch.to_pylist() if self._is_new(row, merged.counts)]:
                self._store.append(list(map(relabelled, new)))
        return merged

    def _is_new(self, row: Row, counts: Counter[str]) -> bool:
        """Of two results for a cell the later one counts, and the store archives the other."""
        present = self._runs.get(row["key"])
        archived = (row["key"], row["started_at"]) in self._archived
        if present is not None and (archived or present["started_at"] == row["started_at"]):
            counts["known"] += 1
            return False
        if present is None or "error" in (present["status"], row["status"]):
            counts["added"] += 1
        else:
            counts["repeated"] += 1
            counts["of other code"] += present["solver_hash"] != row["solver_hash"]
        self._runs[row["key"]] = {name: row[name] for name in _RUN}
        return True

    def _label(self, sweep: Sweep, renamed: dict[str, str]) -> Callable[[Row], Row]:
        """Choose the names of its instances and sets. Neither is part of a key."""
        columns, contents = ["instance", *_SET, "set_digest"], defaultdict[str, list[Row]](list)
        for table in (sweep.rows(columns), sweep.planned.select(columns)):
            for row in table.group_by(columns, use_threads=False).aggregate([]).to_pylist():
                self._name_instance(row["instance"], row["instance_digest"], renamed)
                contents[row["set"]] += [row] if row["set_digest"] else []
        folder = sweep.folder.resolve().name
        sets = {name: self._name_set(name, folder, rows) for name, rows in contents.items()}
        renamed |= {new: old for old, new in sets.items() if new != old}
        return lambda row: (
            row
            | {
                "instance": self._names[row["instance_digest"]],
                "set": sets.get(row["set"], row["set"]),
            }
        )

    def _name_instance(self, name: str, digest: str, renamed: dict[str, str]) -> None:
        if digest not in self._names:
            taken = self._instances.setdefault(name, digest) != digest
            self._names[digest] = f"{name}-{digest[:6]}" if taken else name
            renamed |= {self._names[digest]: name} if taken else {}

    def _name_set(self, name: str, folder: str, rows: Sequence[Row]) -> str:
        """One name for all instances: the first that means no other set on any of them."""
        while True:
            claims = {
                tuple((row | {"set": name})[k] for k in _SET): row["set_digest"] for row in rows
            }
            if all(self._sets.get(problem, own) == own for problem, own in claims.items()):
                self._sets |= claims
                return name
            name = f"{name}-{folder}"

    def _copy_inputs(self, sweep: Sweep) -> None:
        for stored in stored_names(sweep.folder):
            digest = stored["digest"]
            wanted = digest in self._names and self._target.instance(digest) is None
            if wanted and (instance := sweep.instance(digest)):
                instance.name = self._names[digest]
                self._store.write_instance(instance, digest, stored["source"])
        source, target = sweep.folder, self._store.folder
        record_versions(target, recorded_versions(source) | recorded_versions(target))
        for name in ("sets", "tuning", "archive"):
            _copy_new((source / name).glob("[!.]*.*"), target / name)
        _copy_new((source / "configs").glob("*.yaml"), target / "configs" / source.resolve().name)


def _archived_runs(folder: Path) -> set[tuple[str, object]]:
    runs = set[tuple[str, object]]()
    for path in parquet_files(folder / "archive"):
        with suppress(DamagedFileError):
            rows = read_table(path, SCHEMA, _RUN).to_pylist()
            runs.update((row["key"], row["started_at"]) for row in rows)
    return runs


def _copy_new(files: Iterable[Path], folder: Path) -> None:
    for file in files:
        if file.is_file() and not file.is_symlink() and not (folder / file.name).exists():
            folder.mkdir(parents=True, exist_ok=True)
            write_bytes(folder / file.name, file.read_bytes())
