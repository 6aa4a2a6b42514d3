"""One or several sweeps in memory, with the columns that tables and figures build on."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.analysis import labels, published
from rhvrp.analysis.scoreboard import CellId, RunGaps, Scoreboard
from rhvrp.analysis.solvers import Solver
from rhvrp.analysis.variants import UNKNOWN, VARIANTS, variant_of
from rhvrp.model import Instance, RouteReport
from rhvrp.results import Cell, Sweep
from rhvrp.results.cell import LATE_LEGS
from rhvrp.results.edits import edit_notices
from rhvrp.results.rows import routes_of
from rhvrp.results.schema import CELL_SCHEMA
from rhvrp.results.sweep import has_key, named_folders
from rhvrp.results.tuning import MEASURED, TuningOutcome, tuning_records

Folder = str | os.PathLike[str]

MISSING = "missing"
"""The status of a planned cell that has no row."""

_OF_PROBLEM = {
    "best_cost": "best_cost",
    "best_bound": "best_bound",
    "best_known_cost": "best_known",
}
_OF_RUN = ["gap_percent", "gap_to_published_percent", "proven_gap_percent"]


@dataclass(frozen=True)
class SweepNotes:
    """A folder, and what it holds besides its current rows."""

    name: str
    absent_instances: list[str]
    outdated_rows: int
    damaged_files: list[str]
    set_warnings: list[str]
    uncovered: list[str]
    edits: list[str]


class Study:
    """`runs` has a line per cell, missing ones too. Its index is `run` in `curves`.

    With `verified`, the rows that the `verdict` finds wrong are left out.
    So are the trials of `tunings`, which would crowd a comparison and flatter the tuned method,
    and the plans of failed runs. The gaps are those of the `scoreboard` in either case.
    """

    def __init__(self, folders: Sequence[Folder], *, verified: bool = False) -> None:
        self.sources: list[SweepNotes] = []
        self.instances: dict[str, Instance] = {}
        self.tunings: list[TuningOutcome] = []
        self.failed_with_plan = 0
        self._verified = verified
        sweeps = {name: Sweep(folder) for name, folder in named_folders(folders).items()}
        stored = [(sweep, sweep.rows()) for sweep in sweeps.values()]
        self.scoreboard = Scoreboard()
        for name, (sweep, rows) in zip(sweeps, stored, strict=True):
            self.scoreboard.add(name, sweep, [rows])
        self.verdict = self.scoreboard.verdict()
        tables = [self._read(name, *each) for name, each in zip(sweeps, stored, strict=True)]
        self._table = pa.concat_tables(tables, promote_options="default")
        self.runs: pd.DataFrame = self._table.drop_columns(["routes", "curve"]).to_pandas()
        self.runs["status"] = self.runs["status"].fillna(MISSING)
        self.runs = self.runs.astype(dict.fromkeys(("seed", "set_seed", "travel_gamma"), "Int64"))
        self._add_labels()
        self._add_measures()

    def routes_of(self, run: int) -> list[RouteReport]:
        return routes_of(self._table["routes"][run].as_py())

    def instance_of(self, run: int) -> Instance:
        """With the run's capacities and late legs. Its copy must be among `instances`."""
        (row,) = self._table.select(CELL_SCHEMA.names).slice(run, 1).to_pylist()
        return Cell.of(row).problem.adjusted(self.instances[row["instance_digest"]])

    def flattened(self, column: str) -> pd.DataFrame:
        """A line for each entry of `routes` or `curve`, with the number of its `run`."""
        lists = self._table[column].combine_chunks()
        entries: pd.DataFrame = pa.Table.from_struct_array(lists.flatten()).to_pandas()
        lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
        entries.insert(0, "run", np.repeat(np.arange(len(lists)), lengths))
        return entries

    @cached_property
    def solver_labels(self) -> dict[Solver, str]:
        """The label in `runs` of each solver of the scoreboard that has a run there."""
        firsts = self.runs[self.runs["status"] != MISSING].drop_duplicates(list(Solver._fields))
        lines = zip(firsts["sweep"], firsts["key"], firsts["solver"], strict=True)
        return {self.scoreboard.runs[CellId(*cell)].solver: label for *cell, label in lines}

    @cached_property
    def curves(self) -> pd.DataFrame:
        return self.flattened("curve")

    def _read(self, name: str, sweep: Sweep, rows: pa.Table) -> pa.Table:
        damaged = [path.name for path in sweep.damaged]
        # Not `sweep.missing()`: a cell that ends between the two readings would be in neither.
        missing = sweep.planned.filter(pc.invert(pc.is_in(sweep.planned["key"], rows["key"])))
        kept = self._for_report(name, sweep, rows) if self._verified else rows
        table = pa.concat_tables([kept, missing], promote_options="default")
        outdated = len(sweep.outdated(["key"]))
        warnings = list(_warnings_about_sets(sweep, table))
        absent, edits = sweep.absent_instances, edit_notices(sweep.folder, rows)
        self.sources.append(
            SweepNotes(name, absent, outdated, damaged, warnings, sweep.uncovered, edits)
        )
        for digest in table["instance_digest"].unique().to_pylist():
            if digest not in self.instances and (instance := sweep.instance(digest)):
                self.instances[digest] = instance
        return table.add_column(0, "sweep", pa.array([name] * len(table), pa.string()))

    def _for_report(self, name: str, sweep: Sweep, rows: pa.Table) -> pa.Table:
        wrong = [row.key for row in self.verdict.wrong if row.sweep == len(self.sources)]
        rows = rows.filter(~has_key(wrong))
        for record in tuning_records(sweep.folder):
            keys = {key for _, *pair in (*record.tuned_on, *record.held_out) for key in pair}
            compared = rows.filter(has_key(keys)).select(MEASURED)
            self.tunings.append(TuningOutcome.of(record, compared.to_pylist()))
        runs = self.scoreboard.runs.items()
        rows = rows.filter(~has_key(c.key for c, run in runs if run.is_trial and c.sweep == name))
        has_failed_plan = (pc.field("status") == "error") & pc.field("cost").is_valid()
        failed = rows.filter(has_failed_plan).drop_columns(["cost", "routes", "curve"])
        self.failed_with_plan += len(failed)
        return pa.concat_tables([rows.filter(~has_failed_plan), failed], promote_options="default")

    def _add_labels(self) -> None:
        runs = self.runs
        digests = runs["instance_digest"].unique()
        variants = {digest: variant_of(self.instances.get(digest)) for digest in digests}
        runs["variant"] = pd.Categorical(
            runs["instance_digest"].map(variants), [*VARIANTS, UNKNOWN]
        )
        runs["instance"] = labels.instance_labels(runs)
        runs["set"] = labels.set_labels(runs)
        runs["setting"] = labels.setting_labels(runs)
        runs["solver"] = labels.solver_labels(runs.assign(solver_hash=_code_of(runs)))

    def _add_measures(self) -> None:
        runs = self.runs
        problems = runs.drop_duplicates("problem").set_index("problem")
        costs = {key: published.published_cost(row) for key, row in plain_rows(problems).items()}
        runs["published_cost"] = runs["problem"].map(costs).astype(float)
        scores = self.scoreboard.problems
        for column, figure in _OF_PROBLEM.items():
            figures = {key: getattr(score, figure) for key, score in scores.items()}
            runs[column] = runs["problem"].map(figures).astype(float)
        cells = [CellId(*cell) for cell in zip(runs["sweep"], runs["key"], strict=True)]
        gaps = {cell: score.gaps_of(cell) for score in scores.values() for cell in score.runs}
        figures_of_runs = np.array([gaps.get(cell, RunGaps()) for cell in cells], float)
        runs[_OF_RUN] = figures_of_runs.reshape(-1, len(_OF_RUN))
        wrong = {(self.sources[r.sweep].name, r.key): r.cause for r in self.verdict.wrong}
        runs["wrong"] = pd.Series([wrong.get(cell) for cell in cells], dtype="string")
        at_final = self.seconds_to_reach(runs["cost"] * (1 + published.SAME_COST))
        runs["seconds_to_best"] = at_final.fillna(runs["seconds"]).where(runs["cost"].notna())

    def seconds_to_reach(self, target: pd.Series) -> pd.Series:
        """For each run, when its cost first was at most its target; NaN if it never was."""
        curves = self.curves
        reached = curves[curves["cost"].to_numpy() <= target.reindex(curves["run"]).to_numpy()]
        return reached.groupby("run")["seconds"].min().reindex(target.index)


