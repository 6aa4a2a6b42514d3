"""The table at the end of a sweep."""

import json
import logging
import math
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.analysis.published import published_cost
from rhvrp.model.result import OPTIMALITY_TOLERANCE, refutes
from rhvrp.results import Cell, Problem, Row
from rhvrp.results.cell import LATE_LEGS
from rhvrp.results.rows import latest_end
from rhvrp.results.sweep import has_key, stored_rows
from rhvrp.results.tuning import MEASURED, TuningOutcome, TuningRecord
from rhvrp.runners.cli import printable
from rhvrp.runners.sweep.wording import print_table
from rhvrp.wording import counted

logger = logging.getLogger(__name__)

COLUMNS = ("key", "status", "cost", "lower_bound", "seconds")
MOST_PROBLEMS_LISTED = 30


@dataclass
class _Runs:
    """The rows of one problem."""

    problem: Problem
    rows: list[tuple[Cell, Row]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.published = published_cost(Cell(problem=self.problem, method="").columns())

    def extremes(self) -> tuple[float | None, float | None]:
        """The lowest cost, and the highest bound that it does not show to be wrong."""
        costs = [row["cost"] for _, row in self.rows if row["cost"] is not None]
        bounds = [row["lower_bound"] for _, row in self.rows if row["lower_bound"] is not None]
        best = min(costs, default=None)
        return best, max((bound for bound in bounds if not refutes(best, bound)), default=None)


def print_summary(cells: Sequence[Cell], stored: pa.Table) -> None:
    """A line per problem, if they are few, and then a line per method."""
    keys = pa.array([cell.key for cell in cells], pa.string())
    rows = stored.take(pc.index_in(keys, stored["key"].combine_chunks())).to_pylist()
    problems: dict[str, _Runs] = {}
    for cell, row in zip(cells, rows, strict=True):
        if row["key"] is not None:
            if cell.problem.key not in problems:
                problems[cell.problem.key] = _Runs(cell.problem)
            problems[cell.problem.key].rows.append((cell, row))
    if len(problems) <= MOST_PROBLEMS_LISTED:
        header = ["problem", "best cost", "lower bound", "proven gap", "published", "status"]
        varying = _varying_settings([runs.problem for runs in problems.values()])
        print_table(header, (_problem_line(runs, varying) for runs in problems.values()))
    for caution in _cautions(list(problems.values())):
        logger.warning("%s", caution)
    header = ["method", "runs", "plans", "failed", "above best", "above published", "proven gap"]
    compared = _compared_problems(list(problems.values()))
    print_table(header, _method_lines(list(problems.values()), compared))
    if compared is not None:
        common = counted(len(compared), "problem")
        print(f"The searches' means are over the {common} for which they all have a plan.\n")


def print_tuning(record: TuningRecord, folder: Path) -> None:
    """The winner against the defaults, and the words that run it."""
    keys = [key for _, *pair in (*record.tuned_on, *record.held_out) for key in pair]
    rows = stored_rows(folder, MEASURED).filter(has_key(keys))
    outcome = TuningOutcome.of(record, rows.to_pylist())
    for sentence in outcome.sentences():
        print(printable(sentence))
    if outcome.beats_defaults:
        print(printable(f"To run it:  {shlex.join(record.overrides)}"))
    print()


def _cautions(problems: Sequence[_Runs]) -> Iterator[str]:
    """What would make the table of methods mislead."""
    late = Counter[str]()
    for runs in problems:
        best, _ = runs.extremes()
        for cell, row in runs.rows:
            if refutes(best, math.inf if row["status"] == "infeasible" else row["lower_bound"]):
                yield f"{cell} is wrong: a plan of {best:.12g} is below its bound."
            if _solvers_cost(row) is not None and cell.kind == "search":
                late[cell.method] += row["seconds"] > latest_end(cell.time_limit or math.inf)
    for method, count in (+late).items():
        yield f"{counted(count, 'run')} of {method} went well beyond the time limit."


def _compared_problems(problems: Sequence[_Runs]) -> set[str] | None:
    """Return the problems that all searches with plans have solved, or None if none has others."""
    solved = defaultdict[tuple[str, str], set[str]](set)
    for cell, row in (each for runs in problems for each in runs.rows):
        if cell.kind == "search" and _solvers_cost(row) is not None:
            solved[cell.method, cell.parameters].add(cell.problem.key)
    differ = len({frozenset(each) for each in solved.values()}) > 1
    return set.intersection(*solved.values()) if differ else None


def _varying_settings(problems: Sequence[Problem]) -> list[str]:
    """The settings without which two problems would look alike."""
    groups = {(problem.instance, problem.set) for problem in problems}
    return [
        name
        for name in ("alpha", "beta", "set_seed", "capacity_scale", *LATE_LEGS)
        if len({(p.instance, p.set, getattr(p, name)) for p in problems}) > len(groups)
    ]


def _problem_line(runs: _Runs, settings: Sequence[str]) -> list[str]:
    values = {name: getattr(runs.problem, name) for name in settings}
    shown = [f"{name}={value:g}" for name, value in values.items() if value is not None]
    label = " ".join([runs.problem.instance, runs.problem.set, *shown])
    cost, bound = runs.extremes()
    statuses = {row["status"] for _, row in runs.rows}
    if "optimal" in statuses and (cost is None or (bound or 0) < cost * (1 - OPTIMALITY_TOLERANCE)):
        statuses = statuses - {"optimal"} | {"feasible"}
    order = ("optimal", "feasible", *(["infeasible", "no_plan"] if cost is None else []), "error")
    figures = ["" if value is None else f"{value:,.2f}" for value in (cost, bound, runs.published)]
    gap = _percent([_proven_gap(cost, bound)])
    status = next(status for status in order if status in statuses)
    return [label, *figures[:2], gap, figures[2], status]


def _method_lines(problems: Sequence[_Runs], compared: set[str] | None) -> Iterable[list[str]]:
    """Each gap is the mean of those that are known, for a search on the `compared` problems."""
    gaps = defaultdict(list)
    for runs in problems:
        best, bound = runs.extremes()
        for cell, row in runs.rows:
            cost = _solvers_cost(row)
            own = None if refutes(best, row["lower_bound"]) else row["lower_bound"]
            proven = _proven_gap(cost, own if cell.kind == "bound" else bound)
            figures = (_above(cost, best), _above(cost, runs.published), proven)
            if cell.kind == "search" and compared is not None and runs.problem.key not in compared:
                figures = (None, None, None)
            outcome = (cost is not None, row["status"] == "error")
            gaps[cell.method, cell.parameters].append((*outcome, *figures))
    for (method, parameters), entries in gaps.items():
        plans, failed, *columns = zip(*entries, strict=True)
        label = _label(method, parameters, [other for name, other in gaps if name == method])
        counts = [f"{len(entries):,}", f"{sum(plans):,}", f"{sum(failed):,}" if any(failed) else ""]
        yield [label, *counts, *map(_percent, columns)]


def _solvers_cost(row: Row) -> float | None:
    """A failed run's plan counts for its problem, but not for its method."""
    return None if row["status"] == "error" else row["cost"]


def _label(method: str, parameters: str, variants: Sequence[str]) -> str:
    """The method, with the parameters in which its variants differ."""
    others = [json.loads(variant) for variant in variants]
    own = json.loads(parameters).items()
    differing = [f"{k}={v}" for k, v in own if any(other.get(k) != v for other in others)]
    return " ".join([method, *differing])


def _above(cost: float | None, reference: float | None) -> float | None:
    return cost / reference - 1 if cost is not None and reference else None


def _proven_gap(cost: float | None, bound: float | None) -> float | None:
    return max(0.0, 1 - bound / cost) if cost and bound is not None else None


def _percent(shares: Iterable[float | None]) -> str:
    known = [share for share in shares if share is not None]
    return f"{fmean(known):z.2%}" if known else ""
