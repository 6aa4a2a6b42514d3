"""Checking stored rows again, for `rhvrp verify` and the report.

`check_rows` first tests each row by itself: its key, its status, its curve, and its plan under the
plain checker. `compare_claims` then holds each lower bound against the cheapest sound plan of the
same problem, which may have lain beside the instance. No solver runs here, so a bound is shown to
be wrong only by a plan that beats it.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from operator import itemgetter
from typing import NamedTuple

import pyarrow as pa

from rhvrp.errors import InputError
from rhvrp.methods.rules import SetSpec
from rhvrp.model import CheckReport, Instance, RouteReport, check
from rhvrp.model.result import OPTIMALITY_TOLERANCE
from rhvrp.results.cell import Cell, Problem
from rhvrp.results.copies import StoredSet, UserFamily
from rhvrp.results.known_costs import KnownCost, read_known_costs
from rhvrp.results.rows import Row, cost_columns, plan_of
from rhvrp.results.sweep import Sweep
from rhvrp.uncertainty import Nominal, UncertaintySet

NO_COPY = "the sweep has no intact copy of"
"""The start of a finding's cause if the copy of the row's instance or set is lost."""

_ROUNDING = 1e-9  # Two figures that differ by no more than this share differ only by rounding.
_ROWS_PER_BATCH = 256  # Only so many rows, with their routes, are Python objects at a time.

_REQUIRED_COLUMNS = (
    *("key", "problem", "instance", "instance_digest", "set", "capacity_scale"),
    *("method", "kind", "parameters", "started_at"),
)
_STATUSES_WITH_PLAN = ("optimal", "feasible")
_STATUSES_WITHOUT_PLAN = ("infeasible", "no_plan")


class Finding(NamedTuple):
    """What there is to say about one row.

    Attributes:
        sweep: the position of the row's sweep among those that are verified.
        cell: the row's cell, in words.
        cause: why the row is wrong or could not be checked in full, or "" if all is well.
    """

    sweep: int
    key: str
    cell: str
    cause: str


@dataclass
class Verdict:
    """The outcome of a verification. A row that is in neither list is verified.

    Attributes:
        rows: how many rows were looked at.
        wrong: the rows that are shown to be wrong.
        unchecked: the rows that passed every test that could be made, but not all could be.
    """

    rows: int = 0
    wrong: list[Finding] = field(default_factory=list)
    unchecked: list[Finding] = field(default_factory=list)


class Claim(NamedTuple):
    """What one row says about the optimal cost of its problem.

    Attributes:
        finding: the row, and what its own tests found.
        problem: the key of the row's problem.
        sound: whether the row passed its own tests. If not, its figures mean nothing.
        lower_bound: the highest bound that the row states, or infinity if it says "infeasible".
        cost: the cost of the row's plan, or None if it has none.
    """

    finding: Finding
    problem: str
    sound: bool
    lower_bound: float
    cost: float | None


class _ProblemData(NamedTuple):
    """The instance and the set of a problem, as far as the sweep has them, and what it lacks."""

    instance: Instance | None
    uncertainty: UncertaintySet | None
    lacking: str = ""


def verify(
    sweeps: Sequence[tuple[Sweep, pa.Table]],
    other_plans: Callable[[Problem], Iterable[KnownCost]] = lambda problem: (),
) -> Verdict:
    """Check the given rows of each sweep, and hold their bounds against the plans of all sweeps.

    `other_plans` gives the costs of further plans for a problem, which count as well.
    """
    claims, known = [], {cost for sweep, _ in sweeps for cost in read_known_costs(sweep.folder)}
    for position, (sweep, table) in enumerate(sweeps):
        for row, claim in check_rows(position, sweep, [table]):
            claims.append(claim)
            if row is not None and claim.sound:
                known.update(other_plans(Cell.of(row).problem))
    return compare_claims(claims, known)


def check_rows(
    position: int, sweep: Sweep, tables: Iterable[pa.Table]
) -> Iterator[tuple[Row | None, Claim]]:
    """Check each row by itself, and yield it with its claim. A malformed row is yielded as None.

    A table's rows are taken by problem, so only one instance and one set are in memory at a time.
    The tables must have all columns. The findings refer to the sweep by its `position`.
    """
    load_instance = lru_cache(maxsize=1)(sweep.instance)

    @lru_cache(maxsize=1)
    def load_problem(problem: Problem) -> _ProblemData:
        return _load_problem(sweep, problem, load_instance(problem.instance_digest))

    for row in _rows_by_problem(tables):
        if column := next(_malformed_columns(row), None):
            finding = Finding(position, row["key"], "a row", f"its `{column}` is malformed")
            yield None, Claim(finding, row["problem"], False, 0.0, None)
            continue
        cell = Cell.of(row)
        data = _ProblemData(None, None)
        # If the key is wrong, the columns that describe the problem may hold anything.
        if (_has_plan(row) or row["status"] == "infeasible") and cell.problem.key == row["problem"]:
            data = load_problem(cell.problem)
        fault = next(_faults(row, cell, data), None)
        finding = Finding(position, row["key"], str(cell), fault or data.lacking)
        yield row, Claim(finding, row["problem"], not fault, _highest_bound(row), row["cost"])


def compare_claims(claims: Iterable[Claim], known: Iterable[KnownCost]) -> Verdict:
    """Return the verdict on all rows, holding each bound against the cheapest sound plan."""
    verdict = Verdict()
    sound_claims = defaultdict[str, list[Claim]](list)
    for claim in claims:
        verdict.rows += 1
        if claim.sound:
            sound_claims[claim.problem].append(claim)
        else:
            verdict.wrong.append(claim.finding)
    known_plans = defaultdict[str, list[tuple[float, str]]](list)
    for each in known:
        if each.is_checked:
            known_plans[each.problem].append((each.cost, each.source))
    for problem, problem_claims in sound_claims.items():
        _compare_on_one_problem(problem_claims, known_plans[problem], verdict)
    return verdict


def _compare_on_one_problem(
    claims: list[Claim], known_plans: list[tuple[float, str]], verdict: Verdict
) -> None:
    plans = [(claim.cost, claim.finding.cell) for claim in claims if claim.cost is not None]
    best_cost, best_cell = min(plans + known_plans, key=itemgetter(0), default=(math.inf, ""))
    for claim in claims:
        bound = claim.lower_bound
        if bound > best_cost * (1 + _ROUNDING):
            said = "no plan exists" if bound == math.inf else f"no plan is below {bound:.12g}"
            cause = f"it says that {said}, but {best_cell} has one of {best_cost:.12g}"
            verdict.wrong.append(claim.finding._replace(cause=cause))
        elif claim.finding.cause:
            verdict.unchecked.append(claim.finding)


def _rows_by_problem(tables: Iterable[pa.Table]) -> Iterator[Row]:
    for table in tables:
        ordered = table.sort_by([("instance_digest", "ascending"), ("problem", "ascending")])
        for batch in ordered.to_batches(_ROWS_PER_BATCH):
            yield from batch.to_pylist()


def _load_problem(sweep: Sweep, problem: Problem, instance: Instance | None) -> _ProblemData:
    """Build one of the paper's sets again, or read the copy of any other set."""
    if instance is None:
        return _ProblemData(None, None, f"{NO_COPY} its instance")
    adjusted = problem.adjusted(instance)
    if problem.set_digest is None:
        try:
            spec = SetSpec.of(problem.set, problem.alpha, problem.beta, problem.set_seed or 0)
            return _ProblemData(adjusted, spec.build(instance))
        except InputError:
            return _ProblemData(adjusted, None, "this rhvrp cannot build its set")
    match sweep.set_copy(problem.instance_digest, problem.set_digest):
        case StoredSet(uncertainty):
            return _ProblemData(adjusted, uncertainty)
        case UserFamily(name):
            lacking = f"its worst-case loads need the class {name}, and no stored code is run"
            return _ProblemData(adjusted, None, lacking)
    return _ProblemData(adjusted, None, f"{NO_COPY} its set")


