"""The plan that a search is working on, and its elementary changes."""

import math

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, inline, kernel, struct, view
from rhvrp.search.problem import ProblemData, overload, trip_cost
from rhvrp.uncertainty import UncertaintySet
from rhvrp.uncertainty.kernel import add, clear, fill, load_of, remove
from rhvrp.uncertainty.loads import Loads

Trip = tuple[int, list[int]]
"""A route outside the kernels: its vehicle type, from 0, and its customers."""

UNROUTED = -1  # Slots count from 0.
SPARE_SLOTS = 64
"""Slots beyond the routes, for trials and for copies."""


@struct
class Routes:
    """Each route lives in a numbered slot, here and in `loads`.

    Attributes:
        stops: the depot, the route's `size` customers, and the depot again.
        leg: the distance from each stop to the next.
        order: all slots, with the `count` open ones first; `place` is its inverse.
        spare: the unused vehicles of each type.
        trial: the first of the spare slots.
    """

    problem: ProblemData
    loads: Loads
    stops: Ints2D
    leg: Floats2D
    size: Ints
    vehicle: Ints
    length: Floats
    load: Floats
    route_of: Ints
    order: Ints
    place: Ints
    spare: Ints
    trial: int
    count: int = 0


def new_routes(problem: ProblemData, uncertainty: UncertaintySet) -> Routes:
    n = problem.num_customers
    most_routes = min(n + SPARE_SLOTS, int(problem.count.sum()))
    slots = most_routes + SPARE_SLOTS
    return Routes(
        problem=problem,
        loads=uncertainty.loads(slots),
        stops=np.zeros((slots, n + 2), np.int64),
        leg=np.zeros((slots, n + 1)),
        size=np.zeros(slots, np.int64),
        vehicle=np.zeros(slots, np.int64),
        length=np.zeros(slots),
        load=np.zeros(slots),
        route_of=np.full(n + 1, UNROUTED),
        order=np.arange(most_routes),
        place=np.arange(most_routes),
        spare=problem.count.copy(),
        trial=most_routes,
    )


@view
def customers_of(routes: Routes, route: int) -> Ints:
    return routes.stops[route, 1 : routes.size[route] + 1]


@inline
def is_open(routes: Routes, route: int) -> bool:
    return bool(routes.place[route] < routes.count)


@inline
def route_cost(routes: Routes, route: int) -> float:
    return trip_cost(routes.problem, routes.vehicle[route], routes.length[route])


@inline
def route_overload(routes: Routes, route: int) -> float:
    return overload(routes.problem, routes.vehicle[route], routes.load[route])


@inline
def set_open(routes: Routes, route: int, opened: bool) -> None:
    """Move the slot across the boundary in `order`, and take or return its vehicle."""
    boundary = routes.count if opened else routes.count - 1
    other, place = routes.order[boundary], routes.place[route]
    routes.order[place], routes.place[other] = other, place
    routes.order[boundary], routes.place[route] = route, boundary
    routes.count += 1 if opened else -1
    routes.spare[routes.vehicle[route]] -= 1 if opened else -1


@kernel
def open_route(routes: Routes, vehicle: int) -> int:
    """Start an empty route with a spare vehicle of this type."""
    route: int = routes.order[routes.count]
    routes.vehicle[route] = vehicle
    routes.stops[route, 0] = routes.stops[route, 1] = routes.problem.depot[vehicle]
    routes.size[route] = 0
    routes.leg[route, 0] = routes.length[route] = routes.load[route] = 0.0
    clear(routes.loads, route)
    set_open(routes, route, True)
    return route


@kernel
def close_route(routes: Routes, route: int) -> None:
    """Return the route's vehicle, and leave its customers unrouted."""
    for customer in customers_of(routes, route):
        routes.route_of[customer] = UNROUTED
    routes.size[route] = 0
    set_open(routes, route, False)


@kernel
def close_all(routes: Routes) -> None:
    while routes.count:
        close_route(routes, routes.order[routes.count - 1])


@kernel
def measure(routes: Routes, route: int) -> None:
    """Bring depots, legs and length in line with the route's customers and vehicle."""
    problem, stops, size = routes.problem, routes.stops[route], routes.size[route]
    vehicle = routes.vehicle[route]
    distance = problem.distance[problem.layer[vehicle]]
    stops[0] = stops[size + 1] = problem.depot[vehicle]
    length = 0.0
    for position in range(size + 1):
        routes.leg[route, position] = distance[stops[position], stops[position + 1]]
        length += routes.leg[route, position]
    routes.length[route] = length


