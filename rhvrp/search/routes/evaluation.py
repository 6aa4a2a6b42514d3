"""The length and the load of a route, as they are or as a move would leave them.

Moves ask here, and read no matrix or capacity themselves. `cost` turns the lengths into costs. A
move that keeps long parts of routes is measured from their `Subpath`, which joins another in
constant time (Vidal, Crainic, Gendreau and Prins, 2013).
"""

from typing import NamedTuple

from rhvrp.jit import inline, outlined
from rhvrp.search.routes.changes import set_vehicle_type
from rhvrp.search.routes.problem import ProblemData, is_carrier, leg_length
from rhvrp.search.routes.storage import Routes, leg_at, stop_at


class Subpath(NamedTuple):
    """A summary of consecutive stops: their first and last node, length and typical demand."""

    first: int
    last: int
    length: float
    load: float


@inline
def slack_of(problem: ProblemData, vehicle_type: int, load: float) -> float:
    """Return the capacity that this load leaves unused on the type; negative if it does not fit."""
    return float(problem.capacity[vehicle_type] - load)


@inline
def overload(problem: ProblemData, vehicle_type: int, load: float) -> float:
    """Return 0 if the load fits the type, and else the excess plus `problem.overload_step`."""
    excess: float = load - problem.capacity[vehicle_type]
    return max(excess, 0.0) + problem.overload_step * (excess > 0)  # A branch slows `ils` by 20%.


@inline
def route_slack(routes: Routes, route: int) -> float:
    """Return the route's unused capacity, which is negative if the route is overloaded."""
    return slack_of(routes.problem, routes.vehicle_type[route], routes.load[route])


@inline
def route_overload(routes: Routes, route: int) -> float:
    """Return 0 if the route's load fits, and else the excess plus `problem.overload_step`."""
    return overload(routes.problem, routes.vehicle_type[route], routes.load[route])


@inline
def typical_load(routes: Routes, route: int) -> float:
    """Return the route's typical demand, as of its last `update_positions`."""
    return float(routes.cumulative_load[stop_at(routes, route, routes.size[route])])


@inline
def head(routes: Routes, route: int, position: int) -> Subpath:
    """Return the subpath from the depot up to this position, as of the last `update_positions`."""
    depot, last = stop_at(routes, route, 0), stop_at(routes, route, position)
    if position == 0:
        return Subpath(depot, depot, 0.0, 0.0)
    length = leg_at(routes, route, 0) + routes.cumulative_distance[last]
    return Subpath(depot, last, length, routes.cumulative_load[last])


@inline
def tail(routes: Routes, route: int, position: int) -> Subpath:
    """Return the subpath behind this position, as of the last `update_positions`."""
    before = head(routes, route, position)
    length = routes.length[route] - before.length - leg_at(routes, route, position)
    return Subpath(
        stop_at(routes, route, position + 1),
        routes.problem.end[routes.vehicle_type[route]],
        length,
        typical_load(routes, route) - before.load,
    )


@inline
def backwards(subpath: Subpath) -> Subpath:
    """Return the reversed subpath. With asymmetric distances its length is only an estimate."""
    return Subpath(subpath.last, subpath.first, subpath.length, subpath.load)


@inline
def joined(problem: ProblemData, vehicle_type: int, early: Subpath, late: Subpath) -> Subpath:
    """Return the subpath that drives `early` and then `late`."""
    length = early.length + leg_length(problem, vehicle_type, early.last, late.first) + late.length
    return Subpath(early.first, late.last, length, early.load + late.load)


@inline
def length_alone(problem: ProblemData, vehicle_type: int, customer: int) -> float:
    """Return the length of a route that serves only this customer."""
    there = leg_length(problem, vehicle_type, problem.depot[vehicle_type], customer)
    return there + leg_length(problem, vehicle_type, customer, problem.end[vehicle_type])


@inline
def detour_at(routes: Routes, route: int, after: int, customer: int) -> float:
    """Return how much longer the route gets with the customer behind the position `after`."""
    problem, vehicle_type = routes.problem, routes.vehicle_type[route]
    arriving = leg_length(problem, vehicle_type, stop_at(routes, route, after), customer)
    onward = leg_length(problem, vehicle_type, customer, stop_at(routes, route, after + 1))
    return arriving + onward - leg_at(routes, route, after)


