"""Merging sweeps into one folder, for `rhvrp merge`. The sweeps that are merged are only read.

Within one folder, a name whose content changes is taken for an edited file, and its earlier rows no
longer count. So an instance or a set is renamed if it arrives under a name that other content has.
Names are no part of a key, so its rows keep their keys. Of two copies of an instance under one
name, the one that was planned later is kept, since its labels may have been corrected.

Rows of inputs that were edited since stay behind. Planned cells without a row stay planned, so the
joint folder shows them as missing.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from rhvrp.files import write_safely
from rhvrp.results.cell import Cell
from rhvrp.results.copies import list_instances
from rhvrp.results.known_costs import read_known_costs, write_known_costs
from rhvrp.results.originals import REQUIREMENTS_FILE, Originals, read_code, write_code
from rhvrp.results.provenance import record_versions, recorded_versions
from rhvrp.results.rows import Row
from rhvrp.results.store import Store
from rhvrp.results.sweep import INPUT_COLUMNS, SET_NAME_COLUMNS, Sweep, archived_rows
from rhvrp.results.tuning import TuningRecord

_ROWS_PER_BATCH = 2000  # Only so many rows are Python objects at a time.
_RUN_COLUMNS = ("key", "started_at", "status", "solver_hash")
_LONG_AGO = datetime.fromtimestamp(0, UTC)  # For a copy of an earlier release, which has no time.


@dataclass
class MergeSummary:
    """What a merge did with one sweep's rows.

    Attributes:
        counts: the number of rows under each label. A row is "added", "known" to the target
            already, "repeated" if its cell had a result, or left out as "outdated". A repeated row
            also counts as "of other code" if the two differ in their `solver_hash`.
        renamed: the old name of each instance and set that was renamed, by its new name.
    """

    sweep: Sweep
    counts: Counter[str] = field(default_factory=Counter)
    renamed: dict[str, str] = field(default_factory=dict)


def merge(sweeps: Sequence[Sweep], out: Path) -> list[MergeSummary]:
    """Add the sweeps' rows, inputs and planned cells to `out`. Doing so again changes nothing."""
    with Store(out) as store:
        merger = _Merger(store)
        summaries = [merger.add(sweep) for sweep in sweeps if not sweep.folder.samefile(out)]
        store.tidy()
    return summaries


