"""Tabu search: each iteration scans one neighbourhood, drawn at random.

It takes the first improving move, or else the least worsening one that is not tabu.
"""

import math

from rhvrp.jit import below, inline, kernel, uniform
from rhvrp.search.paper.construction import add_greedy_route, insert_leftovers
from rhvrp.search.paper.moves import index_both_ways, make_move, price_with
from rhvrp.search.paper.neighbourhoods import exchange, relocate, two_opt
from rhvrp.search.paper.state import Tabu, find_dearest_leg
from rhvrp.search.routes.changes import close_route, open_route
from rhvrp.search.routes.evaluation import barred_on, route_cost, route_overload
from rhvrp.search.routes.snapshot import restore, save
from rhvrp.search.routes.storage import UNROUTED, is_open
from rhvrp.search.run import SearchRun

_RELOCATE, _EXCHANGE, _TWO_OPT = range(3)
_MOVES_PER_SLICE = 200_000  # Between looks at the clock: about 10 ms.
_ROUNDING = 1e-12  # Of the plan's cost. A smaller gain could make two equal plans take turns.
_PROHIBITIVE_WEIGHT, _PROHIBITIVE_DELTA = 1e200, 1e100
"""Any overload at that weight makes a move that dear. Infinity times no overload is no number."""


def tabu_search(run: SearchRun, tabu: Tabu) -> float:
    """Improve the working plan until patience runs out. Returns its penalised cost."""
    begin_search(tabu)
    run.offer(tabu.feasible)
    per_slice = 1 + _MOVES_PER_SLICE // (run.problem.num_customers * (tabu.neighbours.shape[1] + 5))
    while tabu.stalled < tabu.patience and not run.over():
        run.iterations += iterate(tabu, run.allowance(per_slice))
        run.offer(tabu.feasible)
    restore(run.routes, tabu.best)
    run.counters["tabu_searches"] += 1
    run.counters["move_evaluations"] = tabu.evaluations
    return tabu.best.cost


@kernel
def begin_search(tabu: Tabu) -> None:
    for route in tabu.routes.order[: tabu.routes.count]:
        index_both_ways(tabu, route)
    tabu.iteration += tabu.tenure  # lets the last search's memory expire
    tabu.best.cost = math.inf
    _assess(tabu)


@kernel
def iterate(tabu: Tabu, most: int) -> int:
    for done in range(most):
        if tabu.stalled >= tabu.patience:
            return done
        tabu.iteration += 1
        tabu.stalled += 1
        _step(tabu, below(tabu.rng, 3))
        _assess(tabu)
    return most


@kernel
def _step(tabu: Tabu, neighbourhood: int) -> None:
    routes, n = tabu.routes, tabu.routes.problem.num_customers
    empty_route = _open_largest(tabu) if neighbourhood == _RELOCATE else UNROUTED
    total = _price_routes(tabu)
    improving = -_ROUNDING * total
    comparable = not (tabu.oscillate and tabu.overloaded)  # else the two use different penalties
    tabu.aspiration = tabu.best.cost - total + improving if comparable else -math.inf
    tabu.move.delta = _PROHIBITIVE_DELTA
    customer = below(tabu.rng, n)
    for _ in range(n):
        customer = customer + 1 if customer < n else 1
        if neighbourhood == _RELOCATE:
            relocate(tabu, customer, empty_route)
        elif neighbourhood == _EXCHANGE:
            exchange(tabu, customer)
        else:
            two_opt(tabu, customer)
        if tabu.move.delta < improving:
            break
    if tabu.move.delta < _PROHIBITIVE_DELTA:
        make_move(tabu)
    if empty_route != UNROUTED and is_open(routes, empty_route) and routes.size[empty_route] == 0:
        close_route(routes, empty_route)


@kernel
def _open_largest(tabu: Tabu) -> int:
    """An empty route for the largest spare vehicle, with ties drawn; UNROUTED if there is none."""
    routes, largest, capacity = tabu.routes, 0, 0.0
    for vehicle in range(routes.problem.num_types):
        drawn = routes.problem.limit[vehicle] * (1 + 1e-9 * uniform(tabu.rng))
        if routes.spare[vehicle] > 0 and drawn > capacity:
            largest, capacity = vehicle, drawn
    return open_route(routes, largest) if capacity else UNROUTED


@kernel
def _price_routes(tabu: Tabu) -> float:
    routes, problem, total = tabu.routes, tabu.routes.problem, 0.0
    for route in routes.order[: routes.count]:
        own = routes.vehicle[route]
        tabu.price[route] = price_with(tabu, route, own) if routes.size[route] else 0.0
        total += tabu.price[route]
        for vehicle in range(problem.num_types):
            free = routes.spare[vehicle] > 0 and problem.network[vehicle] == problem.network[own]
            usable = free or vehicle == own
            tabu.opening[route, vehicle] = problem.fixed_cost[vehicle] if usable else math.inf
    return total


@kernel
def _assess(tabu: Tabu) -> None:
    """Keep the present plan if it is the best, and adapt the weight of overloads."""
    routes, cost, excess, barred = tabu.routes, 0.0, 0.0, 0
    for route in routes.order[: routes.count]:
        cost += route_cost(routes, route)
        excess += route_overload(routes, route)
        barred += barred_on(routes, route, routes.vehicle[route])
    penalised = cost + tabu.load_penalty * excess + tabu.site_penalty * barred
    if penalised < tabu.best.cost * (1 - _ROUNDING):
        save(tabu.best, routes, penalised)
        tabu.stalled = 0
    if excess == 0 and barred == 0 and cost < tabu.feasible.cost * (1 - _ROUNDING):
        save(tabu.feasible, routes, cost)
    tabu.overloaded = excess > 0
    if tabu.oscillate:
        _oscillate(tabu)
    else:
        tabu.weight = tabu.load_penalty if excess > 0 or barred > 0 else _PROHIBITIVE_WEIGHT


@inline
def _oscillate(tabu: Tabu) -> None:
    """Settles where about a third of the plans visited are overloaded."""
    weight = tabu.weight * (1.1 if tabu.overloaded else 0.95)
    tabu.weight = min(max(weight, 1e-5 * tabu.load_penalty), tabu.load_penalty)


TABU_SEARCH = "amp and ils"  # One name, so that two processes do not both compile what they share.
TABU_KERNELS = (iterate, add_greedy_route, insert_leftovers, begin_search, find_dearest_leg)
"""All that a tabu search and its construction call from Python."""
