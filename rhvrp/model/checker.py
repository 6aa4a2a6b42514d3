"""The checker, which gives the cost of a plan and names each rule that the plan breaks.

Every plan that a method returns passes through here. So the checker is plain Python, and must
share no code with the compiled kernels whose work it checks.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from rhvrp.model.arrays import FloatArray
from rhvrp.model.fleet import fits
from rhvrp.model.instance import Instance
from rhvrp.model.plan import Plan, Route
from rhvrp.model.schedule import Schedule, schedule_of


class DemandSet(Protocol):
    """The part of `rhvrp.UncertaintySet` that this package uses. The sets lie in a layer above."""

    @property
    def least_gain(self) -> FloatArray:
        """A lower bound on what each customer adds to the worst-case load of a route."""

    @property
    def most_gain(self) -> FloatArray:
        """The largest demand of each customer."""

    @property
    def monotone(self) -> bool:
        """Whether it is certain that adding a customer never lowers a worst-case load."""

    def worst_case_load(self, customers: Iterable[int]) -> float:
        """Return the largest total demand of these customers."""

    def require_size(self, num_customers: int) -> None:
        """Raise `InputError` unless the set suits an instance of so many customers."""


class CostParts(NamedTuple):
    """The parts of a cost, which add up to it.

    Attributes:
        fixed: the fixed costs of the vehicles in use.
        distance: each vehicle's cost per distance, times the length of its route.
        time: each vehicle's cost per time, times the duration of its route.
        outsourcing: the outsourcing costs of the customers who are not visited.
    """

    fixed: float = 0.0
    distance: float = 0.0
    time: float = 0.0
    outsourcing: float = 0.0


@dataclass(frozen=True)
class RouteReport:
    """A route with its cost, its loads and its schedule.

    Attributes:
        vehicle_type: the number of the vehicle's type, from 1.
        customers: the numbers of the customers, from 1, in visiting order.
        cost: the vehicle's fixed cost, plus what it costs for the route's length and duration.
        nominal_load: the total of the customers' nominal demands.
        worst_case_load: the largest total demand of the customers over the uncertainty set.
        capacity: the capacity of the vehicle.
        loads: the totals of the instance's further loads, by name.
        schedule: the route's `Schedule`, or None if the instance has no data on time.
    """

    vehicle_type: int
    customers: tuple[int, ...]
    cost: float
    nominal_load: float
    worst_case_load: float
    capacity: float
    loads: Mapping[str, float] = field(default_factory=dict, compare=False, repr=False)
    schedule: Schedule | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class CheckReport:
    """The findings of `check` on a plan.

    A route with an unknown customer or vehicle type, or with a leg that does not exist, cannot be
    measured. Such a route is among the violations, but not in `cost` and `routes`.

    Attributes:
        cost: the total cost of the routes and of outsourcing.
        routes: a `RouteReport` for each route, in the plan's order.
        violations: a sentence for each broken rule, such as "customer 3 is not visited".
        outsourced: the customers who are on no route and have an outsourcing cost, in rising order.
        cost_parts: the cost, split into `fixed`, `distance`, `time` and `outsourcing`.
    """

    cost: float
    routes: tuple[RouteReport, ...]
    violations: tuple[str, ...]
    outsourced: tuple[int, ...]
    cost_parts: CostParts

    @property
    def feasible(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.violations


def check(instance: Instance, plan: Plan, uncertainty: DemandSet | None = None) -> CheckReport:
    """Return the plan's cost, its routes' loads and schedules, and the rules that it breaks.

    A route that states its departure must keep its rules from that time. Any other route must keep
    them from some time.

    Args:
        instance: the problem that the plan is for.
        plan: the routes to check. A broken rule is reported, and raises no error.
        uncertainty: the demands that each route must be able to carry; by default the nominal ones.

    Raises:
        InputError: if the set has another number of customers than the instance.
    """
    if uncertainty is not None:
        uncertainty.require_size(instance.num_customers)
    reports, parts, violations = [], [], []
    for position, route in enumerate(plan.routes, 1):
        faults = list(_unknown_numbers(instance, route)) or list(_missing_legs(instance, route))
        if not faults:
            reports.append(_measure(instance, route, uncertainty))
            parts.append(route_cost_parts(instance, route, reports[-1].schedule))
            faults = list(_broken_rules(instance, route, reports[-1]))
        violations += [f"route {position} {fault}" for fault in faults]
    violations += [*_visit_violations(instance, plan), *_fleet_violations(instance, plan)]
    prices = _outsourcing_costs(instance, plan)
    parts.append(CostParts(outsourcing=math.fsum(prices.values())))
    return CheckReport(
        cost=math.fsum([*(report.cost for report in reports), *prices.values()]),
        routes=tuple(reports),
        violations=tuple(violations),
        outsourced=tuple(prices),
        cost_parts=CostParts(*map(math.fsum, zip(*parts, strict=True))),
    )


def with_outsourced(instance: Instance, plan: Plan) -> Plan:
    """Return the plan with a list of all who are on no route and have an outsourcing cost."""
    return Plan(plan.routes, _outsourcing_costs(instance, plan))


def route_cost_parts(instance: Instance, route: Route, schedule: Schedule | None) -> CostParts:
    """Return what a route costs if it is driven on this schedule."""
    vehicle = instance.fleet[route.vehicle_type - 1]
    length = instance.path_length(instance.nodes_of(route), route.vehicle_type)
    for_time = vehicle.cost_per_time * schedule.duration if schedule else 0.0
    return CostParts(vehicle.fixed_cost, vehicle.cost_per_distance * length, for_time)


def route_holds(instance: Instance, route: Route, uncertainty: DemandSet | None = None) -> bool:
    """Return whether a route of known, distinct customers keeps all the rules of one route."""
    if any(_missing_legs(instance, route)):
        return False
    return not any(_broken_rules(instance, route, _measure(instance, route, uncertainty)))


def undrivable_routes(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield the violations that leave a route without a cost: unknown numbers and missing legs."""
    for position, route in enumerate(plan.routes, 1):
        faults = list(_unknown_numbers(instance, route)) or _missing_legs(instance, route)
        yield from (f"route {position} {fault}" for fault in faults)


