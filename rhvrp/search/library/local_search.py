"""The public `LocalSearch`, which checks what it is given and passes plans to the kernels.

A plan travels as one flat array: for each route its vehicle type, its size and its customers.
"""

import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from rhvrp.errors import InputError
from rhvrp.jit import Ints, kernel
from rhvrp.model import Instance, Plan, Route
from rhvrp.model.arrays import positive_number, whole_number
from rhvrp.model.checker import unusable_parts
from rhvrp.model.monitor import off_the_clock
from rhvrp.model.plan import unchecked_route
from rhvrp.resources import require_memory
from rhvrp.search.library.descent import descend, new_descent
from rhvrp.search.library.exact_loads import ExactLoads
from rhvrp.search.library.prices import Prices, breach, insert_missing, route_price
from rhvrp.search.routes.changes import append, close_all, open_route, update_route
from rhvrp.search.routes.cost import ALL_TYPES, driving_costs, fixed_costs
from rhvrp.search.routes.distances import longest_leg
from rhvrp.search.routes.problem import ProblemData, mean_demand, new_problem
from rhvrp.search.routes.storage import UNROUTED, Routes, customers_of, new_routes
from rhvrp.search.routes.violation import VIOLATION_STEP
from rhvrp.search.search_run import compile_search, memory_need
from rhvrp.uncertainty import Nominal, UncertaintySet

Outcome = TypeVar("Outcome")

_INSERTIONS_PER_SLICE = 100  # Ctrl-C is noticed between two slices.


class LocalSearch:
    """The paper's robust local search, as steps from which to build a metaheuristic.

    It serves every set, variant and rule of time. Build it once for a problem, and give it any
    number of plans. No method changes the plan that it gets, and all ignore departure times.

    A plan may lack customers, and its routes may break rules. But every method except
    `is_feasible` raises `InputError` for a plan with an unknown number, a repeated customer, or
    more vehicles than the fleet has.

    Args:
        instance: the customers and the fleet.
        uncertainty: the demands that each route must be able to carry; by default the nominal ones.
        seed: the seed for the order in which customers are inserted and moves are tried.
    """

    def __init__(
        self, instance: Instance, uncertainty: UncertaintySet | None = None, *, seed: int = 0
    ) -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"instance is {instance!r}, but must be an rhvrp.Instance.")
        if uncertainty is None:
            uncertainty = Nominal(instance.demand)
        if not isinstance(uncertainty, UncertaintySet):
            raise InputError(f"uncertainty is {uncertainty!r}, but must be an uncertainty set.")
        uncertainty.require_size(instance.num_customers)
        if all(vehicle.count == 0 for vehicle in instance.fleet):
            raise InputError("the fleet has no vehicles.")
        self._instance, self._uncertainty = instance, uncertainty
        self._random = np.random.default_rng(whole_number("seed", seed))

        kernels = descend, insert_missing, _read_plan, _write_plan, _totals
        with off_the_clock():
            compile_search("LocalSearch", kernels, bool(instance.features))
        what = f"LocalSearch on {instance.num_customers:,} customers"
        with require_memory(what, memory_need(instance, uncertainty, threads=1)):
            problem = new_problem(instance, uncertainty, lambda: None)
            self._routes = new_routes(problem, uncertainty.loads)
        problem.overload_step = VIOLATION_STEP * mean_demand(problem)
        self._prices = Prices(
            routes=self._routes,
            penalty=_prohibitive_penalty(problem),
            stops_per_load=1 / mean_demand(problem),
        )
        self._descent = new_descent(self._prices)
        self._flat = np.zeros(3 * instance.num_customers, np.int64)
        self._exact_loads = (
            None if uncertainty.has_kernel else ExactLoads(uncertainty, self._routes)
        )
        self._held: Plan | None = None  # The plan that `_routes` holds, if it is known.
        self._lock = threading.Lock()

    def __getstate__(self) -> tuple[Any, ...]:
        """Return what a copy is built from. It must not share the kernels' memory."""
        return self._instance, self._uncertainty, self._random, self.penalty

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        instance, uncertainty, random, penalty = state
        LocalSearch.__init__(self, instance, uncertainty)
        self._random, self._prices.penalty = random, penalty

    @property
    def penalty(self) -> float:
        """What `cost` adds for a missing customer, and for a rule that is broken by one stop.

        A rule is broken by one stop if, say, a route is over its capacity by a mean demand, or
        late by a usual leg. The slightest breach counts as a twentieth of a stop.

        At first the penalty is so high that no move pays for breaking a rule, so a feasible plan
        stays feasible. Set it lower to let the search cross infeasible plans.
        """
        return self._prices.penalty

    @penalty.setter
    def penalty(self, value: float) -> None:
        with self._lock:
            self._prices.penalty = positive_number("penalty", value)
            self._descent.settled[:] = 0

    def remove(self, plan: Plan, customers: Iterable[int]) -> Plan:
        """Return the plan without these customers. Its routes keep their vehicles.

        Raises:
            InputError: if one of the customers is not in the plan.
        """
        leaving = {c if type(c) is int else whole_number("a customer", c) for c in customers}
        with self._lock:
            self._hold(plan)
            route_of = self._routes.route_of
            for customer in leaving:
                if not 0 < customer < len(route_of) or route_of[customer] == UNROUTED:
                    raise InputError(f"customer {customer} is not in the plan.")
        return Plan(
            route if leaving.isdisjoint(route.customers) else _without(route, leaving)
            for route in plan.routes
        )

    def insert(self, plan: Plan) -> Plan:
        """Return the plan with every missing customer at its cheapest place, in a random order.

        That place may be on a new route, or on one that moves to a spare vehicle for it. If there
        is no place that keeps the rules, the customer goes where it breaks them least. Under late
        legs, that choice rests on an estimate of the lateness.
        """
        with self._lock:
            self._hold(plan)
            missing = (self._routes.route_of == UNROUTED).nonzero()[0][1:]
            self._random.shuffle(missing)
            size = 1 if self._exact_loads else _INSERTIONS_PER_SLICE
            for first in range(0, len(missing), size):
                self._change(partial(insert_missing, self._prices, missing[first : first + size]))
            return self._plan()

    def improve(self, plan: Plan) -> Plan:
        """Return a plan whose `cost` is no higher, and which no single move improves.

        A move relocates a customer, also to a new route; exchanges two customers; reverses a part
        of a route; or trades the ends of two routes, of which one may be turned round first. The
        routes of a move take the best of their own vehicles and the spare ones, at any depot.

        All pairs of customers are tried, so the time is quadratic. But routes that are known to
        have no improving move, from this call or an earlier one, are skipped.
        """
        with self._lock:
            self._hold(plan)
            descent = self._descent
            descent.first = descent.second = int(self._random.random() * len(plan.routes))
            descent.quiet = 0
            while self._change(partial(descend, descent, self._exact_loads is not None)):
                pass
            return self._plan()

    def cost(self, plan: Plan) -> float:
        """Return the plan's cost, plus the `penalty` for missing customers and broken rules."""
        with self._lock:
            self._hold(plan)
            return _totals(self._prices)[0]

    def is_feasible(self, plan: Plan) -> bool:
        """Return whether the plan serves every customer once, and breaks no rule."""
        with self._lock:
            return self._try_to_hold(plan) and _totals(self._prices)[1] == 0

    def _hold(self, plan: Plan) -> None:
        if not self._try_to_hold(plan):
            fault = next(unusable_parts(self._instance, plan))
            raise InputError(f"the plan cannot be used: {fault}.")

    def _try_to_hold(self, plan: Plan) -> bool:
        """Make the plan the working plan, with true loads. Return False if it cannot be stored."""
        if not isinstance(plan, Plan):
            raise InputError(f"the plan is of the type {type(plan).__name__}, not an rhvrp.Plan.")
        if plan is self._held:
            return True
        self._held = None
        flat: list[int] = []
        for route in plan.routes:
            flat += route.vehicle_type, len(route.customers), *route.customers
        numbers = np.array(flat, np.int64)
        if self._exact_loads:
            self._exact_loads.forget_old()
        if not _read_plan(self._routes, numbers):
            return False
        if self._exact_loads and self._exact_loads.learn():
            _read_plan(self._routes, numbers)
        self._held = plan
        return True

    def _change(self, step: Callable[[], Outcome]) -> Outcome:
        """Run a kernel on the working plan, and again whenever it has relied on too low a load."""
        self._held = None
        if not self._exact_loads:
            return step()
        before = self._flat[: _write_plan(self._routes, self._flat)]
        outcome = step()
        while self._exact_loads.learn():
            _read_plan(self._routes, before)
            outcome = step()
        return outcome

    def _plan(self) -> Plan:
        """Return the working plan."""
        flat = self._flat[: _write_plan(self._routes, self._flat)].tolist()
        routes, start = [], 0
        while start < len(flat):
            stop = start + 2 + flat[start + 1]
            routes.append(unchecked_route(flat[start], flat[start + 2 : stop]))
            start = stop
        self._held = Plan(routes)
        return self._held