def _malformed_columns(row: Row) -> Iterator[str]:
    """Yield the malformed columns among those without which a row cannot even be named or drawn."""
    yield from (name for name in _REQUIRED_COLUMNS if row[name] is None)
    if not all(point and _is_duration(point["seconds"]) for point in row["curve"] or ()):
        yield "curve"
    if not _is_duration(row["seconds"]):
        yield "seconds"
    if not _is_json_object(row["parameters"]):
        yield "parameters"


def _faults(row: Row, cell: Cell, data: _ProblemData) -> Iterator[str]:
    """Yield what is wrong with a row. Take only the first: each test relies on the earlier ones."""
    if (cell.key, cell.problem.key) != (row["key"], row["problem"]):
        yield "its key is not that of its problem, method and limits"
    yield from _status_faults(row)
    if _has_plan(row) and data.instance is not None:
        yield from _plan_faults(row, data.instance, data.uncertainty)
    yield from _curve_faults(row)


def _status_faults(row: Row) -> Iterator[str]:
    status, cost, bound = row["status"], row["cost"], row["lower_bound"]
    if status not in (*_STATUSES_WITH_PLAN, *_STATUSES_WITHOUT_PLAN, "error"):
        yield f"its status is {status!r}"
    if status in _STATUSES_WITHOUT_PLAN and (cost is not None or _places_customers(row)):
        yield f"it is {status}, but has a cost or a plan"
    if _has_plan(row) and (cost is None or not _places_customers(row)):
        yield f"it is {status}, but lacks a cost or a plan"
    if not all(math.isfinite(value) for value in (cost, bound) if value is not None):
        yield "its cost or its bound is no finite number"
    if status == "optimal" and (bound is None or bound < cost * (1 - OPTIMALITY_TOLERANCE)):
        yield f"it is called optimal at {cost:.12g}, but its bound is {_format_figure(bound)}"