@inline
def shortcut_at(routes: Routes, route: int, position: int) -> float:
    """Return how much shorter the route gets without the customer at this position."""
    before, behind = stop_at(routes, route, position - 1), stop_at(routes, route, position + 1)
    bridge = leg_length(routes.problem, routes.vehicle_type[route], before, behind)
    return leg_at(routes, route, position - 1) + leg_at(routes, route, position) - bridge


@inline
def replacement_at(routes: Routes, route: int, position: int, customer: int) -> float:
    """Return how much longer the route gets with the customer instead of the one at a position."""
    problem, vehicle_type = routes.problem, routes.vehicle_type[route]
    arriving = leg_length(problem, vehicle_type, stop_at(routes, route, position - 1), customer)
    onward = leg_length(problem, vehicle_type, customer, stop_at(routes, route, position + 1))
    return arriving + onward - leg_at(routes, route, position - 1) - leg_at(routes, route, position)


@inline
def length_with_type(routes: Routes, route: int, vehicle_type: int) -> float:
    """Return the route's length if a vehicle of this type drove it."""
    classes = routes.problem.distance_class
    if classes[vehicle_type] == classes[routes.vehicle_type[route]]:
        return float(routes.length[route])
    return _length_in_other_class(routes, route, vehicle_type)


@outlined
def _length_in_other_class(routes: Routes, route: int, vehicle_type: int) -> float:
    problem, size = routes.problem, routes.size[route]
    if size == 0:
        return 0.0
    first, last = stop_at(routes, route, 1), stop_at(routes, route, size)
    depot_legs = leg_length(problem, vehicle_type, problem.depot[vehicle_type], first)
    depot_legs += leg_length(problem, vehicle_type, last, problem.end[vehicle_type])
    own = routes.vehicle_type[route]
    other_matrix = problem.matrix_index[vehicle_type] != problem.matrix_index[own]
    if other_matrix or is_carrier(problem, vehicle_type) or is_carrier(problem, own):
        return depot_legs + length_between(routes, route, 1, size, vehicle_type)
    length = depot_legs + float(routes.length[route])
    return length - leg_at(routes, route, 0) - leg_at(routes, route, size)


@outlined
def length_between(routes: Routes, route: int, first: int, last: int, vehicle_type: int) -> float:
    """Return how far a vehicle of this type drives from the position `first` to `last`."""
    length = 0.0
    for position in range(first, last):
        origin, target = stop_at(routes, route, position), stop_at(routes, route, position + 1)
        length += leg_length(routes.problem, vehicle_type, origin, target)
    return length


@outlined
def violation_with_type(routes: Routes, route: int, vehicle_type: int) -> float:
    """Return the route's violation if this type drove it. Slow when the type has other limits."""
    own = routes.vehicle_type[route]
    set_vehicle_type(routes, route, vehicle_type)
    violation: float = routes.violation[route]
    set_vehicle_type(routes, route, own)
    return violation


@inline
def may_serve(problem: ProblemData, vehicle_type: int, customer: int) -> bool:
    """Return whether the customer allows this vehicle type."""
    return not problem.site_dependent or bool(problem.allowed[customer, vehicle_type])


@inline
def barred_on(routes: Routes, route: int, vehicle_type: int) -> int:
    """Return how many of the route's customers bar this vehicle type."""
    return barred_between(routes, route, 1, routes.size[route] + 1, vehicle_type)


@inline
def barred_between(routes: Routes, route: int, start: int, stop: int, vehicle_type: int) -> int:
    """Return how many customers at the positions `start` to `stop` - 1 bar this vehicle type."""
    if routes.problem.site_dependent:
        return _count_barred(routes, route, start, stop, vehicle_type)
    return 0


@outlined
def _count_barred(routes: Routes, route: int, start: int, stop: int, vehicle_type: int) -> int:
    barred = 0
    for position in range(start, stop):
        barred += not routes.problem.allowed[stop_at(routes, route, position), vehicle_type]
    return barred