@kernel
def refresh(routes: Routes, route: int) -> None:
    """Work out everything about the route anew from its customers and vehicle."""
    measure(routes, route)
    routes.load[route] = fill(routes.loads, route, customers_of(routes, route))
    for customer in customers_of(routes, route):
        routes.route_of[customer] = route


@kernel
def add_route(routes: Routes, vehicle: int, customers: Ints) -> int:
    route = open_route(routes, vehicle)
    for position, customer in enumerate(customers):
        routes.stops[route, position + 1] = customer
    routes.size[route] = len(customers)
    refresh(routes, route)
    return route


@kernel
def set_vehicle(routes: Routes, route: int, vehicle: int) -> None:
    former = routes.vehicle[route]
    routes.spare[former] += 1
    routes.spare[vehicle] -= 1
    routes.vehicle[route] = vehicle
    if routes.problem.network[former] != routes.problem.network[vehicle]:
        measure(routes, route)


@kernel
def insert(routes: Routes, route: int, after: int, customer: int) -> None:
    """Put the customer behind the stop at position `after`."""
    problem, stops, leg = routes.problem, routes.stops[route], routes.leg[route]
    layer = problem.layer[routes.vehicle[route]]
    arriving = problem.distance_into[layer, customer, stops[after]]
    onward = problem.distance[layer, customer, stops[after + 1]]
    routes.length[route] += arriving + onward - leg[after]
    routes.size[route] += 1
    leg[after], moving = arriving, customer
    for position in range(after + 1, routes.size[route] + 1):
        stops[position], moving = moving, stops[position]
        leg[position], onward = onward, leg[position]
    stops[routes.size[route] + 1] = moving
    routes.route_of[customer] = route
    add(routes.loads, route, customer)
    routes.load[route] = load_of(routes.loads, route)


@kernel
def cut(routes: Routes, route: int, start: int, stop: int) -> None:
    """Take out the customers at positions `start` to `stop` - 1."""
    problem, stops, leg = routes.problem, routes.stops[route], routes.leg[route]
    bridge = problem.distance[problem.layer[routes.vehicle[route]], stops[start - 1], stops[stop]]
    change, leg[start - 1] = bridge - leg[start - 1], bridge
    for position in range(start, stop):
        change -= leg[position]
        routes.route_of[stops[position]] = UNROUTED
        remove(routes.loads, route, stops[position])
    gap, size = stop - start, routes.size[route]
    for position in range(stop, size + 1):
        stops[position - gap], leg[position - gap] = stops[position], leg[position]
    stops[size + 1 - gap] = stops[0]
    routes.size[route] = size - gap
    routes.length[route] += change
    routes.load[route] = load_of(routes.loads, route)


@kernel
def reverse(routes: Routes, route: int, start: int, stop: int) -> None:
    """Turn the stops from `start` up to `stop` round. The route must then be measured again."""
    stops = routes.stops[route]
    for step in range((stop - start) // 2):
        left, right = start + step, stop - 1 - step
        stops[left], stops[right] = stops[right], stops[left]


@inline
def cheapest_insertion(routes: Routes, route: int, customer: int) -> tuple[float, int]:
    """The shortest detour that takes in the customer, and the position that it follows."""
    problem, stops, leg = routes.problem, routes.stops[route], routes.leg[route]
    layer = problem.layer[routes.vehicle[route]]
    arriving, onward = problem.distance_into[layer, customer], problem.distance[layer, customer]
    shortest, after = math.inf, 0
    for position in range(routes.size[route] + 1):
        here, following = np.uint64(stops[position]), np.uint64(stops[position + 1])
        detour = arriving[here] + onward[following] - leg[position]
        after = position if detour < shortest else after
        shortest = min(shortest, detour)
    return shortest, after


@kernel
def length_with(routes: Routes, route: int, vehicle: int) -> float:
    """The route's length if a vehicle of this type drove it."""
    problem = routes.problem
    length: float = routes.length[route]
    if problem.network[vehicle] == problem.network[routes.vehicle[route]]:
        return length
    distance, depot = problem.distance[problem.layer[vehicle]], problem.depot[vehicle]
    length, here = 0.0, depot
    for customer in customers_of(routes, route):
        length += distance[here, customer]
        here = customer
    return length + float(distance[here, depot])


@inline
def barred_among(problem: ProblemData, customers: Ints, vehicle: int) -> int:
    """How many of the customers do not allow the type."""
    barred = 0
    if problem.restricted:
        for customer in customers:
            barred += not problem.allowed[customer, vehicle]
    return barred
