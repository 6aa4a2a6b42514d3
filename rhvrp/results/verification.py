"""Re-checking stored rows with the plain checker, and bounds against plans.

No solver runs here, so a bound is shown wrong only by a plan that beats it.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from operator import itemgetter
from typing import NamedTuple

import pyarrow as pa

from rhvrp.errors import InputError
from rhvrp.model import Instance, RouteReport, check
from rhvrp.model.result import OPTIMALITY_TOLERANCE
from rhvrp.results.cell import Cell, Problem
from rhvrp.results.rows import Row, plan_of
from rhvrp.results.sweep import Sweep
from rhvrp.uncertainty import Nominal, UncertaintySet
from rhvrp.uncertainty.rules import SetSpec

_SAME = 1e-9
"""Figures this close, relatively, differ only by rounding."""

NO_COPY = "the sweep has no intact copy of"

_ROWS_AT_ONCE = 256
_REQUIRED = (
    *("key", "problem", "instance", "instance_digest", "set", "capacity_scale"),
    *("method", "kind", "parameters", "started_at"),
)
_WITH_PLAN = ("optimal", "feasible")
_WITHOUT_PLAN = ("infeasible", "no_plan")
_FIGURES = ("cost", "nominal_load", "worst_case_load", "capacity")


class Finding(NamedTuple):
    """A row, by its sweep's place in the list and its key, and what there is to say of it."""

    sweep: int
    key: str
    cell: str
    cause: str


@dataclass
class Verdict:
    """Each row holds, is `wrong`, or is `unchecked`: sound as far as it could be checked."""

    rows: int = 0
    wrong: list[Finding] = field(default_factory=list)
    unchecked: list[Finding] = field(default_factory=list)


class Claim(NamedTuple):
    """What a row says of its problem's optimum: it is at least `lowest`, and at most `cost`.

    A row that is not `sound` is wrong by itself, for the cause in its finding.
    """

    finding: Finding
    problem: str
    sound: bool
    lowest: float
    cost: float | None


class _Setting(NamedTuple):
    """What a sweep has of a problem. Without the set, `lacking` says what was not checked."""

    instance: Instance | None
    uncertainty: UncertaintySet | None
    lacking: str = ""


def verify(sweeps: Sequence[tuple[Sweep, pa.Table]]) -> Verdict:
    """Check these rows of each sweep. Bounds are held against the plans of all the sweeps."""
    return judge(
        claim
        for place, (sweep, table) in enumerate(sweeps)
        for _, claim in claims_of(place, sweep, [table])
    )


def claims_of(
    place: int, sweep: Sweep, tables: Iterable[pa.Table]
) -> Iterator[tuple[Row | None, Claim]]:
    """Check each row by itself, and yield it with its claim. A malformed row comes as None.

    Rows are taken by problem, so that one instance and one set are in memory at a time.

    Args:
        place: the sweep's number in the findings.
    """
    instance_of = lru_cache(maxsize=1)(sweep.instance)

    @lru_cache(maxsize=1)
    def setting_of(problem: Problem) -> _Setting:
        return _setting(sweep, problem, instance_of(problem.instance_digest))

    order = [("instance_digest", "ascending"), ("problem", "ascending")]
    for batch in (b for table in tables for b in table.sort_by(order).to_batches(_ROWS_AT_ONCE)):
        for row in batch.to_pylist():
            if column := next(_malformed_columns(row), None):
                finding = Finding(place, row["key"], "a row", f"its `{column}` is malformed")
                yield None, Claim(finding, row["problem"], False, 0.0, None)
                continue
            cell, has_claim = Cell.of(row), _has_plan(row) or row["status"] == "infeasible"
            usable = has_claim and cell.problem.key == row["problem"]
            setting = setting_of(cell.problem) if usable else _Setting(None, None)
            fault = next(_faults(row, cell, setting), None)
            finding = Finding(place, row["key"], str(cell), fault or setting.lacking)
            yield row, Claim(finding, row["problem"], not fault, _lowest(row), row["cost"])


def judge(claims: Iterable[Claim]) -> Verdict:
    """Hold the claims on each problem against its cheapest sound plan."""
    verdict, sound = Verdict(), defaultdict[str, list[Claim]](list)
    for claim in claims:
        verdict.rows += 1
        if claim.sound:
            sound[claim.problem].append(claim)
        else:
            verdict.wrong.append(claim.finding)
    for of_problem in sound.values():
        _compare(of_problem, verdict)
    return verdict


def _compare(claims: list[Claim], verdict: Verdict) -> None:
    plans = [(claim.cost, claim.finding.cell) for claim in claims if claim.cost is not None]
    cost, cell = min(plans, key=itemgetter(0), default=(math.inf, ""))
    for finding, _, _, lowest, _ in claims:
        if lowest > cost * (1 + _SAME):
            said = "no plan exists" if lowest == math.inf else f"no plan is below {lowest:.12g}"
            cause = f"it says that {said}, but {cell} has one of {cost:.12g}"
            verdict.wrong.append(finding._replace(cause=cause))
        elif finding.cause:
            verdict.unchecked.append(finding)


def _malformed_columns(row: Row) -> Iterator[str]:
    """Yield the columns without which a row cannot even be named or drawn."""
    yield from (name for name in _REQUIRED if row[name] is None)
    points = row["curve"] or ()
    if not all(point and _is_time(point["seconds"]) for point in points):
        yield "curve"
    if not _is_time(row["seconds"]):
        yield "seconds"
    if not _is_json_object(row["parameters"]):
        yield "parameters"


