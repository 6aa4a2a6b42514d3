"""The result that a search or a bound returns, and the check that every result goes through."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rhvrp.model.checker import CostParts, DemandSet, RouteReport, check
from rhvrp.model.instance import Instance
from rhvrp.model.plan import Plan, Route

MethodKind = Literal["search", "bound"]
Status = Literal["optimal", "feasible", "infeasible", "no_plan", "error"]

OPTIMALITY_TOLERANCE = 1e-6
"""The share of a plan's cost by which a lower bound may miss it, and still prove it optimal."""


class CurvePoint(NamedTuple):
    """The state of a run just after its cost or its lower bound improved.

    Attributes:
        seconds: the time since the run began.
        cost: the cost of the best plan so far, or None if there is no plan yet.
        lower_bound: the best lower bound so far, or None if there is none.
    """

    seconds: float
    cost: float | None
    lower_bound: float | None = None


class SeriesPoint(NamedTuple):
    """A value that a method gave to `Task.log`, and the seconds since its run began."""

    seconds: float
    value: float


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of one run of a search or a bound. Its routes have passed the checker.

    Attributes:
        method: the name of the method that ran.
        status: "optimal" if the lower bound is within 1e-6 of the cost, relatively, "feasible" if
            there is a plan, "infeasible" if it is proved that there is none, "no_plan" if none was
            found, and "error" if the method failed in a sweep.
        distance_rule: the instance's distance rule, under which the cost holds.
        cost: the cost of the best plan, or None if there is no plan.
        lower_bound: a proven limit below which no plan costs, or None if the method proves none.
        routes: a `RouteReport` for each route of the best plan, with its cost, loads and schedule;
            empty without a plan, and also if the plan outsources everyone.
        outsourced: the customers whom the best plan outsources, in rising order.
        cost_parts: the cost, split into `fixed`, `distance`, `time` and `outsourcing`, or None.
        curve: a point `(seconds, cost, lower_bound)` for each improvement of the cost or the bound.
        seconds: the time taken, without compilation.
        cpu_seconds: the processor time used within `seconds`, by all threads and child processes.
            It is None if it was not measured.
        iterations: the number of steps taken, as the method counts them.
        reason: why the instance is infeasible, why there is no plan, or why a bound ended short
            of both its proof and its time limit.
        interrupted: whether Ctrl-C or the caller ended the run before its limit.
        counters: the method's own counts, such as the cuts of each family.
        series: the points `(seconds, value)` of each name that the method gave to `Task.log`.
    """

    method: str
    status: Status
    distance_rule: str
    cost: float | None = None
    lower_bound: float | None = None
    routes: tuple[RouteReport, ...] = field(default=(), repr=False)
    outsourced: tuple[int, ...] = field(default=(), repr=False)
    cost_parts: CostParts | None = field(default=None, repr=False)
    curve: tuple[CurvePoint, ...] = field(default=(), repr=False)
    seconds: float = 0.0
    cpu_seconds: float | None = field(default=None, repr=False)
    iterations: int = 0
    reason: str | None = None
    interrupted: bool = False
    counters: Mapping[str, int] = field(default_factory=dict, repr=False)
    series: Mapping[str, tuple[SeriesPoint, ...]] = field(default_factory=dict, repr=False)

    @property
    def plan(self) -> Plan | None:
        """The best plan, in the form that `check` and `start=` take, or None if there is none."""
        routes = [Route(route.vehicle_type, route.customers) for route in self.routes]
        return Plan(routes, self.outsourced) if routes or self.outsourced else None

    @property
    def gap(self) -> float | None:
        """The proven gap, (cost - lower_bound) / cost, or None unless both are known."""
        if self.cost is None or self.lower_bound is None:
            return None
        return max(0.0, 1 - self.lower_bound / self.cost) if self.cost else 0.0


def checked_result(
    method: str,
    instance: Instance,
    uncertainty: DemandSet,
    plan: Plan | None,
    lower_bound: float | None = None,
) -> Result:
    """Check a method's plan and lower bound, and return them as a result.

    Raises:
        RuntimeError: if the plan breaks a rule or costs less than the bound. Either is a bug.
    """
    cost, report = None, None
    status: Status = "no_plan"
    if plan is not None:
        report = check(instance, plan, uncertainty)
        if not report.feasible:
            raise RuntimeError(f"{method} made a wrong plan: {report.violations[0]}")
        cost, status = report.cost, "feasible"
    if cost is not None and lower_bound is not None:
        if lower_bound > cost * (1 + OPTIMALITY_TOLERANCE):
            raise RuntimeError(f"{method} made a bound of {lower_bound} for a plan of {cost}")
        lower_bound = min(lower_bound, cost)
        if lower_bound >= cost * (1 - OPTIMALITY_TOLERANCE):
            status = "optimal"
    return Result(
        method=method,
        status=status,
        distance_rule=instance.distance_rule,
        cost=cost,
        lower_bound=lower_bound,
        routes=report.routes if report else (),
        outsourced=report.outsourced if report else (),
        cost_parts=report.cost_parts if report else None,
    )
