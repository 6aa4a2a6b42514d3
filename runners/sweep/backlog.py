"""Comparing a sweep with the rows in its folder, to find the cells that are left to run.

A cell is done if it has a row that is no error. After an edit to a user's method, that method's
cells run again. After an upgrade of rhvrp or of a peer they do not, since that would restart a
study that took weeks. The config key `rerun_other_code` overrules both rules.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.model import Plan
from rhvrp.results import SCHEMA, Cell, Row
from rhvrp.results.provenance import method_part, other_code_notice, record_versions
from rhvrp.results.rows import plan_of
from rhvrp.results.store import Store
from rhvrp.results.sweep import archived_rows, has_key, rows_that_count, stored_rows
from rhvrp.results.tuning import SCORE_COLUMNS, score_run
from rhvrp.runners.sweep.grid import Design
from rhvrp.text import counted

logger = logging.getLogger(__name__)

_COLUMNS = ("key", "problem", "kind", "method", "cost", "seconds", "iterations", "num_customers")

_GUESSED_PACE = 1e-5
"""The seconds per iteration and customer of a method without rows. It only orders the cells."""


class BestPlan(NamedTuple):
    """A problem's best plan. Its row's key breaks ties, so the order of arrival does not matter."""

    cost: float
    key: str
    plan: Plan


@dataclass
class Backlog:
    """The cells that have no result yet, and what the earlier rows tell about them.

    Attributes:
        pace: each search's measured seconds per iteration and customer.
        starts: the best plan so far of each problem whose bound has yet to run.
        measures: the `score_run` of each finished cell of a method that is being tuned, by key.
    """

    cells: list[Cell]
    pace: dict[str, float] = field(default_factory=dict)
    starts: dict[str, BestPlan] = field(default_factory=dict)
    measures: dict[str, float | None] = field(default_factory=dict)

    def duration(self, cell: Cell) -> float:
        """Return the seconds that a cell is expected to take."""
        if cell.time_limit is not None:
            return cell.time_limit
        work = (cell.iteration_limit or 0) * cell.problem.num_customers
        return work * self.pace.get(cell.method, _GUESSED_PACE)

    def core_seconds(self, cell: Cell) -> float:
        """Return a cell's expected duration times its cores."""
        return self.duration(cell) * cell.cores

    def can_estimate(self, cell: Cell) -> bool:
        """Return whether a cell's expected duration is better than a guess, and may be shown."""
        return cell.time_limit is not None or cell.method in self.pace

    def offer_start(self, row: Row) -> None:
        """Keep the plan of a search's row for its problem's bounds, if it is the best so far."""
        best = self.starts.get(row["problem"])
        if row["cost"] is not None and (best is None or (row["cost"], row["key"]) < best[:2]):
            self.starts[row["problem"]] = BestPlan(row["cost"], row["key"], plan_of(row))

    def start_plan(self, cell: Cell) -> Plan | None:
        """Return the plan that a cell starts from. Only a bound has one."""
        best = self.starts.get(cell.problem.key) if cell.kind == "bound" else None
        return best.plan if best else None


@dataclass
class Revision:
    """The changes to a folder's rows that a change of code calls for, before any cell runs.

    Attributes:
        replaced: the keys of the rows that no longer count as done.
        archived: the method of each replaced row that moves to `archive/`, by key. After an
            upgrade, the rows of cells that this sweep does not ask for stay where they are.
        restored: the archived results that the current code made, as after an edit that was undone.
        kept: the method and the `solver_hash` of each result of other code that still counts.
        outdated_versions: the earlier versions of users' methods among the kept results.
    """

    folder: Path
    replaced: set[str] = field(default_factory=set)
    archived: dict[str, str] = field(default_factory=dict)
    restored: pa.Table = field(default_factory=SCHEMA.empty_table)
    kept: dict[str, tuple[str, str]] = field(default_factory=dict)
    outdated_versions: set[str] = field(default_factory=set)

    def done_rows(self, columns: Sequence[str]) -> pa.Table:
        """Return these columns of the rows that count as done once the revision is applied."""
        rows = stored_rows(self.folder, list(dict.fromkeys([*columns, "key", "status"])))
        rows = rows.filter(~has_key(self.replaced) & (pc.field("status") != "error"))
        return pa.concat_tables([rows.select(columns), self.restored.select(columns)])

    def apply(self, store: Store) -> None:
        """Archive and restore the rows in the folder."""
        store.archive(self.archived)
        store.restore(self.restored)
        record_versions(store.folder, dict.fromkeys(self.outdated_versions))

    def log_changes(self, design: Design) -> None:
        """Log what is archived and restored, and warn of cells that other code has done."""
        moved = "The code of %s has changed since it made %s, which this run moves to archive/."
        for method, count in Counter(self.archived.values()).items():
            logger.info(moved, method, counted(count, "row"))
        for method, count in Counter(self.restored["method"].to_pylist()).items():
            logger.info(
                "The code of %s is back at the version that made %s in archive/, which this run "
                "restores.",
                method,
                counted(count, "row"),
            )
        keys = design.cell_keys(self.folder)
        if kept := Counter(code for key, code in self.kept.items() if key in keys):
            logger.warning("%s", other_code_notice(kept))


