"""What the writer knows of the sweeps: enough of each row to compare it with the others."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.analysis.convergence import Gaps, Trace, best_known, mean_gaps
from rhvrp.analysis.published import Columns, published_cost
from rhvrp.analysis.variants import variant_of
from rhvrp.model.result import refutes
from rhvrp.results import SCHEMA, Sweep
from rhvrp.results.tuning import tuning_records
from rhvrp.runners.tracking import metrics
from rhvrp.runners.tracking.names import Names, ProblemName, Solver

_LAYOUT = 2
"""Raise it when runs are to show something else. Those of another layout are then replaced."""

_WITHOUT_PLANS = [name for name in SCHEMA.names if name != "routes"]
_ROWS_AT_ONCE = 500  # as Python objects, rows take many times their size in Arrow


class Slot(NamedTuple):
    """A cell in one of the sweeps."""

    sweep: str
    key: str


class Entry(NamedTuple):
    """A row. Its `fingerprint` tells it from an earlier attempt's."""

    problem: str
    solver: Solver
    seed: int | None
    fingerprint: str
    failed: bool
    trial: bool
    cost: float | None
    lower_bound: float | None
    trace: Trace


class Standing(NamedTuple):
    """What a problem's runs are measured against.

    Attributes:
        settled: whether all its planned cells have ended, so that `best_known` will stay.
    """

    best_known: float | None
    lower_bound: float | None
    settled: bool


@dataclass
class _Problem:
    published: float | None = None
    entries: dict[Slot, Entry] = field(default_factory=dict)
    awaited: set[Slot] = field(default_factory=set)
    best: float = float("inf")
    bounds: set[float] = field(default_factory=set)

    def add(self, slot: Slot, entry: Entry) -> None:
        replaces = slot in self.entries
        self.entries[slot] = entry
        self.awaited.discard(slot)
        vars(self).pop("gaps", None)
        if replaces:
            self.best, self.bounds = float("inf"), set()
        for each in self.entries.values() if replaces else [entry]:
            self.best = self.best if each.cost is None else min(self.best, each.cost)
            self.bounds |= set() if each.lower_bound is None else {each.lower_bound}

    def standing(self) -> Standing:
        """A user's method may state a wrong bound. One that a plan refutes stays in its own run."""
        found = self.best if self.best < float("inf") else None
        bound = max((bound for bound in self.bounds if not refutes(found, bound)), default=None)
        return Standing(best_known(found, self.published), bound, not self.awaited)

    @cached_property
    def gaps(self) -> dict[Solver, tuple[Gaps, int]]:
        """Each search's mean and runs. A failed run has no plan, and a trial does not count."""
        best, by_solver = self.standing().best_known, defaultdict(list)
        for _, entry in sorted(self.entries.items()):
            if entry.solver.kind == "search" and not entry.trial and best is not None:
                by_solver[entry.solver].append(entry.trace.gaps(best))
        return {solver: (mean_gaps(each), len(each)) for solver, each in by_solver.items()}


class Ledger:
    """The sweeps as they are on the disk, and then the rows that are noted."""

    def __init__(self, folders: Mapping[str, Path], earlier: "Ledger | None" = None) -> None:
        self.entries: dict[Slot, Entry] = {}
        self._folders = folders
        self._problems: dict[str, _Problem] = defaultdict(_Problem)
        self._problem_names: dict[str, ProblemName] = {}
        self._solvers: dict[Solver, bool] = {}
        self._planned: set[Slot] = set()
        self._trials: set[Slot] = set()
        self._variants: dict[str, str] = earlier._variants if earlier else {}
        for name, folder in folders.items():
            self._read(name, Sweep(folder), earlier.entries if earlier else {})

    def note(self, slot: Slot, row: Columns) -> None:
        """A row that was stored since. A tuning records a trial before it runs."""
        if slot not in self._planned and slot not in self._trials:
            self._read_trials(slot.sweep)
        self._enter(slot, row, None)

    def introduce(self, sweep: str, cell: Columns, *, trial: bool = True) -> Solver:
        """Make sure that the cell's solver and problem have names."""
        solver, problem = Solver.of(sweep, cell), cell["problem"]
        if problem not in self._problem_names:
            self._problem_names[problem] = ProblemName.of(cell)
            self._problems[problem].published = published_cost(cell)
            vars(self).pop("names", None)
        if solver not in self._solvers or (self._solvers[solver] and not trial):
            self._solvers[solver] = trial
            vars(self).pop("names", None)
        return solver

    @cached_property
    def names(self) -> Names:
        return Names(self._solvers, self._problem_names)

    def standing(self, problem: str) -> Standing:
        return self._problems[problem].standing()

    def gaps(self) -> Iterator[tuple[Solver, str, Gaps, int]]:
        """For each search on each problem, the mean over its runs and their number."""
        for key, problem in self._problems.items():
            yield from ((solver, key, *mean) for solver, mean in problem.gaps.items())

    def slots_of(self, problem: str) -> Collection[Slot]:
        return self._problems[problem].entries.keys()

    def variant(self, sweep: str, digest: str) -> str:
        if digest not in self._variants:
            self._variants[digest] = variant_of(Sweep(self._folders[sweep]).instance(digest))
        return self._variants[digest]

    def whole_rows(self, slots: Collection[Slot]) -> dict[Slot, Columns]:
        rows: dict[Slot, Columns] = {}
        for name in {slot.sweep for slot in slots}:
            table = Sweep(self._folders[name]).rows()
            keys = pa.array([slot.key for slot in slots if slot.sweep == name], pa.string())
            wanted = table.filter(pc.is_in(table["key"], keys))
            rows |= {Slot(name, row["key"]): row for row in wanted.to_pylist()}
        return rows

    def _read(self, name: str, sweep: Sweep, known: Mapping[Slot, Entry]) -> None:
        for cell in _rows_of(sweep.planned):
            self._planned.add(slot := Slot(name, cell["key"]))
            self.introduce(name, cell, trial=False)
            self._problems[cell["problem"]].awaited.add(slot)
        rows = sweep.rows(_WITHOUT_PLANS)
        self._read_trials(name)
        for row in _rows_of(rows):
            self._enter(slot := Slot(name, row["key"]), row, known.get(slot))

    def _enter(self, slot: Slot, row: Columns, known: Entry | None) -> None:
        fingerprint = _fingerprint(row)
        trial = slot in self._trials and slot not in self._planned
        self.entries[slot] = entry = Entry(
            row["problem"],
            self.introduce(slot.sweep, row, trial=trial),
            row["seed"],
            fingerprint,
            row["status"] == "error",
            trial,
            row["cost"],
            row["lower_bound"],
            known.trace if known and known.fingerprint == fingerprint else metrics.trace_of(row),
        )
        self._problems[entry.problem].add(slot, entry)

    def _read_trials(self, sweep: str) -> None:
        records = tuning_records(self._folders[sweep])
        self._trials |= {Slot(sweep, key) for record in records for key in record.trial_keys}


def _rows_of(table: pa.Table) -> Iterator[Columns]:
    for batch in table.to_batches(_ROWS_AT_ONCE):
        yield from batch.to_pylist()


def _fingerprint(row: Columns) -> str:
    started = metrics.milliseconds(row["started_at"].timestamp()) if row["started_at"] else 0
    return f"{row['status']} {started} {_LAYOUT}"