def _is_time(seconds: float | None) -> bool:
    return seconds is not None and 0 <= seconds < math.inf


@lru_cache
def _is_json_object(text: str) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except ValueError:
        return False


def _setting(sweep: Sweep, problem: Problem, instance: Instance | None) -> _Setting:
    if instance is None:
        return _Setting(None, None, f"{NO_COPY} its instance")
    adjusted = problem.adjusted(instance)
    if problem.set_digest is None:
        try:
            spec = SetSpec.of(problem.set, problem.alpha, problem.beta, problem.set_seed or 0)
            return _Setting(adjusted, spec.build(instance))
        except InputError:
            return _Setting(adjusted, None, "this rhvrp cannot build its set")
    if stored := sweep.stored_set(problem.instance_digest, problem.set_digest):
        return _Setting(adjusted, stored.uncertainty)
    if family := sweep.own_family(problem.instance_digest, problem.set_digest):
        lacking = f"its worst-case loads need the class {family}, and a sweep holds no code"
        return _Setting(adjusted, None, lacking)
    return _Setting(adjusted, None, f"{NO_COPY} its set")


def _faults(row: Row, cell: Cell, setting: _Setting) -> Iterator[str]:
    """Only the first is meant to be read: a later test may rest on an earlier one."""
    if (cell.key, cell.problem.key) != (row["key"], row["problem"]):
        yield "its key is not that of its problem, method and limits"
    yield from _status_faults(row)
    if _has_plan(row) and setting.instance is not None:
        yield from _plan_faults(row, setting.instance, setting.uncertainty)
    yield from _curve_faults(row)


def _has_plan(row: Row) -> bool:
    """Whether the row claims a plan. A failed run does if it had found one."""
    found = row["cost"] is not None or bool(row["routes"])
    return row["status"] in _WITH_PLAN or (row["status"] == "error" and found)


def _status_faults(row: Row) -> Iterator[str]:
    status, cost, bound = row["status"], row["cost"], row["lower_bound"]
    if status not in (*_WITH_PLAN, *_WITHOUT_PLAN, "error"):
        yield f"its status is {status!r}"
    if status in _WITHOUT_PLAN and (cost is not None or row["routes"]):
        yield f"it is {status}, but has a cost or a plan"
    if _has_plan(row) and (cost is None or not row["routes"]):
        yield f"it is {status}, but lacks a cost or a plan"
    if not all(math.isfinite(value) for value in (cost, bound) if value is not None):
        yield "its cost or its bound is no finite number"
    if status == "optimal" and (bound is None or bound < cost * (1 - OPTIMALITY_TOLERANCE)):
        yield f"it is called optimal at {cost:.12g}, but its bound is {_shown(bound)}"


def _plan_faults(row: Row, instance: Instance, demands: UncertaintySet | None) -> Iterator[str]:
    """Without the set, all but the worst-case loads can still be checked."""
    try:
        plan = plan_of(row)
    except (InputError, TypeError):
        yield "its routes are not a plan"
        return
    report = check(instance, plan, demands or _no_demand(instance.num_customers))
    yield from report.violations
    if len(report.routes) < len(row["routes"]):
        yield "it has a route without customers"
    if not _same(row["cost"], report.cost):
        yield f"it states a cost of {row['cost']:.12g}, but its plan costs {report.cost:.12g}"
    for number, (stated, route) in enumerate(zip(row["routes"], report.routes, strict=True), 1):
        yield from _route_faults(f"route {number}", stated, route, demands is not None)


def _route_faults(name: str, stated: Row, route: RouteReport, with_set: bool) -> Iterator[str]:
    for figure in _FIGURES:
        said, true = stated[figure], getattr(route, figure)
        # An earlier release summed singular covariances, with an error of 1e-8 of the capacity.
        slack = OPTIMALITY_TOLERANCE * abs(route.nominal_load) * (figure == "worst_case_load")
        if (with_set or figure != "worst_case_load") and not _same(said, true, slack):
            yield f"{name} states a {figure} of {_shown(said)}, but it is {true:.12g}"


def _curve_faults(row: Row) -> Iterator[str]:
    costs = [point["cost"] for point in row["curve"] or () if point["cost"] is not None]
    if costs and row["cost"] is None:
        yield "its curve has a cost, but it has no plan"
    if costs and min(costs) < row["cost"] * (1 - OPTIMALITY_TOLERANCE):
        yield f"its curve reaches {min(costs):.12g}, but its plan costs {row['cost']:.12g}"


def _lowest(row: Row) -> float:
    """The highest bound that the row has ever stated."""
    if row["status"] == "infeasible":
        return math.inf
    bounds = [row["lower_bound"], *(point["lower_bound"] for point in row["curve"] or ())]
    return max((float(bound) for bound in bounds if bound is not None), default=0.0)


@cache
def _no_demand(num_customers: int) -> Nominal:
    return Nominal([0.0] * num_customers)


def _same(stated: float | None, true: float, slack: float = 0.0) -> bool:
    return stated is not None and math.isclose(stated, true, rel_tol=_SAME, abs_tol=slack)


def _shown(value: float | None) -> str:
    return "missing" if value is None else f"{value:.12g}"