def _plan_faults(row: Row, instance: Instance, uncertainty: UncertaintySet | None) -> Iterator[str]:
    """Yield the faults of a row's plan. Without the set, all but worst-case loads are checked."""
    try:
        plan = plan_of(row)
    except (InputError, TypeError):
        yield "its routes are not a plan"
        return
    report = check(instance, plan, uncertainty or _zero_demand(instance.num_customers))
    yield from report.violations
    if len(report.routes) < len(row["routes"]):
        yield "it has a route without customers"
    if not _is_close(row["cost"], report.cost):
        yield f"it states a cost of {row['cost']:.12g}, but its plan costs {report.cost:.12g}"
    for number, (stated, route) in enumerate(zip(row["routes"], report.routes, strict=True), 1):
        yield from _route_faults(number, stated, route, has_set=uncertainty is not None)
    yield from _split_faults(row, report)


def _split_faults(row: Row, report: CheckReport) -> Iterator[str]:
    """Yield the faults in whom a row calls outsourced, and in the parts of its cost."""
    if unlisted := set(report.outsourced).difference(row["outsourced"] or ()):
        yield f"customer {min(unlisted)} is neither visited nor listed as outsourced"
    parts = cost_columns(report.cost_parts)
    if any(row[name] is not None for name in parts):  # Earlier releases stored none of them.
        for name, true in parts.items():
            if not _is_close(row[name], true, _ROUNDING * report.cost):
                yield f"its {name} is given as {_format_figure(row[name])}, but it is {true:.12g}"


def _route_faults(number: int, stated: Row, route: RouteReport, has_set: bool) -> Iterator[str]:
    # Under a singular covariance, an earlier release stored worst-case loads that are off by up to
    # 1e-8 of the capacity. Those rows must still verify.
    load_slack = OPTIMALITY_TOLERANCE * abs(route.nominal_load)
    slacks = {"cost": 0.0, "nominal_load": 0.0, "worst_case_load": load_slack, "capacity": 0.0}
    if not has_set:
        del slacks["worst_case_load"]
    for name, slack in slacks.items():
        said, true = stated[name], getattr(route, name)
        if not _is_close(said, true, slack):
            yield f"route {number} states a {name} of {_format_figure(said)}, but it is {true:.12g}"


def _curve_faults(row: Row) -> Iterator[str]:
    costs = [point["cost"] for point in row["curve"] or () if point["cost"] is not None]
    if costs and row["cost"] is None:
        yield "its curve has a cost, but it has no plan"
    if costs and min(costs) < row["cost"] * (1 - OPTIMALITY_TOLERANCE):
        yield f"its curve reaches {min(costs):.12g}, but its plan costs {row['cost']:.12g}"


def _has_plan(row: Row) -> bool:
    """Return whether the row claims to have a plan. A failed run does if it had found one."""
    found = row["cost"] is not None or _places_customers(row)
    return row["status"] in _STATUSES_WITH_PLAN or (row["status"] == "error" and found)


def _places_customers(row: Row) -> bool:
    """Return whether the row has any customer on a route or outsourced."""
    return bool(row["routes"] or row["outsourced"])


def _highest_bound(row: Row) -> float:
    """Return the highest lower bound that the row states, at its end or anywhere on its curve."""
    if row["status"] == "infeasible":
        return math.inf
    bounds = [row["lower_bound"], *(point["lower_bound"] for point in row["curve"] or ())]
    return max((float(bound) for bound in bounds if bound is not None), default=0.0)


@cache
def _zero_demand(num_customers: int) -> Nominal:
    """Return a set under which no route is overloaded, which stands in for a set that is lost."""
    return Nominal([0.0] * num_customers)


def _is_duration(seconds: float | None) -> bool:
    return seconds is not None and 0 <= seconds < math.inf


@lru_cache
def _is_json_object(text: str) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except ValueError:
        return False


def _is_close(stated: float | None, true: float, slack: float = 0.0) -> bool:
    return stated is not None and math.isclose(stated, true, rel_tol=_ROUNDING, abs_tol=slack)


def _format_figure(value: float | None) -> str:
    return "missing" if value is None else f"{value:.12g}"
