"""The ruin: strings are taken from routes that lie close, after Christiaens and Vanden Berghe.

Before that, `perturb` may make a change that string removal alone would hardly make.
"""

import math

from rhvrp.jit import below, inline, kernel, uniform
from rhvrp.search.hybrid.journal import note
from rhvrp.search.hybrid.state import Annealer, add_nearby, price_of
from rhvrp.search.routes import (
    UNROUTED,
    Routes,
    barred_among,
    close_route,
    customers_of,
    cut,
    length_with,
    refresh,
    reverse,
    set_vehicle,
)

_NEIGHBOURS_ASKED = 12  # Starting at a random one of these varies the partner route.
_MOST_SHED = 30  # Customers. Greedy insertion cannot put more back well enough to be accepted.
_DISSOLVE_SHARE = 0.03  # Rare: it costs many insertions, and few are accepted.
_TRADE_SHARE = 0.07  # Also dear, and of use only in a mixed fleet.
_TAILS_SHARE = 0.3  # The only move that carries long stretches between routes.
_MOST_STRINGS = 24  # Each changes a route, and the journal has a fixed number of slots.
_SPLIT_SHARE = 0.3  # A split string keeps its middle, so two far parts of a route change together.


@inline
def position_of(routes: Routes, customer: int) -> int:
    stops, position = routes.stops[routes.route_of[customer]], 1
    while stops[position] != customer:
        position += 1
    return position


@kernel
def take_out(annealer: Annealer, route: int, start: int, stop: int) -> None:
    note(annealer.journal, route)
    add_nearby(annealer, route)
    for position in range(start, stop):
        annealer.removed[annealer.num_removed] = annealer.routes.stops[route, position]
        annealer.num_removed += 1
    cut(annealer.routes, route, start, stop)


@kernel
def remove_strings(annealer: Annealer, seed: int) -> None:
    """Take a string from each of the first few routes met when walking away from the seed."""
    routes = annealer.routes
    longest = min(annealer.string_length, routes.problem.num_customers / routes.count)
    most = min(4 * annealer.mean_removed / (1 + longest) - 1, _MOST_STRINGS)
    strings = 1 + int(uniform(annealer.rng) * most)
    neighbours, customer = routes.problem.neighbours[seed], seed
    for rank in range(len(neighbours) + 1):
        route = routes.route_of[customer]
        if route != UNROUTED and not annealer.is_nearby[route]:
            _remove_string(annealer, customer, longest)
            strings -= 1
        if strings == 0 or rank == len(neighbours):
            return
        customer = neighbours[rank]


@kernel
def _remove_string(annealer: Annealer, customer: int, longest: float) -> None:
    """Remove a string through the customer. Sometimes, a part in its middle stays."""
    routes, rng = annealer.routes, annealer.rng
    route, position = routes.route_of[customer], position_of(routes, customer)
    size = routes.size[route]
    length = min(1 + int(uniform(rng) * min(size, longest)), size)
    kept = 0
    if 1 < length < size and uniform(rng) < _SPLIT_SHARE:
        kept = 1 + below(rng, size - length)
    earliest = max(1, position - length - kept + 1)
    start = earliest + below(rng, min(position, size - length - kept + 1) - earliest + 1)
    if kept:
        front = 1 + below(rng, length - 1)
        take_out(annealer, route, start + front + kept, start + length + kept)
        length = front
    take_out(annealer, route, start, start + length)


@kernel
def perturb(annealer: Annealer, seed: int) -> None:
    """Make at most one of the changes below, at the seed customer."""
    draw = uniform(annealer.rng)
    if draw < _DISSOLVE_SHARE:
        _dissolve_route(annealer, seed)
    elif draw < _DISSOLVE_SHARE + _TRADE_SHARE:
        _trade_vehicles(annealer, seed)
    elif draw < _DISSOLVE_SHARE + _TRADE_SHARE + _TAILS_SHARE:
        _trade_tails(annealer, seed)


@inline
def _stranger_near(annealer: Annealer, seed: int) -> int:
    """A near customer of another route, or 0."""
    routes = annealer.routes
    neighbours = routes.problem.neighbours[seed]
    for other in neighbours[below(annealer.rng, _NEIGHBOURS_ASKED) :]:
        if routes.route_of[other] != routes.route_of[seed]:
            return int(other)
    return 0


