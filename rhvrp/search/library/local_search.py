"""The public `LocalSearch`, which checks what it is given and passes plans to the kernels.

A plan travels as one flat array: for each route its vehicle type, its size and its customers.
"""

import threading
from collections.abc import Callable, Iterable
from copy import deepcopy
from functools import partial
from typing import Any, TypeVar

import numpy as np

from rhvrp.errors import InputError
from rhvrp.jit import Ints, kernel
from rhvrp.model import Instance, Plan, Route
from rhvrp.model.arrays import number, whole_number
from rhvrp.model.checker import unusable_parts
from rhvrp.model.monitor import off_the_clock
from rhvrp.model.plan import customer_numbers, unchecked_route
from rhvrp.resources import require_memory
from rhvrp.search.library.descent import descend, new_descent
from rhvrp.search.library.exact_loads import ExactLoads
from rhvrp.search.library.prices import Prices, breach, insert_missing, route_price
from rhvrp.search.routes.changes import append, close_all, open_route, update_route
from rhvrp.search.routes.cost import cost_ceiling
from rhvrp.search.routes.distances import longest_leg
from rhvrp.search.routes.problem import (
    ProblemData,
    is_carrier,
    may_outsource,
    mean_demand,
    new_problem,
)
from rhvrp.search.routes.storage import UNROUTED, Routes, customers_of, new_routes
from rhvrp.search.routes.violation import VIOLATION_STEP
from rhvrp.search.search_run import compile_search, memory_need, plan_of_trips
from rhvrp.uncertainty import Nominal, UncertaintySet

Outcome = TypeVar("Outcome")

_REBUILT = ("_routes", "_prices", "_descent", "_flat", "_exact_loads", "_held", "_lock")
_LEAST_PENALTY, _MOST_PENALTY = 1e-100, 1e100
_INSERTIONS_PER_SLICE = 100  # Ctrl-C is noticed between two slices.