class _Merger:
    """A writer that adds sweeps to the target folder, and knows what that folder holds so far."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._target = target = Sweep(store.folder)
        self._planned = {row["key"]: Cell.of(row) for row in target.planned.to_pylist()}
        self._absent = target.absent_instances
        self._uncovered = target.uncovered
        self._runs = {row["key"]: row for row in target.all_rows(_RUN_COLUMNS).to_pylist()}
        archived = archived_rows(store.folder, columns=["key", "started_at"]).to_pylist()
        self._archived = {(row["key"], row["started_at"]) for row in archived}
        self._names = _Names()
        self._names.choose(target)

    def add(self, sweep: Sweep) -> MergeSummary:
        """Add one sweep. Its inputs go first, so that a crash leaves no row without them."""
        index = sweep.rows(["key", "started_at", "instance"])
        summary = MergeSummary(sweep, renamed=self._names.choose(sweep))
        summary.counts["outdated"] = len(sweep.outdated(["key"]))
        self._copy_inputs(sweep)
        self._extend_plan(sweep)
        tables = sweep.whole_rows(index, also=["series", "log"])
        for batch in (batch for table in tables for batch in table.to_batches(_ROWS_PER_BATCH)):
            if new := [row for row in batch.to_pylist() if self._admit(row, summary.counts)]:
                self._store.append([self._names.apply(row) for row in new])
        return summary

    def _copy_inputs(self, sweep: Sweep) -> None:
        """Copy everything but the rows and the plan, unless the target has it already."""
        self._copy_instances(sweep)
        source, target = sweep.folder, self._store.folder
        record_versions(target, recorded_versions(source) | recorded_versions(target))
        write_known_costs(target, [*read_known_costs(target), *read_known_costs(source)])
        for name in ("sets", "tuning", "archive"):
            _copy_new((source / name).glob("[!.]*.*"), target / name)
        for path in filter(_is_own_file, (source / "tuning").glob("[!.]*.json")):
            _update_tuning(path, target / "tuning" / path.name)
        write_code(target, read_code(source) | read_code(target))
        (Originals.read(source) | Originals.read(target)).write(target)
        records = ("configs/*.yaml", "configs/requirements*.txt", REQUIREMENTS_FILE)
        for pattern in records:
            _copy_new(source.glob(pattern), target / "configs" / source.resolve().name)

    def _copy_instances(self, sweep: Sweep) -> None:
        """Copy the instances that the target lacks, or has from an earlier run of the same name."""
        present = {each["digest"]: each for each in list_instances(self._store.folder)}
        for stored in list_instances(sweep.folder):
            digest, planned_at = stored["digest"], stored["planned_at"] or _LONG_AGO
            if (name := self._names.instances.get(digest)) is None:
                continue
            if self._target.instance(digest) is not None:
                has_same_name = name in (stored["name"], f"{stored['name']}-{digest[:6]}")
                if not has_same_name or planned_at <= (present[digest]["planned_at"] or _LONG_AGO):
                    continue
            if instance := sweep.instance(digest):
                instance.name = name
                self._store.write_instance(instance, digest, stored["source"], planned_at)

    def _extend_plan(self, sweep: Sweep) -> None:
        planned = [self._names.apply(row) for row in sweep.planned.to_pylist()]
        self._planned = {row["key"]: Cell.of(row) for row in planned} | self._planned
        self._absent = list(dict.fromkeys([*self._absent, *sweep.absent_instances]))
        self._uncovered = list(dict.fromkeys([*self._uncovered, *sweep.uncovered]))
        self._store.write_plan(self._planned.values(), self._absent, self._uncovered)

    def _admit(self, row: Row, counts: Counter[str]) -> bool:
        """Count the row, and return whether it is a run that the target does not have yet.

        Of two results for one cell, the store later keeps the newer, and archives the other.
        """
        present = self._runs.get(row["key"])
        archived = (row["key"], row["started_at"]) in self._archived
        if present is not None and (archived or present["started_at"] == row["started_at"]):
            counts["known"] += 1
            return False
        if present is None or "error" in (present["status"], row["status"]):
            counts["added"] += 1
        else:
            counts["repeated"] += 1
            if present["solver_hash"] != row["solver_hash"]:
                counts["of other code"] += 1
        self._runs[row["key"]] = {name: row[name] for name in _RUN_COLUMNS}
        return True


class _Names:
    """The names that instances and sets have in the target folder, each with a single content."""

    def __init__(self) -> None:
        self.instances: dict[str, str] = {}  # By digest.
        self._instance_digests: dict[str, str] = {}  # By name.
        self._set_digests: dict[tuple[object, ...], str] = {}  # By the `SET_NAME_COLUMNS`.
        self._sets: dict[str, str] = {}  # By their names in the sweep that is being added.

    def choose(self, sweep: Sweep) -> dict[str, str]:
        """Name the sweep's instances and sets, and return the old names of those renamed."""
        renamed = {}
        uses_of_set = defaultdict[str, list[Row]](list)
        columns = list(INPUT_COLUMNS)
        for table in (sweep.rows(columns), sweep.planned.select(columns)):
            for row in table.group_by(columns, use_threads=False).aggregate([]).to_pylist():
                name, digest = row["instance"], row["instance_digest"]
                if digest not in self.instances:
                    is_free = self._instance_digests.setdefault(name, digest) == digest
                    self.instances[digest] = name if is_free else f"{name}-{digest[:6]}"
                    if not is_free:
                        renamed[self.instances[digest]] = name
                if row["set_digest"]:  # The name of one of the paper's sets has only one meaning.
                    uses_of_set[row["set"]].append(row)
        folder = sweep.folder.resolve().name
        self._sets = {
            old: self._reserve_set_name(old, folder, uses) for old, uses in uses_of_set.items()
        }
        return renamed | {new: old for old, new in self._sets.items() if new != old}

    def apply(self, row: Row) -> Row:
        """Return a row of the sweep that was last given to `choose`, with the target's names."""
        instance = self.instances[row["instance_digest"]]
        return row | {"instance": instance, "set": self._sets.get(row["set"], row["set"])}

    def _reserve_set_name(self, name: str, folder: str, uses: Sequence[Row]) -> str:
        """Reserve one name for all uses of a set, adding its sweep's name until none clashes."""
        while True:
            digests = {}
            for row in uses:
                named = row | {"set": name}
                digests[tuple(named[column] for column in SET_NAME_COLUMNS)] = row["set_digest"]
            if all(self._set_digests.get(use, digest) == digest for use, digest in digests.items()):
                self._set_digests |= digests
                return name
            name = f"{name}-{folder}"


def _copy_new(files: Iterable[Path], folder: Path) -> None:
    """Copy the files that the folder lacks."""
    for file in filter(_is_own_file, files):
        if not (folder / file.name).exists():
            folder.mkdir(parents=True, exist_ok=True)
            write_safely(folder / file.name, file.read_bytes())


def _update_tuning(source: Path, target: Path) -> None:
    """Of two records of one tuning, keep the more advanced, and give it the trial keys of both."""
    present, arriving = TuningRecord.read(target), TuningRecord.read(source)
    if present and arriving and present != arriving:
        further = max(present, arriving, key=lambda each: (len(each.trials), bool(each.winner)))
        further.trial_keys = list(dict.fromkeys([*present.trial_keys, *arriving.trial_keys]))
        further.write(target)


def _is_own_file(path: Path) -> bool:
    """Return whether a file lies in its sweep. A link to it or to its folder may lead anywhere."""
    return path.is_file() and not path.is_symlink() and not path.parent.is_symlink()
