"""The numbers that MLflow shows of a run, rounded to what they mean.

A curve has its points on the common grid. A single number stands at step 0, and is drawn as a bar.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rhvrp.analysis.convergence import Gaps, Trace, grid_of, least_so_far, primal_gap
from rhvrp.analysis.published import PRINTED, SAME_COST, Columns, gap_percent, published_cost
from rhvrp.model import CurvePoint

COST, LOWER_BOUND, BEST_KNOWN = "cost", "lower_bound", "best_known_cost"
PRIMAL_GAP, FINAL_GAP = "primal_gap_percent", "final_gap_percent"
PRIMAL_INTEGRAL = "primal_integral_percent"
PROVEN_GAP, PUBLISHED_GAP = "proven_gap_percent", "gap_to_published_percent"

NAMES = (
    *(COST, LOWER_BOUND, BEST_KNOWN, PRIMAL_GAP, FINAL_GAP, PRIMAL_INTEGRAL, PROVEN_GAP),
    *(PUBLISHED_GAP, "published_cost", "seconds", "seconds_to_best", "iterations", "vehicles"),
    *("problems", "runs"),
)
"""Any other metric of a run is the user's."""

_PERCENT_DECIMALS = 4  # a millionth of the cost, which is the tolerance of `optimal`
_COST_DIGITS = 9  # later ones depend on the order of summation


class Point(NamedTuple):
    """A metric's value. The step is solver time in milliseconds."""

    name: str
    value: float
    step: int


def milliseconds(seconds: float | None) -> int:
    return round(1000 * (seconds or 0.0))


def rounded_cost(cost: float | None) -> float | None:
    """As it is logged, so that it compares with what a run has."""
    return None if cost is None else _rounded(COST, float(cost))


def trace_of(row: Columns) -> Trace:
    """A failed run counts as one without a plan, whatever it had found."""
    curve, cost = ((), None) if row["status"] == "error" else (row["curve"] or (), row["cost"])
    steps = grid_of(row["time_limit"], row["seconds"] or 0.0)
    return Trace.of([p["seconds"] for p in curve], [p["cost"] for p in curve], cost, steps)


def curves_so_far(cell: Columns, curve: Sequence[CurvePoint], steps: Sequence[int]) -> list[Point]:
    """The curves that need no other run: the cost, and a bound's own progress."""
    seconds = [point.seconds for point in curve]
    costs = least_so_far(seconds, np.array([point.cost for point in curve], float), steps)
    bounds = -least_so_far(seconds, -np.array([p.lower_bound for p in curve], float), steps)
    return list(_curves(cell, zip(steps, costs.tolist(), bounds.tolist(), strict=True)))


def own_metrics(row: Columns, steps: Sequence[int]) -> list[Point]:
    """All that an ended run shows of itself."""
    if row["status"] == "error":
        return []
    curve = [CurvePoint(**point) for point in row["curve"] or ()]
    cost, bound = row["cost"], row["lower_bound"]
    end = (steps[-1], math.inf if cost is None else cost, -math.inf if bound is None else bound)
    numbers = {name: row[name] for name in ("seconds", "iterations")}
    numbers["published_cost"] = published_cost(row)
    if cost is not None:
        final = cost * (1 + SAME_COST)
        reached = (p.seconds for p in curve if p.cost is not None and p.cost <= final)
        numbers |= {
            "vehicles": len(row["routes"]),
            "seconds_to_best": next(reached, row["seconds"]),
        }
    return [*curves_so_far(row, curve, steps[:-1]), *_curves(row, [end]), *known(numbers)]


def gap_metrics(gaps: Gaps) -> list[Point]:
    """The primal gap's curve, its end and its integral."""
    curve = zip(gaps.steps, gaps.percent.tolist(), strict=True)
    points = [point for step, gap in curve for point in known({PRIMAL_GAP: gap}, step)]
    return [*points, *known({FINAL_GAP: gaps.final, PRIMAL_INTEGRAL: gaps.integral})]


def bound_metrics(cost: float, lower_bound: float) -> list[Point]:
    """What a bound on its problem proves about a search's plan."""
    proven = float(primal_gap(cost, lower_bound)) if math.isfinite(cost) else None
    return list(known({LOWER_BOUND: lower_bound, PROVEN_GAP: proven}))


def known(values: Mapping[str, float | None], step: int = 0) -> Iterator[Point]:
    # MLflow refuses None, and turns infinity into the largest float.
    for name, value in values.items():
        if value is not None and math.isfinite(value):
            yield Point(name, _rounded(name, value), step)


def _curves(cell: Columns, states: Iterable[tuple[int, float, float]]) -> Iterator[Point]:
    published = published_cost(cell)
    for step, cost, bound in states:
        values: dict[str, float | None] = {COST: cost}
        if published is not None:
            tied = abs(cost - published) <= PRINTED
            values[PUBLISHED_GAP] = 0.0 if tied else gap_percent(cost, published)
        if cell["kind"] == "bound":
            values |= {LOWER_BOUND: bound, PROVEN_GAP: float(primal_gap(cost, bound))}
        yield from known(values, step)


def _rounded(name: str, value: float) -> float:
    if name.endswith("_percent"):
        return round(value, _PERCENT_DECIMALS) + 0.0
    if name.startswith("seconds"):
        return round(value, 3)
    return float(value) if isinstance(value, int) else float(f"{value:.{_COST_DIGITS}g}")
