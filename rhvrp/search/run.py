"""What every search has: its arrays, its limits and its best plan."""

import math
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from rhvrp.jit import Rng
from rhvrp.memory import Need
from rhvrp.model import Instance, Plan, Route, check
from rhvrp.model.monitor import Monitor
from rhvrp.search.problem import new_problem
from rhvrp.search.routes import SPARE_SLOTS, Trip, add_route, close_all, new_routes
from rhvrp.search.snapshot import Snapshot, copy_of, new_snapshot, save, trips
from rhvrp.uncertainty import UncertaintySet

_WORKSPACE = 150e6
"""Bytes for all that does not grow with the square of the size, such as the pool of routes."""


def memory_need(instance: Instance, uncertainty: UncertaintySet) -> Need:
    """The distances, and a second copy to reorder or transpose them; the routes; and the set."""
    n = instance.num_customers
    matrices = 8 * instance.num_nodes**2 if instance.matrix is None else instance.matrix.nbytes
    copies = 1 if instance.matrix is None and instance.num_depots == 1 else 2
    vehicles = sum(n if vehicle.count is None else vehicle.count for vehicle in instance.fleet)
    routes = 16 * n * (min(n, vehicles) + 2 * SPARE_SLOTS)
    arrays = [value for value in vars(uncertainty).values() if isinstance(value, np.ndarray)]
    loads = 2 * sum(array.nbytes for array in arrays)
    return Need(matrices, copies * matrices + routes + loads + _WORKSPACE)


class SearchRun:
    """One search in progress. Kernels work in short slices, between which `over` is asked.

    Attributes:
        best: the cheapest feasible plan so far; its cost is infinite while there is none.
        routes: the working plan. It begins as the user's starting plan, or else empty.
        warm: whether that starting plan is worth keeping in its outline.
        on_best: called with each new best plan.
    """

    def __init__(
        self,
        instance: Instance,
        uncertainty: UncertaintySet,
        seed: int,
        monitor: Monitor,
        iteration_limit: int | None,
        start: Plan | None,
    ) -> None:
        self.monitor = monitor
        self.iteration_limit = iteration_limit or math.inf
        self.iterations = 0
        self.counters: Counter[str] = Counter()
        self.random = np.random.default_rng(seed)
        self.rng = Rng(state=int(self.random.integers(2**63)))
        self.problem = new_problem(instance, uncertainty, monitor.checkpoint)
        self.routes = new_routes(self.problem, uncertainty)
        self.best = new_snapshot(self.routes)
        if start is not None:
            self.set_routes((route.vehicle_type - 1, [*route.customers]) for route in start.routes)
            if (report := check(instance, start, uncertainty)).feasible:
                save(self.best, self.routes, report.cost)
                monitor.record(report.cost)
        self.warm = self.best.cost < math.inf
        self.on_best: Callable[[Snapshot], None] = lambda _: None

    def over(self) -> bool:
        return self.iterations >= self.iteration_limit or self.monitor.expired()

    def progress(self) -> float:
        """The share of the nearer limit that is used up."""
        of_time = self.monitor.elapsed / self.monitor.time_limit
        return min(1.0, max(of_time, self.iterations / self.iteration_limit))

    def allowance(self, wanted: int) -> int:
        """As many of the wanted iterations as the limit leaves."""
        return int(min(wanted, self.iteration_limit - self.iterations))

    def offer(self, plan: Snapshot) -> None:
        """Keep a copy of this feasible plan if it is the best so far."""
        if plan.cost < self.best.cost * (1 - 1e-12):
            self.best = copy_of(plan)
            self.monitor.record(plan.cost)
            self.on_best(self.best)

    def set_routes(self, routes: Iterable[Trip]) -> None:
        """Replace the working plan by these pairs of vehicle type and customers."""
        close_all(self.routes)
        for vehicle, customers in routes:
            add_route(self.routes, vehicle, np.array(customers, np.int64))

    def best_plan(self) -> Plan | None:
        return plan_of(self.best) if self.best.cost < math.inf else None


def plan_of(snapshot: Snapshot) -> Plan:
    ordered = sorted(trips(snapshot), key=lambda trip: (trip[0], min(trip[1])))
    return Plan(Route(vehicle + 1, customers) for vehicle, customers in ordered)
