"""Making the chosen move."""

import math

from rhvrp.jit import below, inline, kernel
from rhvrp.search.paper.state import Segment, Tabu
from rhvrp.search.paper.tabu_list import forbid_ends
from rhvrp.search.problem import overload, trip_cost
from rhvrp.search.routes import (
    Routes,
    barred_among,
    close_route,
    customers_of,
    length_with,
    measure,
    refresh,
    reverse,
    set_vehicle,
)


@kernel
def make_move(tabu: Tabu) -> None:
    routes, move = tabu.routes, tabu.move
    a = Segment(move.route_a, move.start_a, move.stop_a)
    b = Segment(move.route_b, move.start_b, move.stop_b)
    forbid_ends(tabu, a)
    forbid_ends(tabu, b)
    if move.reverses:
        reverse(routes, a.route, a.start, a.stop)
    elif a.route == b.route:
        _trade_within(routes, a if a.start < b.start else b, b if a.start < b.start else a)
    else:
        _trade_between(routes, a, b)
        set_vehicle(routes, a.route, move.vehicle_a)
        set_vehicle(routes, b.route, move.vehicle_b)
        _settle(tabu, b.route)
    _settle(tabu, a.route)


@kernel
def _trade_within(routes: Routes, early: Segment, late: Segment) -> None:
    """Reverse both segments and what lies between them, then all three together."""
    reverse(routes, early.route, early.start, early.stop)
    reverse(routes, early.route, early.stop, late.start)
    reverse(routes, early.route, late.start, late.stop)
    reverse(routes, early.route, early.start, late.stop)


@kernel
def _append(routes: Routes, target: int, segment: Segment) -> None:
    for position in range(segment.start, segment.stop):
        routes.size[target] += 1
        routes.stops[target, routes.size[target]] = routes.stops[segment.route, position]


@kernel
def _splice(routes: Routes, target: int, host: Segment, guest: Segment) -> None:
    routes.size[target] = 0
    _append(routes, target, Segment(host.route, 1, host.start))
    _append(routes, target, guest)
    _append(routes, target, Segment(host.route, host.stop, routes.size[host.route] + 1))


@kernel
def _trade_between(routes: Routes, a: Segment, b: Segment) -> None:
    _splice(routes, routes.trial, a, b)
    _splice(routes, routes.trial + 1, b, a)
    for route, copy in ((a.route, routes.trial), (b.route, routes.trial + 1)):
        routes.size[route] = 0
        _append(routes, route, Segment(copy, 1, routes.size[copy] + 1))


@kernel
def _settle(tabu: Tabu, route: int) -> None:
    """Bring a changed route up to date, or close it if it is empty."""
    routes = tabu.routes
    if routes.size[route] == 0:
        close_route(routes, route)
        return
    refresh(routes, route)
    choose_vehicle(tabu, route)
    if below(tabu.rng, 2):
        _turn_round(routes, route)
    index_route(tabu, route)


@kernel
def _turn_round(routes: Routes, route: int) -> None:
    """Drive the route backwards if that is no longer, which opens other trades of tails."""
    stop, length = routes.size[route] + 1, routes.length[route]
    reverse(routes, route, 1, stop)
    measure(routes, route)
    if routes.length[route] > length * (1 + 1e-12):
        reverse(routes, route, 1, stop)
        measure(routes, route)


@inline
def price_with(tabu: Tabu, route: int, vehicle: int) -> float:
    routes, problem = tabu.routes, tabu.routes.problem
    price = trip_cost(problem, vehicle, length_with(routes, route, vehicle))
    price += tabu.weight * overload(problem, vehicle, routes.load[route])
    return price + tabu.site_penalty * barred_among(problem, customers_of(routes, route), vehicle)


@kernel
def choose_vehicle(tabu: Tabu, route: int) -> None:
    """Give the route the best of its own vehicle and all spare ones, at any depot."""
    routes, least, best = tabu.routes, math.inf, 0
    for vehicle in range(routes.problem.num_types):
        if routes.spare[vehicle] > 0 or vehicle == routes.vehicle[route]:
            price = price_with(tabu, route, vehicle)
            if price < least:
                least, best = price, vehicle
    set_vehicle(routes, route, best)


@kernel
def index_route(tabu: Tabu, route: int) -> None:
    routes, problem = tabu.routes, tabu.routes.problem
    stops, back = routes.stops[route], problem.distance_into[problem.layer[routes.vehicle[route]]]
    reach = reach_back = carried = 0.0
    for position in range(1, routes.size[route] + 1):
        customer = stops[position]
        carried += problem.typical[customer]
        tabu.position[customer], tabu.carried[customer] = position, carried
        tabu.reach[customer], tabu.reach_back[customer] = reach, reach_back
        reach += routes.leg[route, position]
        reach_back += back[customer, stops[position + 1]]