def assignment_violations(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield the plan's unknown numbers, disallowed, missed or repeated visits, and extra vehicles.

    A starting plan must have none of these. A search can mend other faults, such as a late arrival.
    """
    for position, route in enumerate(plan.routes, 1):
        faults = list(_unknown_numbers(instance, route)) or _disallowed_visits(instance, route)
        yield from (f"route {position} {fault}" for fault in faults)
    yield from _visit_violations(instance, plan)
    yield from _fleet_violations(instance, plan)


def unusable_parts(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield the plan's unknown numbers, repeated visits and extra vehicles. It may be partial."""
    for position, route in enumerate(plan.routes, 1):
        yield from (f"route {position} {fault}" for fault in _unknown_numbers(instance, route))
    yield from _visit_violations(instance, plan, partial=True)
    yield from _fleet_violations(instance, plan)


def _measure(instance: Instance, route: Route, uncertainty: DemandSet | None) -> RouteReport:
    vehicle = instance.fleet[route.vehicle_type - 1]
    schedule = schedule_of(instance, route) if instance.timed else None
    served = [customer - 1 for customer in set(route.customers)]
    nominal = math.fsum(instance.demand[served])
    worst = nominal if uncertainty is None else uncertainty.worst_case_load(route.customers)
    return RouteReport(
        vehicle_type=route.vehicle_type,
        customers=route.customers,
        cost=math.fsum(route_cost_parts(instance, route, schedule)),
        nominal_load=nominal,
        worst_case_load=worst,
        capacity=vehicle.capacity,
        loads={name: math.fsum(load[served]) for name, load in (instance.loads or {}).items()},
        schedule=schedule,
    )


def _outsourcing_costs(instance: Instance, plan: Plan) -> dict[int, float]:
    """Return the price of each customer who is on no route and may be outsourced."""
    if instance.outsourcing_cost is None:
        return {}
    visited = {customer for route in plan.routes for customer in route.customers}
    prices = enumerate(instance.outsourcing_cost.tolist(), 1)
    return {c: price for c, price in prices if c not in visited and price < math.inf}


# The functions below, down to `_disallowed_visits`, yield faults of one route. Each fault is the
# rest of a sentence that begins with "route 3".


def _unknown_numbers(instance: Instance, route: Route) -> Iterator[str]:
    if not 1 <= route.vehicle_type <= instance.num_types:
        yield f"uses vehicle type {route.vehicle_type}, but the types are 1 to {instance.num_types}"
    for customer in route.customers:
        if not 1 <= customer <= instance.num_customers:
            yield f"visits customer {customer}, but the customers are 1 to {instance.num_customers}"


def _missing_legs(instance: Instance, route: Route) -> Iterator[str]:
    nodes = instance.nodes_of(route)
    lengths = instance.leg_lengths(nodes[:-1], nodes[1:], route.vehicle_type)
    for leg in np.flatnonzero(np.isinf(lengths)):
        origin, target = map(instance.node_label, nodes[leg : leg + 2])
        yield f"goes from {origin} to {target}, but there is no such leg"


def _broken_rules(instance: Instance, route: Route, report: RouteReport) -> Iterator[str]:
    yield from _broken_limits(instance, route, report)
    if report.schedule is not None:
        faults = list(_broken_times(instance, route, report.schedule))
        if faults and route.departure is not None:
            faults = _departure_faults(instance, route, report.schedule, faults[0])
        yield from faults
    yield from _disallowed_visits(instance, route)


def _broken_limits(instance: Instance, route: Route, report: RouteReport) -> Iterator[str]:
    vehicle = instance.fleet[route.vehicle_type - 1]
    if not fits(load := report.worst_case_load, vehicle.capacity):
        yield f"may carry {load:.10g}, above its capacity of {vehicle.capacity:.10g}"
    for name, limit in vehicle.max_loads.items():
        if not fits(report.loads[name], limit):
            yield f"carries {report.loads[name]:.10g} of {name}, above its limit of {limit:.10g}"
    if vehicle.max_stops and len(route.customers) > vehicle.max_stops:
        yield f"has {len(route.customers)} stops, above its max_stops of {vehicle.max_stops}"
    if vehicle.max_distance:
        length = instance.path_length(instance.nodes_of(route), route.vehicle_type)
        if not fits(length, vehicle.max_distance):
            yield f"is {length:.10g} long, above its max_distance of {vehicle.max_distance:.10g}"


def _departure_faults(instance: Instance, route: Route, stated: Schedule, fault: str) -> list[str]:
    """Return what to report for a route that has this `fault` at its stated departure.

    If another departure would hold, the report names it. If not, it has the best one's faults.
    """
    planned = schedule_of(instance, Route(route.vehicle_type, route.customers))
    if unavoidable := list(_broken_times(instance, route, planned)):
        return [f"{each}, and no departure would hold" for each in unavoidable]
    tested, better = map(instance.time_label, (stated.departure, planned.departure))
    return [f"leaves at {tested} and {fault}. It would hold if it left at {better}"]


def _broken_times(instance: Instance, route: Route, schedule: Schedule) -> Iterator[str]:
    vehicle = instance.fleet[route.vehicle_type - 1]
    if route.departure is not None:
        opens, closes, _ = map(float, instance.windows(vehicle.depot))
        depot = instance.node_label(vehicle.depot)
        if schedule.departure < opens:
            yield f"is out before {depot} opens at {instance.time_label(opens)}"
        if not fits(schedule.departure, closes):
            yield f"is still at {depot} after it closes at {instance.time_label(closes)}"
    reaches, takes = ("may reach", "may take") if instance.late_legs else ("reaches", "takes")
    arrivals = [(instance.node(visit.customer), visit.latest_arrival) for visit in schedule.visits]
    if vehicle.end_depot is not None:
        arrivals.append((vehicle.end_depot, schedule.latest_end))
    for node, arrival in arrivals:
        if instance.latest is not None and not fits(arrival, instance.latest[node]):
            yield (
                f"{reaches} {instance.node_label(node)} at {instance.time_label(arrival)}, "
                f"after it closes at {instance.time_label(instance.latest[node])}"
            )
    if vehicle.max_duration and not fits(schedule.worst_case_duration, vehicle.max_duration):
        yield (
            f"{takes} {instance.duration_label(schedule.worst_case_duration)}, "
            f"above its max_duration of {instance.duration_label(vehicle.max_duration)}"
        )


def _disallowed_visits(instance: Instance, route: Route) -> Iterator[str]:
    for customer in route.customers:
        if not instance.allowed[customer - 1, route.vehicle_type - 1]:
            yield (
                f"visits customer {instance.customer_label(customer)}, who does not allow "
                f"vehicle type {instance.vehicle_label(route.vehicle_type)}"
            )


def _visit_violations(instance: Instance, plan: Plan, partial: bool = False) -> Iterator[str]:
    visits = Counter(customer for route in plan.routes for customer in route.customers)
    required = instance.required.tolist()
    for customer, must_visit in enumerate(required, 1):
        if visits[customer] > 1 or (must_visit and not visits[customer] and not partial):
            how = f"visited {visits[customer]} times" if visits[customer] else "not visited"
            yield f"customer {instance.customer_label(customer)} is {how}"
    for customer, times in Counter(plan.outsourced).items():
        if not 1 <= customer <= instance.num_customers:
            yield f"customer {customer} is outsourced, but the customers are 1 to {len(required)}"
        elif required[customer - 1]:
            yield f"customer {instance.customer_label(customer)} cannot be outsourced"
        elif visits[customer] + times > 1:
            how = "both visited and outsourced" if visits[customer] else f"outsourced {times} times"
            yield f"customer {instance.customer_label(customer)} is {how}"


def _fleet_violations(instance: Instance, plan: Plan) -> Iterator[str]:
    used = Counter(route.vehicle_type for route in plan.routes)
    for vehicle_type, vehicle in enumerate(instance.fleet, 1):
        if vehicle.count is not None and used[vehicle_type] > vehicle.count:
            yield (
                f"{used[vehicle_type]} vehicles of type {instance.vehicle_label(vehicle_type)} "
                f"are used, but the fleet has {vehicle.count}"
            )
