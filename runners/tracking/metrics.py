"""The numbers that MLflow shows of a run, rounded to what they mean.

A curve is logged once, on the steps that all runs share. A figure is a single number that other
runs can change, such as the final gap. It is then logged again at the next step, since MLflow shows
the value at the latest step. NaN means that a figure no longer holds.

These are the curves, whose step is solver time in milliseconds:

- `cost` is the run's best cost so far. A bound also has `lower_bound` and `proven_gap_percent`.
- `primal_gap_percent` is the gap to `reference_cost`, the best known cost when it was written.
- `gap_to_published_percent` is the gap to `published_cost`, where the problem has one. If that
  cost changes, the curve gets a further point.
- `live_cost` and `live_lower_bound` follow a running cell, from the start of its first attempt.

A method's own numbers are `series.NAME` from `Task.log`, at their own times, and `counters.NAME`.
A name that MLflow would refuse gets underscores, and a hash that keeps it apart from others.

Where time or outsourcing has a cost, a run also has its row's `COST_COLUMNS` and `num_outsourced`.

These are the figures:

- `best_known_cost` and `published_cost` are those of the run's problem.
- `final_gap_percent` is the run's gap to that cost, and `primal_integral_percent` the mean of that
  gap over time.
- On a search, `lower_bound` is the best bound on the problem, and `proven_gap_percent` compares the
  run's plan with it. On a bound, `proven_gap_percent` gets a further point after its curve if the
  problem's best plan gives another value.
"""

import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rhvrp.analysis import gaps
from rhvrp.analysis.published import SUMMATION_TOLERANCE, Columns
from rhvrp.analysis.scoreboard import CellId, ProblemScore, Run
from rhvrp.model import CurvePoint
from rhvrp.results.rows import COST_COLUMNS, numeric_counters

COST, LOWER_BOUND, BEST_KNOWN = "cost", "lower_bound", "best_known_cost"
PRIMAL_GAP, FINAL_GAP = "primal_gap_percent", "final_gap_percent"
PRIMAL_INTEGRAL, REFERENCE = "primal_integral_percent", "reference_cost"
PROVEN_GAP, PUBLISHED_GAP = "proven_gap_percent", "gap_to_published_percent"
LIVE_COST, LIVE_BOUND, SECONDS = "live_cost", "live_lower_bound", "seconds"

NAMES = (
    *(COST, LOWER_BOUND, BEST_KNOWN, PRIMAL_GAP, FINAL_GAP, PRIMAL_INTEGRAL, REFERENCE, PROVEN_GAP),
    *(PUBLISHED_GAP, LIVE_COST, LIVE_BOUND, SECONDS, "published_cost", "seconds_to_best"),
    *("iterations", "vehicles", "problems", "runs", "runs_without_plan", "rank", "cpu_seconds"),
    *(*COST_COLUMNS, "num_outsourced"),
)
"""The names of all metrics that rhvrp logs, besides a method's own series and counters."""

_PERCENT_DECIMALS = 4  # Four give a millionth of the cost, which is the tolerance of `optimal`.
_COST_DIGITS = 9  # Further digits depend on the order of summation.
_LIVE_POINTS_PER_DECADE = 10
_LONGEST_OWN_NAME = 200  # MLflow allows 250 characters, with the prefix and the hash.

Figures = Mapping[str, float | None]
"""Numbers by the name of their metric. None stands for one that is unknown."""


class Point(NamedTuple):
    """A metric's value. On a curve, the step is solver time in milliseconds."""

    name: str
    value: float
    step: int


def milliseconds(seconds: float) -> int:
    """Return a time in whole milliseconds, which is MLflow's unit."""
    return round(1000 * seconds)


def fixed_points(
    row: Columns, run: Run, published: float | None, *, with_cost_parts: bool
) -> Iterator[Point]:
    """Yield a run's curves and numbers that depend on no other run.

    `SECONDS` comes last, so a run that has it has all of them.
    """
    numbers = {"iterations": row["iterations"], "cpu_seconds": row["cpu_seconds"]}
    yield from _methods_points(row)
    if run.claim.sound:
        yield from _own_curves(row, run, published)
    if run.claim.sound and run.cost is not None:
        costs = [(p["seconds"], p["cost"]) for p in row["curve"] or () if p["cost"] is not None]
        reached = (
            seconds for seconds, cost in costs if cost <= run.cost * (1 + SUMMATION_TOLERANCE)
        )
        numbers |= {"vehicles": len(row["routes"]), "seconds_to_best": next(reached, run.seconds)}
        if with_cost_parts:
            numbers |= {name: row[name] for name in COST_COLUMNS}
            numbers["num_outsourced"] = len(row["outsourced"] or ())
    yield from points(numbers | {SECONDS: run.seconds})


