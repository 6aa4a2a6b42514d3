"""What a sweep's folder already holds, and so what is left to do."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.model import Plan
from rhvrp.results import SCHEMA, Cell, Row, Sweep
from rhvrp.results.rows import plan_of
from rhvrp.results.tuning import MEASURED, measure
from rhvrp.runners.planning.grid import Design

_COLUMNS = (
    *("key", "problem", "status", "solver_hash", "kind", "method"),
    *("cost", "seconds", "iterations", "num_customers"),
)

_GUESSED_PACE = 1e-5
"""Seconds per iteration and customer. It orders cells, and is never shown."""


class Start(NamedTuple):
    """A problem's best plan. The key breaks ties, so the order of arrival does not matter."""

    cost: float
    key: str
    plan: Plan


@dataclass
class Backlog:
    """The cells that have no result yet, and what earlier rows tell about them.

    Attributes:
        other_code: the number of finished cells that other code made, by method and solver hash.
        pace: each search's measured seconds per iteration and customer.
        starts: the best plan so far of each problem whose bound has yet to run.
        measures: how good each finished cell of a method that is being tuned was.
        stale: those of them that other code made.
    """

    cells: list[Cell]
    other_code: Counter[tuple[str, str]] = field(default_factory=Counter)
    pace: dict[str, float] = field(default_factory=dict)
    starts: dict[str, Start] = field(default_factory=dict)
    measures: dict[str, float | None] = field(default_factory=dict)
    stale: set[str] = field(default_factory=set)

    def duration(self, cell: Cell) -> float:
        """The seconds that the cell is expected to take."""
        if cell.time_limit is not None:
            return cell.time_limit
        work = (cell.iteration_limit or 0) * cell.problem.num_customers
        return work * self.pace.get(cell.method, _GUESSED_PACE)

    def can_estimate(self, cell: Cell) -> bool:
        return cell.time_limit is not None or cell.method in self.pace

    def offer_start(self, row: Row) -> None:
        """Keep a search's plan if it is its problem's best."""
        best = self.starts.get(row["problem"])
        if row["cost"] is not None and (best is None or (row["cost"], row["key"]) < best[:2]):
            self.starts[row["problem"]] = Start(row["cost"], row["key"], plan_of(row))


def find_backlog(design: Design, folder: Path, rerun_other_code: bool = False) -> Backlog:
    """Compare the cells with the folder, which need not exist. An error does not count as done."""
    rows = stored_rows(folder, _COLUMNS).filter(pc.field("status") != "error")
    current = {name: design.code_of(name) for name in rows["method"].unique().to_pylist()}
    keys, methods, codes = (rows[name].to_pylist() for name in ("key", "method", "solver_hash"))
    same = [code == current[method] for method, code in zip(methods, codes, strict=True)]
    other = {key: code for key, code, ours in zip(keys, codes, same, strict=True) if not ours}
    counts = Counter((c.method, other[c.key]) for c in design.cells if c.key in other)
    if rerun_other_code:
        rows = rows.filter(pa.array(same, pa.bool_()))
    done = set(rows["key"].to_pylist())
    searches = rows.filter((pc.field("kind") == "search") & pc.field("cost").is_valid())
    backlog = Backlog([c for c in design.cells if c.key not in done], counts, _pace(searches))
    tuned = [cell for tuning in design.tunings for cell in (*tuning.training, *tuning.held_out)]
    _load_starts(backlog, [*backlog.cells, *tuned], searches, folder)
    if design.tunings:
        names = pa.array({cell.method for cell in tuned})
        wanted = rows.filter(pc.is_in(rows["method"], names))["key"].to_pylist()
        backlog.measures = {row["key"]: measure(row) for row in rows_of(folder, wanted, MEASURED)}
        backlog.stale = backlog.measures.keys() & other.keys()
    return backlog


def rows_of(folder: Path, keys: Iterable[str], columns: Sequence[str]) -> list[Row]:
    """Those of these cells that have a row."""
    rows = stored_rows(folder, columns)
    found: list[Row] = rows.filter(pc.is_in(rows["key"], pa.array(keys, pa.string()))).to_pylist()
    return found


def stored_rows(folder: Path, columns: Sequence[str]) -> pa.Table:
    """One row per key, outdated ones too: undoing an edit makes them count again."""
    if not (folder / "runs").is_dir():
        return SCHEMA.empty_table().select(columns)
    return Sweep(folder).all_rows(columns)


def _pace(searches: pa.Table) -> dict[str, float]:
    work = pc.multiply(searches["iterations"], searches["num_customers"])
    totals = searches.append_column("work", work).group_by("method")
    return {
        row["method"]: row["seconds_sum"] / row["work_sum"]
        for row in totals.aggregate([("seconds", "sum"), ("work", "sum")]).to_pylist()
        if row["work_sum"]
    }


def _load_starts(backlog: Backlog, cells: Sequence[Cell], searches: pa.Table, folder: Path) -> None:
    problems = {cell.problem.key for cell in cells if cell.kind == "bound"}
    wanted = searches.filter(pc.is_in(searches["problem"], pa.array(problems, pa.string())))
    if not len(wanted):
        return
    worst_first = wanted.sort_by([("cost", "descending"), ("key", "descending")])
    best = dict(zip(*(worst_first[c].to_pylist() for c in ("problem", "key")), strict=True))
    for row in rows_of(folder, list(best.values()), ["key", "problem", "cost", "routes"]):
        backlog.offer_start(row)
