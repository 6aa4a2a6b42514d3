"""What MLflow shows of a result row: its name, tags, parameters and metrics."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rhvrp.analysis.published import SAME_COST, Columns, gap_percent, published_cost
from rhvrp.model import CurvePoint

KEY_TAG = "rhvrp.key"
SWEEP_TAG = "rhvrp.sweep_id"
DONE_TAG = "rhvrp.row"
"""The `fingerprint` of the row that a run shows."""

CURVE_RESOLUTION = 1.05
"""A curve keeps its last point in each span over which the time grows by this factor."""

_TAGS = ("instance", "set", "method", "kind", "status", "reason", "host", "solver_hash")
_PARAMS = (
    *("instance", "set", "alpha", "beta", "set_seed", "capacity_scale"),
    *("method", "seed", "time_limit", "iteration_limit", "num_customers", "num_types"),
)
_LONGEST_TEXT = 4000


class Point(NamedTuple):
    """A metric's value. The step is solver time in milliseconds."""

    name: str
    value: float
    step: int


def fingerprint(row: Columns) -> str:
    """Tells a cell's row from an earlier attempt's."""
    started = row["started_at"]
    return f"{row['status']} {round(started.timestamp() * 1000) if started else 0}"


def run_name(cell: Columns) -> str:
    """Such as `fsmf-3 amp #2 budget(0.1,0.5) x1.1`. Beside a chart, MLflow shows only the start."""
    words = [cell["instance"], cell["method"]]
    if cell.get("seed") is not None:
        words.append(f"#{cell['seed']}")
    numbers = ",".join(f"{cell[k]:g}" for k in ("alpha", "beta") if cell.get(k) is not None)
    words.append(f"{cell['set']}({numbers})" if numbers else cell["set"])
    if cell["capacity_scale"] != 1:
        words.append(f"x{cell['capacity_scale']:g}")
    return " ".join(words)[-250:]


def tags(row: Columns) -> dict[str, str]:
    return _texts({name: row.get(name) for name in _TAGS})


def parameters(cell: Columns) -> dict[str, str]:
    """The cell's axes, and the method's parameters under their Hydra names."""
    own = json.loads(cell.get("parameters") or "{}")
    return _texts(
        {name: cell.get(name) for name in _PARAMS}
        | {f"method.{cell['method']}.{name}": value for name, value in own.items()}
    )


def curve_of(row: Columns) -> list[CurvePoint]:
    return [CurvePoint(**point) for point in row["curve"] or ()]


def curve_metrics(cell: Columns, curve: Sequence[CurvePoint], after_step: int = -1) -> list[Point]:
    """The thinned curve beyond the step that is already logged."""
    last_in_span = {_span(step_of(point.seconds)): point for point in curve}
    published = published_cost(cell)
    return [
        metric
        for point in last_in_span.values()
        if (step := step_of(point.seconds)) > after_step
        for metric in _known(_standing(point.cost, point.lower_bound, published), step)
    ]


def final_metrics(row: Columns, step: int) -> list[Point]:
    """The ends of the curves, and at step 0 the single numbers, which MLflow then draws as bars."""
    if row["status"] == "error":
        return []
    cost, published = row["cost"], published_cost(row)
    numbers = {name: row[name] for name in ("seconds", "iterations")}
    numbers["published_cost"] = published
    if cost is not None:
        numbers |= {"vehicles": len(row["routes"]), "seconds_to_best": _seconds_to_best(row)}
    return [*_known(_standing(cost, row["lower_bound"], published), step), *_known(numbers, 0)]


def bound_metrics(cost: float | None, lower_bound: float, step: int) -> list[Point]:
    """What a bound on its problem proves about a search's plan."""
    values = {"lower_bound": lower_bound, "proven_gap_percent": _proven_gap(cost, lower_bound)}
    return list(_known(values, step))


def step_of(seconds: float | None) -> int:
    return round(1000 * (seconds or 0.0))


def _seconds_to_best(row: Columns) -> float:
    final = row["cost"] * (1 + SAME_COST)
    reached = (p.seconds for p in curve_of(row) if p.cost is not None and p.cost <= final)
    return next(reached, float(row["seconds"]))


def _span(step: int) -> int:
    return math.floor(math.log(step + 1, CURVE_RESOLUTION))


def _standing(
    cost: float | None, lower_bound: float | None, published: float | None
) -> dict[str, float | None]:
    return {
        "cost": cost,
        "lower_bound": lower_bound,
        "proven_gap_percent": _proven_gap(cost, lower_bound),
        "gap_to_published_percent": gap_percent(cost, published),
    }


def _proven_gap(cost: float | None, lower_bound: float | None) -> float | None:
    if cost is None or lower_bound is None:
        return None
    return max(0.0, 100 * (1 - lower_bound / cost)) if cost else 0.0


def _known(values: Mapping[str, float | None], step: int) -> Iterator[Point]:
    # MLflow refuses None, and turns infinity into the largest float.
    for name, value in values.items():
        if value is not None and math.isfinite(value):
            yield Point(name, float(value), step)


def _texts(values: Mapping[str, object]) -> dict[str, str]:
    return {name: str(v)[:_LONGEST_TEXT] for name, v in values.items() if v is not None}