def figures(problem: ProblemScore, cell: CellId) -> Figures:
    """Return a run's numbers that depend on the other runs of its problem."""
    run, own = problem.runs[cell], problem.gaps_of(cell)
    best = problem.best_known if cell in problem.verified else None
    values = {BEST_KNOWN: best, FINAL_GAP: own.to_best_known, PROVEN_GAP: own.proven}
    values |= {"published_cost": problem.published, PUBLISHED_GAP: own.to_published}
    values[PRIMAL_INTEGRAL] = run.curve.gaps(best).integral if best else None
    if run.solver.kind == "search":
        values[LOWER_BOUND] = problem.best_bound
    return values


def gap_curve(curve: gaps.GapCurve) -> list[Point]:
    """Return the points of a run's or a solver's gap over time."""
    pairs = zip(curve.steps, curve.percent.tolist(), strict=True)
    return [point for step, gap in pairs for point in points({PRIMAL_GAP: gap}, step)]


def live_curves(found: Sequence[CurvePoint], offset_ms: int) -> list[Point]:
    """Thin out a running cell's points on a log scale, and shift their steps by `offset_ms`."""
    latest_by_interval = {}
    for point in found:
        step = max(1, offset_ms + milliseconds(point.seconds))
        values = {LIVE_COST: point.cost, LIVE_BOUND: point.lower_bound}
        latest_by_interval[round(_LIVE_POINTS_PER_DECADE * math.log10(step))] = values, step
    return [point for values, step in latest_by_interval.values() for point in points(values, step)]


def changed_points(wanted: Figures, latest: Mapping[str, Point]) -> Iterator[Point]:
    """Yield a point, one step later, for each figure that differs from its `latest` point.

    MLflow cannot retract a value, so a figure that has become unknown gets NaN.
    """
    for name, value in wanted.items():
        old, new = latest.get(name), math.nan if value is None else _rounded(name, value)
        if old is None:
            yield from points({name: value})
        elif old.value != new and not (math.isnan(old.value) and math.isnan(new)):
            yield Point(name, new, old.step + 1)


def points(values: Figures, step: int = 0) -> Iterator[Point]:
    """Yield a point for each finite value. MLflow refuses None, and misreports infinity."""
    for name, value in values.items():
        if value is not None and math.isfinite(value):
            yield Point(name, _rounded(name, value), step)


def _own_curves(row: Columns, run: Run, published: float | None) -> Iterator[Point]:
    """Yield a run's cost over time, and for a bound also its lower bound and proven gap."""
    steps, curve = run.curve.steps, row["curve"] or ()
    # The highest bound so far is the negative of the least negated one.
    negated = -np.array([point["lower_bound"] for point in curve], float)
    bounds = (-gaps.least_so_far([point["seconds"] for point in curve], negated, steps)).tolist()
    bounds[-1] = -math.inf if run.lower_bound is None else run.lower_bound
    for step, cost, bound in zip(steps, run.curve.costs.tolist(), bounds, strict=True):
        values = {COST: cost, PUBLISHED_GAP: gaps.gap_to_published(cost, published)}
        if run.solver.kind == "bound":
            proven = None if run.status == "infeasible" else gaps.proven_gap(cost, max(bound, 0.0))
            values |= {LOWER_BOUND: bound, PROVEN_GAP: proven}
        yield from points(values, step)


def _methods_points(row: Columns) -> Iterator[Point]:
    """Yield a run's counters, and the last value of each series in each millisecond, unrounded."""
    for name, count in numeric_counters(row["counters"]).items():
        yield Point(_metric_name("counters", name), float(count), 0)
    for series in row["series"] or ():
        name = _metric_name("series", series["name"])
        by_step = dict(zip(map(milliseconds, series["seconds"]), series["values"], strict=True))
        yield from (Point(name, value, step) for step, value in by_step.items())


def _metric_name(prefix: str, name: str) -> str:
    allowed = re.sub(r"[^\w. -]", "_", name)[:_LONGEST_OWN_NAME]
    if allowed != name:
        allowed += f"-{zlib.crc32(name.encode()):08x}"
    return f"{prefix}.{allowed}"


def _rounded(name: str, value: float) -> float:
    if name.endswith("_percent"):
        return round(value, _PERCENT_DECIMALS) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
    if SECONDS in name:
        return round(value, 3)
    return float(value) if isinstance(value, int) else float(f"{value:.{_COST_DIGITS}g}")