def find_revision(design: Design, folder: Path, rerun_other_code: bool | None) -> Revision:
    """Compare the code of the sweep's methods with that of the rows. The folder need not exist."""
    revision, code_of = Revision(folder), cache(design.code_of)
    planned, done = design.cell_keys(folder), set()
    rows = stored_rows(folder, ["key", "method", "solver_hash", "status"])
    for key, method, code, status in zip(*(c.to_pylist() for c in rows.columns), strict=True):
        differs = code != code_of(method)
        edited = method in design.own_methods and method_part(code) != method_part(code_of(method))
        rerun = edited if rerun_other_code is None else rerun_other_code
        if differs and rerun:
            revision.replaced.add(key)
            if edited or key in planned:
                revision.archived[key] = method
        elif status != "error":
            done.add(key)
            if differs:
                revision.kept[key] = method, code
            if edited:
                revision.outdated_versions.add(method_part(code))
    if codes := [code_of(method) for method in design.own_methods]:
        by_current_code = pc.field("solver_hash").isin(codes) & (pc.field("status") != "error")
        earlier = archived_rows(folder, by_current_code & ~has_key(done))
        revision.restored = earlier.filter(rows_that_count(earlier))
    return revision


def find_backlog(design: Design, revision: Revision) -> Backlog:
    """Return the sweep's cells that lack a result once the revision is applied."""
    rows = revision.done_rows(_COLUMNS)
    done = set(rows["key"].to_pylist())
    searches = rows.filter((pc.field("kind") == "search") & pc.field("cost").is_valid())
    backlog = Backlog([cell for cell in design.cells if cell.key not in done], _paces(searches))
    tuned = [cell for tuning in design.tunings for cell in tuning.default_cells]
    with_bounds = {cell.problem.key for cell in (*backlog.cells, *tuned) if cell.kind == "bound"}
    for row in _cheapest_rows(with_bounds, searches, revision):
        backlog.offer_start(row)
    if tuned:
        of_tuned_methods = pc.field("method").isin(list({cell.method for cell in tuned}))
        rows = revision.done_rows([*SCORE_COLUMNS, "method"]).filter(of_tuned_methods)
        backlog.measures = {row["key"]: score_run(row) for row in rows.to_pylist()}
    return backlog


def _paces(searches: pa.Table) -> dict[str, float]:
    """Return each method's seconds per iteration and customer, over all its rows."""
    work = pc.multiply(searches["iterations"], searches["num_customers"])
    by_method = searches.append_column("work", work).group_by("method")
    totals = by_method.aggregate([("seconds", "sum"), ("work", "sum")]).to_pylist()
    return {t["method"]: t["seconds_sum"] / t["work_sum"] for t in totals if t["work_sum"]}


def _cheapest_rows(problems: set[str], searches: pa.Table, revision: Revision) -> list[Row]:
    """Return the cheapest search of each of these problems that has one, with its plan."""
    wanted = searches.filter(pc.is_in(searches["problem"], pa.array(problems, pa.string())))
    if not len(wanted):
        return []
    worst_first = wanted.sort_by([("cost", "descending"), ("key", "descending")])
    # Of a problem's rows, the dictionary keeps the last.
    best = dict(zip(*(worst_first[c].to_pylist() for c in ("problem", "key")), strict=True))
    plans = revision.done_rows(["key", "problem", "cost", "routes", "outsourced"])
    return list(plans.filter(has_key(best.values())).to_pylist())