@inline
def _may_drive(routes: Routes, route: int, vehicle: int) -> bool:
    return barred_among(routes.problem, customers_of(routes, route), vehicle) == 0


@kernel
def _trade_tails(annealer: Annealer, seed: int) -> None:
    """2-opt*: a near customer of another route, and all behind it, now follow the seed."""
    routes, other = annealer.routes, _stranger_near(annealer, seed)
    if not other:
        return
    a, b = routes.route_of[seed], routes.route_of[other]
    if not (_may_drive(routes, a, routes.vehicle[b]) and _may_drive(routes, b, routes.vehicle[a])):
        return
    note(annealer.journal, a)
    note(annealer.journal, b)
    for route in (a, b):
        if below(annealer.rng, 2):
            reverse(routes, route, 1, routes.size[route] + 1)
    start_a, start_b = position_of(routes, seed) + 1, position_of(routes, other)
    tail_a, tail_b = routes.size[a] + 1 - start_a, routes.size[b] + 1 - start_b
    for step in range(max(tail_a, tail_b)):
        i, j = start_a + step, start_b + step
        routes.stops[a, i], routes.stops[b, j] = routes.stops[b, j], routes.stops[a, i]
    routes.size[a] += tail_b - tail_a
    routes.size[b] += tail_a - tail_b
    refresh(routes, a)
    refresh(routes, b)
    _match_vehicles(annealer, a, b)
    for route in (a, b):
        if routes.size[route] == 0:
            close_route(routes, route)
        elif annealer.may_change_vehicle:
            choose_vehicle(annealer, route)


@kernel
def _price_with(annealer: Annealer, route: int, vehicle: int) -> float:
    routes = annealer.routes
    if not _may_drive(routes, route, vehicle):
        return math.inf
    return price_of(annealer, vehicle, length_with(routes, route, vehicle), routes.load[route])


@kernel
def _match_vehicles(annealer: Annealer, a: int, b: int) -> None:
    routes = annealer.routes
    own_a, own_b = routes.vehicle[a], routes.vehicle[b]
    kept = _price_with(annealer, a, own_a) + _price_with(annealer, b, own_b)
    if _price_with(annealer, a, own_b) + _price_with(annealer, b, own_a) < kept:
        set_vehicle(routes, a, own_b)
        set_vehicle(routes, b, own_a)


@kernel
def choose_vehicle(annealer: Annealer, route: int) -> None:
    """Give the route the cheapest of its own vehicle and the spare ones that its load fits."""
    routes = annealer.routes
    best = routes.vehicle[route]
    least = _price_with(annealer, route, best)
    for vehicle in range(routes.problem.num_types):
        if routes.spare[vehicle] > 0 and routes.load[route] <= routes.problem.limit[vehicle]:
            price = _price_with(annealer, route, vehicle)
            if price < least:
                least, best = price, vehicle
    set_vehicle(routes, route, best)


@kernel
def _trade_vehicles(annealer: Annealer, seed: int) -> None:
    routes, other = annealer.routes, _stranger_near(annealer, seed)
    if not other or below(annealer.rng, 2):
        other = 1 + below(annealer.rng, routes.problem.num_customers)
    a, b = routes.route_of[seed], routes.route_of[other]
    own_a, own_b = routes.vehicle[a], routes.vehicle[b]
    if own_a != own_b and _may_drive(routes, a, own_b) and _may_drive(routes, b, own_a):
        _refit(annealer, seed, own_b)
        _refit(annealer, other, own_a)


@kernel
def _refit(annealer: Annealer, customer: int, vehicle: int) -> None:
    """Put the customer's route on the vehicle, and shed stops from there on until it fits."""
    routes = annealer.routes
    route, position = routes.route_of[customer], position_of(routes, customer)
    note(annealer.journal, route)
    add_nearby(annealer, route)
    set_vehicle(routes, route, vehicle)
    for _ in range(min(routes.size[route], _MOST_SHED)):
        if routes.load[route] <= routes.problem.limit[vehicle]:
            return
        position = min(position, routes.size[route])
        take_out(annealer, route, position, position + 1)


@kernel
def _dissolve_route(annealer: Annealer, seed: int) -> None:
    route = annealer.routes.route_of[seed]
    if annealer.routes.size[route] <= _MOST_SHED:
        take_out(annealer, route, 1, annealer.routes.size[route] + 1)
