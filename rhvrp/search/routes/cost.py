"""The objective of every search, and the only code that computes it.

A plan costs the sum of its routes, and a route that a vehicle of type k drives costs

    fixed_cost[k] + cost_per_distance[k] * length + cost_per_time[k] * extra_time

The time that follows from the length is priced with it, and the *extra time* is the rest of the
duration. An outsourced customer is a route of the carrier, as `problem` explains.

Overloads and broken side constraints are no part of the cost. Each search adds its own penalties
for them, and calls the sum a *price*. `hybrid` also adjusts the fixed costs while it anneals, so
most functions here take the `Costs` to use; the true ones are `problem.costs`.

A new term of the objective gets its data in `Costs`, and enters in two ways:

1. `route_cost_at` prices a stored route. Every total, best plan and pooled route, and the decision
   to accept an iteration of `hybrid`, comes from it, so with the term there all results are right.
2. `trip_cost` and `cost_change` price a route or a move that is not built yet, and only steer the
   search. A term that does not follow from the length is added to them, as `time_cost` is.

`rhvrp.model.check` works the objective out separately on purpose, to catch a mistake here.
"""

import math
from dataclasses import replace

import numpy as np

from rhvrp.jit import Floats, Ints, inline, kernel
from rhvrp.search.routes.evaluation import length_with_type
from rhvrp.search.routes.problem import NO_CARRIER, Costs, ProblemData, leg_length
from rhvrp.search.routes.storage import Routes

ALL_TYPES = slice(None)
"""For `driving_costs`: every vehicle type, along the last axis."""


@inline
def route_cost(routes: Routes, route: int) -> float:
    """Return the true cost of a stored route."""
    return route_cost_at(routes.problem.costs, routes, route)


@inline
def route_cost_at(costs: Costs, routes: Routes, route: int) -> float:
    """Return the cost of a stored route at the given costs."""
    vehicle_type = routes.vehicle_type[route]
    cost = trip_cost(costs, vehicle_type, routes.length[route])
    if routes.problem.constrained:
        cost += time_cost(costs, vehicle_type, routes.extra_time[route])
    return cost


@inline
def trip_cost(costs: Costs, vehicle_type: int, length: float) -> float:
    """Return the cost of a route of this length on a vehicle of this type."""
    return float(costs.fixed_cost[vehicle_type] + cost_change(costs, vehicle_type, length))


@inline
def cost_change(costs: Costs, vehicle_type: int, extra_length: float) -> float:
    """Return the cost of a move that makes a route this much longer, and keeps its vehicle."""
    return float(costs.cost_per_distance[vehicle_type] * extra_length)


@inline
def time_cost(costs: Costs, vehicle_type: int, extra_time: float) -> float:
    """Return the cost of so much extra time, which no length stands for."""
    return float(costs.cost_per_time[vehicle_type] * extra_time)


@inline
def cost_with_type(costs: Costs, routes: Routes, route: int, vehicle_type: int) -> float:
    """Return the cost of a stored route if a vehicle of this type drove it, from its own depot.

    The extra time is taken to stay the same.
    """
    cost = trip_cost(costs, vehicle_type, length_with_type(routes, route, vehicle_type))
    if routes.problem.constrained:
        cost += time_cost(costs, vehicle_type, routes.extra_time[route])
    return cost


@kernel
def least_leg_cost(problem: ProblemData, origin: int, target: int) -> float:
    """Return the cost of a leg on the vehicle type that drives it most cheaply."""
    cost = math.inf
    for vehicle_type in range(problem.num_types):
        length = leg_length(problem, vehicle_type, origin, target)
        cost = min(cost, cost_change(problem.costs, vehicle_type, length))
    return cost


def route_costs(routes: Routes) -> Floats:
    """Return the true cost of each route of the working plan, in the order of `open_slots`."""
    costs = np.empty(routes.count)
    fill_route_costs(routes, costs)
    return costs


@kernel
def fill_route_costs(routes: Routes, costs: Floats) -> None:
    """Write the true cost of each open route into `costs`."""
    for place in range(routes.count):
        costs[place] = route_cost(routes, routes.order[place])


def driving_costs(
    problem: ProblemData, vehicle_types: int | Ints | slice, lengths: float | Floats
) -> Floats:
    """Return `cost_change` over arrays, for the estimates that a search makes in Python."""
    costs: Floats = problem.costs.cost_per_distance[vehicle_types] * lengths
    return costs


def cost_ceiling(problem: ProblemData, length: float, extra_time: float) -> float:
    """Return the most that a route of this length and extra time, or all outsourcing, can cost."""
    costs = problem.costs
    by_type = costs.fixed_cost + costs.cost_per_distance * length + costs.cost_per_time * extra_time
    return float(max(by_type.max(), problem.outsourcing_cost.sum()))


def fixed_costs(problem: ProblemData) -> Floats:
    """Return what a route of each vehicle type costs before it drives anywhere."""
    return problem.costs.fixed_cost


def adjustable_costs(problem: ProblemData) -> Costs:
    """Return a copy of the true costs, for a search that will call `set_fixed_costs` on it."""
    return replace(
        problem.costs,
        fixed_cost=problem.costs.fixed_cost.copy(),
        cost_per_distance=problem.costs.cost_per_distance.copy(),
    )


def set_fixed_costs(costs: Costs, by_type: Floats) -> None:
    """Replace the fixed costs in a result of `adjustable_costs`."""
    costs.fixed_cost[:] = by_type


def set_outsourcing_factor(problem: ProblemData, costs: Costs, factor: float) -> None:
    """Multiply all outsourcing costs by this factor, in a result of `adjustable_costs`."""
    if problem.carrier != NO_CARRIER:
        costs.cost_per_distance[problem.carrier] = factor
