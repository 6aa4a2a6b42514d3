"""Iterated local search: Algorithm 1 of the paper."""

import math
from functools import partial

from rhvrp.jit import kernel
from rhvrp.methods import Task, method
from rhvrp.search.entry import compile_search, run_search
from rhvrp.search.paper.construction import construct, cost_per_load, new_builder
from rhvrp.search.paper.params import IlsParams
from rhvrp.search.paper.state import leg_cost, new_tabu
from rhvrp.search.paper.tabu import TABU_KERNELS, TABU_SEARCH, tabu_search
from rhvrp.search.routes.changes import close_all, close_route
from rhvrp.search.routes.storage import UNROUTED, Routes, customers_of
from rhvrp.search.run import SearchRun


def search(run: SearchRun, params: IlsParams) -> None:
    """The first round begins from the starting plan, if there is one."""
    builder, tabu = new_builder(run, int(params.shortlist)), new_tabu(run, params)
    while not run.over() and construct(run, builder):
        round_best, failures = tabu_search(run, tabu), 0
        while failures < params.attempts and not run.over():
            remove_dearest_routes(run.routes, params.radius * tabu.dearest_leg)
            if construct(run, builder):
                cost = tabu_search(run, tabu)
                failures = 0 if cost < round_best * (1 - 1e-12) else failures + 1
                round_best = min(round_best, cost)
        close_all(run.routes)


def _warm_up() -> None:
    compile_search(TABU_SEARCH, [*TABU_KERNELS, remove_dearest_routes])


@method(parameters=IlsParams, warm_up=_warm_up)
def ils(task: Task, params: IlsParams) -> None:
    """Tabu searches, between which the dearest routes are rebuilt."""
    run_search(task, partial(search, params=params))


@kernel
def remove_dearest_routes(routes: Routes, radius: float) -> None:
    """Unroute the route of the highest cost per load, and all within the radius or the nearest."""
    dearest = routes.order[0]
    for route in routes.order[: routes.count]:
        if cost_per_load(routes, route) > cost_per_load(routes, dearest):
            dearest = route
    nearest, least = UNROUTED, math.inf
    for place in range(routes.count - 1, -1, -1):
        route = routes.order[place]
        if route != dearest:
            distance = _route_distance(routes, dearest, route)
            if distance < least:
                nearest, least = route, distance
            if distance < radius:
                close_route(routes, route)
    if nearest != UNROUTED and least >= radius:
        close_route(routes, nearest)
    close_route(routes, dearest)


@kernel
def _route_distance(routes: Routes, route: int, other: int) -> float:
    """The dearest leg from a customer of one route to a customer of the other."""
    distance = 0.0
    for origin in customers_of(routes, route):
        for target in customers_of(routes, other):
            distance = max(distance, leg_cost(routes.problem, origin, target))
    return distance
