"""What a search or a bound returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rhvrp.model.checker import RouteReport, check
from rhvrp.model.demands import Demands
from rhvrp.model.instance import Instance
from rhvrp.model.plan import Plan, Route

Kind = Literal["search", "bound"]
Status = Literal["optimal", "feasible", "infeasible", "no_plan", "error"]

OPTIMALITY_TOLERANCE = 1e-6


class CurvePoint(NamedTuple):
    """The best cost and bound after an improvement of either."""

    seconds: float
    cost: float | None
    lower_bound: float | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of one run. Its routes have passed the checker.

    Attributes:
        routes: the best plan's routes with their costs and loads; empty if there is none.
        curve: one point per improvement.
        seconds: the time taken, compilation not counted.
        reason: why the instance is infeasible, why there is no plan, or why a bound ended short
            of both its proof and its time limit.
        interrupted: whether Ctrl-C or the caller ended the run before its limit.
        counters: the method's own counts, such as cuts per family.
    """

    method: str
    status: Status
    distance_rule: str
    cost: float | None = None
    lower_bound: float | None = None
    routes: tuple[RouteReport, ...] = field(default=(), repr=False)
    curve: tuple[CurvePoint, ...] = field(default=(), repr=False)
    seconds: float = 0.0
    iterations: int = 0
    reason: str | None = None
    interrupted: bool = False
    counters: Mapping[str, int] = field(default_factory=dict, repr=False)

    @property
    def plan(self) -> Plan | None:
        routes = [Route(route.vehicle_type, route.customers) for route in self.routes]
        return Plan(routes) if routes else None

    @property
    def gap(self) -> float | None:
        """The proven gap, (cost - lower_bound) / cost."""
        if self.cost is None or self.lower_bound is None:
            return None
        return max(0.0, 1 - self.lower_bound / self.cost) if self.cost else 0.0


def refutes(cost: float | None, lower_bound: float | None) -> bool:
    """Whether a plan of this cost shows the bound to be wrong."""
    if cost is None or lower_bound is None:
        return False
    return lower_bound > cost * (1 + OPTIMALITY_TOLERANCE)


def checked_result(
    method: str,
    instance: Instance,
    uncertainty: Demands,
    plan: Plan | None,
    lower_bound: float | None = None,
) -> Result:
    """A solver's plan and bound as a result. A wrong plan or bound is a bug, and raises."""
    cost, routes = None, tuple[RouteReport, ...]()
    status: Status = "no_plan"
    if plan is not None:
        report = check(instance, plan, uncertainty)
        if not report.feasible:
            raise RuntimeError(f"{method} made a wrong plan: {report.violations[0]}")
        cost, routes, status = report.cost, report.routes, "feasible"
    if cost is not None and lower_bound is not None:
        if refutes(cost, lower_bound):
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
        routes=routes,
    )
