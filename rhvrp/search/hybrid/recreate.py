"""Greedy reinsertion of the removed customers, which now and then overlooks a position."""

import math

from rhvrp.jit import below, inline, kernel, shuffle
from rhvrp.search.hybrid.journal import is_full, note, open_noted
from rhvrp.search.hybrid.state import Annealer, add_nearby, price_of, route_price
from rhvrp.search.problem import overload
from rhvrp.search.routes import (
    UNROUTED,
    barred_among,
    cheapest_insertion,
    customers_of,
    insert,
    is_open,
    set_vehicle,
)
from rhvrp.uncertainty.kernel import load_after
from rhvrp.uncertainty.loads import NOBODY

_FEW_ROUTES = 16  # Trying so few is as quick as finding the near ones.
_NEIGHBOURS_ASKED = 6  # Their routes may take the customer, besides the ruined ones.
# Rare blinks keep a greedy insertion from always rebuilding the same routes.
_POSITIONS_PER_BLINK = 200


@kernel
def recreate(annealer: Annealer, allowance: float) -> bool:
    """Put all back, or give up as soon as that has cost more than the allowance."""
    _gather_routes(annealer)
    _order_removed(annealer)
    for customer in annealer.removed[: annealer.num_removed]:
        price = _insert_cheaply(annealer, customer, allowance)
        if price == math.inf or is_full(annealer.journal):
            return False
        allowance -= price
    return True


@inline
def _gather_routes(annealer: Annealer) -> None:
    """Add all routes if they are few, or else the neighbours' routes and two at random."""
    routes = annealer.routes
    if routes.count <= _FEW_ROUTES:
        for route in routes.order[: routes.count]:
            add_nearby(annealer, route)
        return
    for customer in annealer.removed[: annealer.num_removed]:
        for other in routes.problem.neighbours[customer, :_NEIGHBOURS_ASKED]:
            if routes.route_of[other] != UNROUTED:
                add_nearby(annealer, routes.route_of[other])
    for _ in range(2):
        add_nearby(annealer, routes.order[below(annealer.rng, routes.count)])


@inline
def _order_removed(annealer: Annealer) -> None:
    """At random, by demand, the far first or the near first, in the proportions 4:4:2:1."""
    removed, draw = annealer.removed[: annealer.num_removed], below(annealer.rng, 11)
    shuffle(annealer.rng, removed)
    if draw < 4:
        return
    priority = annealer.priority[0 if draw < 8 else 1 if draw < 10 else 2]
    for place in range(1, len(removed)):
        customer = removed[place]
        while place > 0 and priority[removed[place - 1]] < priority[customer]:
            removed[place] = removed[place - 1]
            place -= 1
        removed[place] = customer


@kernel
def _insert_cheaply(annealer: Annealer, customer: int, ceiling: float) -> float:
    """Make the cheapest insertion under the ceiling. Returns its price, or infinity if none."""
    routes, problem = annealer.routes, annealer.routes.problem
    least, best_route, best_after, best_vehicle = ceiling, UNROUTED, 0, -1
    for route in annealer.nearby[: annealer.num_nearby]:
        price, after, vehicle = _insertion(annealer, route, customer, least)
        if price < least:
            least, best_route, best_after, best_vehicle = price, route, after, vehicle
    for vehicle in range(problem.num_types):
        if routes.spare[vehicle] > 0 and annealer.charge[vehicle] < least:
            price = _price_alone(annealer, customer, vehicle)
            if price < least:
                least, best_route, best_after, best_vehicle = price, UNROUTED, 0, vehicle
    if best_vehicle < 0:
        return math.inf
    if best_route == UNROUTED:
        best_route = open_noted(annealer.journal, best_vehicle)
        add_nearby(annealer, best_route)
    note(annealer.journal, best_route)
    if best_vehicle != routes.vehicle[best_route]:
        set_vehicle(routes, best_route, best_vehicle)
    insert(routes, best_route, best_after, customer)
    return least


@inline
def _price_alone(annealer: Annealer, customer: int, vehicle: int) -> float:
    problem = annealer.routes.problem
    layer, depot = problem.layer[vehicle], problem.depot[vehicle]
    length = (
        problem.distance[layer, customer, depot] + problem.distance_into[layer, customer, depot]
    )
    price = price_of(annealer, vehicle, length, problem.most_gain[customer])
    return price if problem.allowed[customer, vehicle] else math.inf


@inline
def _insertion(
    annealer: Annealer, route: int, customer: int, least: float
) -> tuple[float, int, int]:
    """The price, position and vehicle type of the best insertion, if it could be under `least`.

    The customer's least and most gain settle nearly all cases without a call to the set.
    """
    routes, problem = annealer.routes, annealer.routes.problem
    vehicle, load = routes.vehicle[route], routes.load[route]
    before = overload(problem, vehicle, load)
    floor = overload(problem, vehicle, load + problem.least_gain[customer]) - before
    may_grow = annealer.may_change_vehicle and annealer.journal.noted[route]
    if annealer.penalty.price * floor >= least and not may_grow:
        return math.inf, 0, 0
    if not is_open(routes, route) or not problem.allowed[customer, vehicle]:
        return math.inf, 0, 0
    detour, after = _detour_with_blinks(annealer, route, customer)
    price: float = problem.rate[vehicle] * detour
    if price + (0.0 if may_grow else annealer.penalty.price * floor) >= least:
        return math.inf, 0, 0
    if before == 0 and load + problem.most_gain[customer] <= problem.limit[vehicle]:
        return price, after, vehicle
    load = load_after(routes.loads, route, NOBODY, customer)
    price += annealer.penalty.price * (overload(problem, vehicle, load) - before)
    if may_grow and load > problem.limit[vehicle]:
        grown, larger = _on_larger_vehicle(annealer, route, customer, detour, load)
        if grown < price:
            return grown, after, larger
    return price, after, vehicle


@inline
def _detour_with_blinks(annealer: Annealer, route: int, customer: int) -> tuple[float, int]:
    routes = annealer.routes
    annealer.evaluations += routes.size[route] + 1
    annealer.until_blink -= routes.size[route] + 1
    if annealer.until_blink >= 0:
        return cheapest_insertion(routes, route, customer)
    return _detour_but_one(annealer, route, customer)


@kernel
def _detour_but_one(annealer: Annealer, route: int, customer: int) -> tuple[float, int]:
    routes = annealer.routes
    annealer.until_blink = below(annealer.rng, 2 * _POSITIONS_PER_BLINK)
    overlooked = below(annealer.rng, routes.size[route] + 1)
    leg = routes.leg[route, overlooked]
    routes.leg[route, overlooked] = -1e100
    detour, after = cheapest_insertion(routes, route, customer)
    routes.leg[route, overlooked] = leg
    return (math.inf if after == overlooked else detour), after


@kernel
def _on_larger_vehicle(
    annealer: Annealer, route: int, customer: int, detour: float, load: float
) -> tuple[float, int]:
    routes, problem = annealer.routes, annealer.routes.problem
    own, least, best = routes.vehicle[route], math.inf, 0
    for vehicle in range(problem.num_types):
        larger = problem.limit[vehicle] > problem.limit[own] and routes.spare[vehicle] > 0
        if larger and problem.network[vehicle] == problem.network[own]:
            price = price_of(annealer, vehicle, routes.length[route] + detour, load)
            barred = barred_among(problem, customers_of(routes, route), vehicle)
            if price < least and problem.allowed[customer, vehicle] and not barred:
                least, best = price, vehicle
    return least - route_price(annealer, route), best