def percent_above(cost: pd.Series, reference: pd.Series) -> pd.Series:
    """NaN where either is unknown, or where a cost is above a reference of zero."""
    return (100 * (cost / reference.where(reference > 0) - 1)).mask(cost == reference, 0.0)


def plain_rows(frame: pd.DataFrame) -> dict[object, published.Columns]:
    """The columns that `published` reads, by the frame's index, with None for what is unknown."""
    columns = ["instance_digest", "set", "set_digest", "alpha", "beta", "capacity_scale"]
    values = frame[[*columns, *LATE_LEGS]].astype(object)
    return values.where(values.notna(), None).to_dict("index")  # type: ignore[return-value]


def _warnings_about_sets(sweep: Sweep, cells: pa.Table) -> Iterator[str]:
    """What the run warned about when it read its set files."""
    names = ["instance", "instance_digest", "set", "set_digest"]
    for used in cells.select(names).drop_null().group_by(names).aggregate([]).to_pylist():
        if stored := sweep.stored_set(used["instance_digest"], used["set_digest"]):
            yield from (f"{used['set']} on {used['instance']}: {text}" for text in stored.warnings)


def _code_of(runs: pd.DataFrame) -> pd.Series:
    """A missing cell has no solver code yet, and counts with its method's latest in its folder."""
    by_method = runs.sort_values("started_at").groupby(["sweep", "method"])["solver_hash"]
    return runs["solver_hash"].fillna(by_method.transform("last"))
