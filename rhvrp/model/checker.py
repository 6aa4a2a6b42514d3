"""The plain checker of a plan. It shares no code with the compiled kernels."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from rhvrp.model.demands import Demands
from rhvrp.model.fleet import fits
from rhvrp.model.instance import Instance
from rhvrp.model.plan import Plan, Route


@dataclass(frozen=True)
class RouteReport:
    """A route with its cost and loads."""

    vehicle_type: int
    customers: tuple[int, ...]
    cost: float
    nominal_load: float
    worst_case_load: float
    capacity: float


@dataclass(frozen=True)
class CheckReport:
    """A plan's cost, and a sentence for each rule that it breaks.

    A route with an unknown customer or vehicle type is a violation, and is not measured.
    """

    cost: float
    routes: tuple[RouteReport, ...]
    violations: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        return not self.violations


def check(instance: Instance, plan: Plan, uncertainty: Demands | None = None) -> CheckReport:
    """Cost the plan, and test it for every demand in the set (by default, the nominal one)."""
    if uncertainty is not None:
        uncertainty.require_size(instance.num_customers)
    reports, violations = [], []
    for position, route in enumerate(plan.routes, 1):
        faults = list(_unknown_numbers(instance, route))
        if not faults:
            reports.append(_measure(instance, route, uncertainty))
            faults = list(_route_violations(instance, reports[-1]))
        violations += [f"route {position} {fault}" for fault in faults]
    violations += [*_visit_violations(instance, plan), *_fleet_violations(instance, plan)]
    return CheckReport(math.fsum(r.cost for r in reports), tuple(reports), tuple(violations))


def _measure(instance: Instance, route: Route, uncertainty: Demands | None) -> RouteReport:
    vehicle = instance.fleet[route.vehicle_type - 1]
    nodes = [vehicle.depot, *map(instance.node, route.customers), vehicle.depot]
    length = instance.path_length(nodes, route.vehicle_type)
    nominal = math.fsum(instance.demand[customer - 1] for customer in set(route.customers))
    return RouteReport(
        vehicle_type=route.vehicle_type,
        customers=route.customers,
        cost=vehicle.fixed_cost + vehicle.cost_per_distance * length,
        nominal_load=nominal,
        worst_case_load=uncertainty.worst_case_load(route.customers) if uncertainty else nominal,
        capacity=vehicle.capacity,
    )


def _unknown_numbers(instance: Instance, route: Route) -> Iterator[str]:
    if not 1 <= route.vehicle_type <= instance.num_types:
        yield f"uses vehicle type {route.vehicle_type}, but the types are 1 to {instance.num_types}"
    for customer in route.customers:
        if not 1 <= customer <= instance.num_customers:
            yield f"visits customer {customer}, but the customers are 1 to {instance.num_customers}"


def _route_violations(instance: Instance, route: RouteReport) -> Iterator[str]:
    if not fits(route.worst_case_load, route.capacity):
        yield f"may carry {route.worst_case_load:.10g}, above its capacity of {route.capacity:.10g}"
    for customer in route.customers:
        if not instance.allowed[customer - 1, route.vehicle_type - 1]:
            yield (
                f"visits customer {instance.customer_label(customer)}, who does not allow "
                f"vehicle type {instance.vehicle_label(route.vehicle_type)}"
            )


def _visit_violations(instance: Instance, plan: Plan) -> Iterator[str]:
    visits = Counter(customer for route in plan.routes for customer in route.customers)
    for customer in range(1, instance.num_customers + 1):
        if visits[customer] != 1:
            how = f"visited {visits[customer]} times" if visits[customer] else "not visited"
            yield f"customer {instance.customer_label(customer)} is {how}"


def _fleet_violations(instance: Instance, plan: Plan) -> Iterator[str]:
    used = Counter(route.vehicle_type for route in plan.routes)
    for vehicle_type, vehicle in enumerate(instance.fleet, 1):
        if vehicle.count is not None and used[vehicle_type] > vehicle.count:
            yield (
                f"{used[vehicle_type]} vehicles of type {instance.vehicle_label(vehicle_type)} "
                f"are used, but the fleet has {vehicle.count}"
            )