def _without(route: Route, leaving: set[int]) -> Route:
    return unchecked_route(route.vehicle_type, [c for c in route.customers if c not in leaving])


def _prohibitive_penalty(problem: ProblemData) -> float:
    """Return a penalty at which the slightest breach costs more than any move can save.

    A move saves at most the cost of its two routes.
    """
    length = (problem.num_customers + 2) * longest_leg(problem.distances)
    driving = driving_costs(problem, ALL_TYPES, length).max()
    return float(2 * fixed_costs(problem).max() + driving or 1.0) * 2 / VIOLATION_STEP


@kernel
def _read_plan(routes: Routes, flat: Ints) -> bool:
    """Replace the working plan by a flat one. Return False at the first number that is wrong."""
    close_all(routes)
    problem, start = routes.problem, 0
    while start < len(flat):
        vehicle_type, stop = flat[start] - 1, start + 2 + flat[start + 1]
        if not 0 <= vehicle_type < problem.num_types or routes.spare[vehicle_type] == 0:
            return False
        route = open_route(routes, vehicle_type)
        for customer in flat[start + 2 : stop]:
            if not 0 < customer <= problem.num_customers or routes.route_of[customer] != UNROUTED:
                return False
            routes.route_of[customer] = route
            append(routes, route, customer)
        update_route(routes, route)
        start = stop
    return True


@kernel
def _write_plan(routes: Routes, flat: Ints) -> int:
    """Write the working plan into `flat`, and return how many numbers that took."""
    used = 0
    for route in routes.order[: routes.count]:
        flat[used], flat[used + 1] = routes.vehicle_type[route] + 1, routes.size[route]
        used += 2
        for customer in customers_of(routes, route):
            flat[used] = customer
            used += 1
    return used


@kernel
def _totals(prices: Prices) -> tuple[float, float]:
    """Return the working plan's price and its breach, in which a missing customer is one stop."""
    routes = prices.routes
    price, stops, missing = 0.0, 0.0, routes.problem.num_customers
    for route in routes.order[: routes.count]:
        price += route_price(prices, route)
        stops += breach(prices, route)
        missing -= routes.size[route]
    return price + prices.penalty * missing, stops + missing
