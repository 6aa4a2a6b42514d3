"""Simulated annealing over ruin and recreate, with a penalty that adapts."""

import math

from rhvrp.jit import below, inline, kernel, uniform
from rhvrp.search.hybrid.journal import commit, roll_back
from rhvrp.search.hybrid.pool import pool_route
from rhvrp.search.hybrid.recreate import recreate
from rhvrp.search.hybrid.ruin import choose_vehicle, perturb, remove_strings
from rhvrp.search.hybrid.state import Annealer, observe, route_price
from rhvrp.search.routes import Routes, close_route, is_open, refresh, route_cost, route_overload
from rhvrp.search.snapshot import save_route

_VEHICLE_CHANGE_SHARE = 0.5  # If always, greedy insertion would fill the largest vehicles first.
_DISTANCES_IN_CACHE = 2**17  # A megabyte of doubles.
_STAY_AMONG = 24  # Nearest customers, whose rows of the matrix the last ruin has just read.


@kernel
def begin_episode(annealer: Annealer) -> None:
    """Take the working plan as it is, and forget the last episode's best."""
    annealer.best.cost = math.inf
    for route in range(len(annealer.stale)):
        _mark_stale(annealer, route)
    _recount(annealer)
    _keep_if_best(annealer)


@kernel
def anneal(annealer: Annealer, iterations: int) -> None:
    for _ in range(iterations):
        _iterate(annealer)
        observe(annealer.penalty, annealer.overloaded == 0)


@kernel
def _iterate(annealer: Annealer) -> None:
    threshold = -annealer.temperature * math.log(uniform(annealer.rng))
    seed = _draw_seed(annealer)
    annealer.may_change_vehicle = uniform(annealer.rng) < _VEHICLE_CHANGE_SHARE
    perturb(annealer, seed)
    remove_strings(annealer, seed)
    _release_vehicles(annealer)
    if recreate(annealer, threshold - _price_change(annealer)) and _settle(annealer, threshold):
        _accept(annealer)
    else:
        roll_back(annealer.journal)
    for route in annealer.nearby[: annealer.num_nearby]:
        annealer.is_nearby[route] = False
    annealer.num_nearby = annealer.num_removed = 0


@inline
def _draw_seed(annealer: Annealer) -> int:
    """On a large instance, stay near one customer for a while: its distances are in the cache."""
    problem = annealer.routes.problem
    if annealer.stay > 0:
        annealer.stay -= 1
        return int(problem.neighbours[annealer.centre, below(annealer.rng, _STAY_AMONG)])
    annealer.centre = 1 + below(annealer.rng, problem.num_customers)
    annealer.stay = problem.num_customers**2 // _DISTANCES_IN_CACHE
    return annealer.centre


@inline
def _release_vehicles(annealer: Annealer) -> None:
    """Close emptied routes. The others take a cheaper vehicle, if this iteration lets them."""
    routes, journal = annealer.routes, annealer.journal
    for route in journal.changed[: journal.count]:
        if is_open(routes, route):
            if routes.size[route] == 0:
                close_route(routes, route)
            elif annealer.may_change_vehicle:
                choose_vehicle(annealer, route)


@kernel
def _price_change(annealer: Annealer) -> float:
    routes, journal, change = annealer.routes, annealer.journal, 0.0
    for entry in range(journal.count):
        if is_open(routes, journal.changed[entry]):
            change += route_price(annealer, journal.changed[entry])
        if journal.was_open[entry]:
            change -= route_price(annealer, routes.trial + entry)
    return change


@kernel
def _settle(annealer: Annealer, threshold: float) -> bool:
    """Add the iteration to the totals, unless it is too dear or gives up needed capacity.

    Without the second rule, a low penalty would trade whole vehicles for lasting overloads.
    """
    routes, journal = annealer.routes, annealer.journal
    cost, capacity, load, excess, overloaded = 0.0, 0.0, 0.0, 0.0, 0
    for entry in range(journal.count):
        route = journal.changed[entry]
        before, after = -int(journal.was_open[entry]), int(is_open(routes, route))
        for slot, sign in ((routes.trial + entry, before), (route, after)):
            cost += sign * route_cost(routes, slot)
            capacity += sign * routes.problem.limit[routes.vehicle[slot]]
            load += sign * routes.load[slot]
            excess += sign * route_overload(routes, slot)
            overloaded += sign * (route_overload(routes, slot) > 0)
    slack = annealer.slack + capacity - load
    if _price_change(annealer) > threshold or (slack < 0 and capacity < 1e-9 * slack):
        return False
    annealer.cost += cost
    annealer.slack = slack
    annealer.overloaded += overloaded
    annealer.excess += excess
    return True


@kernel
def _accept(annealer: Annealer) -> None:
    routes, journal = annealer.routes, annealer.journal
    quality = annealer.cost + annealer.penalty.price * annealer.excess
    for route in journal.changed[: journal.count]:
        _mark_stale(annealer, route)
        if quality < annealer.pool_below and is_open(routes, route):
            pool_route(annealer.pool, routes, route, quality)
    commit(journal)
    _keep_if_best(annealer)


@inline
def _mark_stale(annealer: Annealer, route: int) -> None:
    if not annealer.is_stale[route]:
        annealer.is_stale[route] = True
        annealer.stale[annealer.num_stale] = route
        annealer.num_stale += 1


@inline
def _keep_if_best(annealer: Annealer) -> None:
    if _is_best(annealer):
        _save_best(annealer)


@inline
def _is_best(annealer: Annealer) -> bool:
    return annealer.overloaded == 0 and annealer.cost < annealer.best.cost * (1 - 1e-11)


@kernel
def _save_best(annealer: Annealer) -> None:
    """Copy only the routes that changed, once they fit and are best without rounding's help.

    A leg of 1e12 that came and went leaves an error of 1e-4 in the running total.
    """
    routes = annealer.routes
    for route in annealer.stale[: annealer.num_stale]:
        if is_open(routes, route):
            refresh(routes, route)
            if route_overload(routes, route) > 0:
                _recount(annealer)
                return
    annealer.cost = _total_cost(routes)
    if not _is_best(annealer):
        return
    for route in annealer.stale[: annealer.num_stale]:
        annealer.is_stale[route] = False
        save_route(annealer.best, routes, route)
    annealer.num_stale = 0
    annealer.best.cost = annealer.cost


@inline
def _total_cost(routes: Routes) -> float:
    cost = 0.0
    for route in routes.order[: routes.count]:
        cost += route_cost(routes, route)
    return cost


@kernel
def _recount(annealer: Annealer) -> None:
    routes = annealer.routes
    annealer.cost, annealer.slack, annealer.excess, annealer.overloaded = 0.0, 0.0, 0.0, 0
    for route in routes.order[: routes.count]:
        refresh(routes, route)
        annealer.cost += route_cost(routes, route)
        annealer.slack += routes.problem.limit[routes.vehicle[route]] - routes.load[route]
        annealer.excess += route_overload(routes, route)
        annealer.overloaded += route_overload(routes, route) > 0