class LocalSearch:
    """The paper's robust local search, as steps from which to build a metaheuristic.

    It serves every set, variant, rule and cost. Build it once for a problem, and give it any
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
        if instance.required.any() and all(vehicle.count == 0 for vehicle in instance.fleet):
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
            penalty=_prohibitive_penalty(instance, problem),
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
        own = {name: value for name, value in vars(self).items() if name not in _REBUILT}
        return own | {"_random": deepcopy(self._random)}, self.penalty

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        own, penalty = state
        LocalSearch.__init__(self, own["_instance"], own["_uncertainty"])
        vars(self).update(own)
        self.penalty = penalty

    @property
    def penalty(self) -> float:
        """What `cost` adds for each missing customer, and for each unit by which rules are broken.

        A unit is about what one customer too many would cause: an overload of a mean demand, or a
        delay of a usual leg. The slightest breach counts as 0.05 units.

        At first the penalty is so high that no move pays for breaking a rule, so a feasible plan
        stays feasible. To let the search cross infeasible plans, try a few times the plan's cost
        per customer.
        """
        return self._prices.penalty

    @penalty.setter
    def penalty(self, value: float) -> None:
        with self._lock:
            self._prices.penalty = number("penalty", value, _LEAST_PENALTY, _MOST_PENALTY)
            self._descent.settled[:] = 0

    def remove(self, plan: Plan, customers: Iterable[int]) -> Plan:
        """Return the plan without these customers, be they visited or outsourced.

        Its routes keep their vehicles.

        Raises:
            InputError: if one of the customers is not in the plan.
        """
        leaving = set(customer_numbers(customers))
        with self._lock:
            self._hold(plan)
            route_of = self._routes.route_of
            for customer in leaving:
                if not 0 < customer < len(route_of) or route_of[customer] == UNROUTED:
                    raise InputError(f"customer {customer} is not in the plan.")
        routes = (
            r if leaving.isdisjoint(r.customers) else _without(r, leaving) for r in plan.routes
        )
        return Plan(routes, [each for each in plan.outsourced if each not in leaving])

    def insert(self, plan: Plan) -> Plan:
        """Return the plan with every missing customer at its cheapest place, in a random order.

        That place may be on a new route, on one that moves to a spare vehicle for it, or among the
        outsourced. If no place keeps the rules, the customer goes where it breaks them least. With
        late legs or costs of time, that choice may rest on estimates of lateness and waiting.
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
        They may also be outsourced, and an outsourced customer may move like any other.

        All pairs of customers are tried, except on routes that are known, also from an earlier
        call, to have no improving move. From a poor plan of 1,000 customers, this takes seconds.
        """
        with self._lock:
            self._hold(plan)
            descent = self._descent
            descent.first = descent.second = int(self._random.random() * len(plan.routes))
            descent.quiet = 0
            one_move_at_a_time = self._exact_loads is not None
            while self._change(partial(descend, descent, one_move_at_a_time)):
                pass
            return self._plan()

    def cost(self, plan: Plan) -> float:
        """Return the plan's cost, plus the `penalty` for missing customers and broken rules."""
        with self._lock:
            self._hold(plan)
            return _totals(self._prices)[0]

    def is_feasible(self, plan: Plan) -> bool:
        """Return whether the plan serves or outsources every customer, and breaks no rule."""
        with self._lock:
            return self._try_to_hold(plan) and _totals(self._prices)[1] == 0

    def _hold(self, plan: Plan) -> None:
        if not self._try_to_hold(plan):
            fault = next(unusable_parts(self._instance, plan))
            raise InputError(f"the plan cannot be used: {fault}.")

    def _try_to_hold(self, plan: Plan) -> bool:
        """Make the plan the working plan, with true loads. Return False if it cannot be stored."""
        if not isinstance(plan, Plan):
            hint = " Give its attribute `plan`." if hasattr(plan, "plan") else ""
            raise InputError(f"the plan is a {type(plan).__name__}, not an rhvrp.Plan.{hint}")
        if plan is self._held:
            return True
        self._held = None
        flat: list[int] = []
        for route in plan.routes:
            if route.vehicle_type > self._instance.num_types:  # The next would be the carrier.
                return False
            flat += route.vehicle_type, len(route.customers), *route.customers
        for customer in plan.outsourced:
            flat += self._instance.num_types + 1, 1, customer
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
        # This is a view, which stays as it is until the next `_write_plan`.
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
            routes.append((flat[start] - 1, flat[start + 2 : stop]))
            start = stop
        self._held = plan_of_trips(routes, self._routes.problem.carrier)
        return self._held


def _without(route: Route, leaving: set[int]) -> Route:
    return unchecked_route(route.vehicle_type, [c for c in route.customers if c not in leaving])


def _prohibitive_penalty(instance: Instance, problem: ProblemData) -> float:
    """Return a penalty at which the slightest breach costs more than any move can save.

    A move saves at most the cost of its two routes.
    """
    legs, (earliest, _, service) = problem.num_customers + 2, instance.windows()
    per_stop = problem.limits.times.max(initial=0.0) + problem.limits.service.max()
    extra_time = earliest.max() + service.sum() + legs * per_stop
    most = cost_ceiling(problem, legs * longest_leg(problem.distances), extra_time)
    return 2 * (most or 1.0) / VIOLATION_STEP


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
            if is_carrier(problem, vehicle_type) and not may_outsource(problem, customer):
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
    """Return the working plan's price and its breach.

    As for the checker, a missing customer is outsourced if it may be, and else a breach of one.
    """
    routes, price, stops = prices.routes, 0.0, 0.0
    for route in routes.order[: routes.count]:
        price += route_price(prices, route)
        stops += breach(prices, route)
    for customer in range(1, len(routes.route_of)):
        if routes.route_of[customer] != UNROUTED:
            continue
        if may_outsource(routes.problem, customer):
            price += routes.problem.outsourcing_cost[customer]
        else:
            price, stops = price + prices.penalty, stops + 1
    return price, stops
