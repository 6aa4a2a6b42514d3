"""The paper's construction: draft a route for each vehicle type, and adopt the most efficient."""

import math

import numpy as np

from rhvrp.jit import Floats, Ints, Rng, below, inline, kernel, struct, uniform
from rhvrp.search.routes.changes import add_route, close_route, insert, open_route
from rhvrp.search.routes.evaluation import (
    cheapest_insertion,
    detour_at,
    overload,
    route_cost,
    route_overload,
)
from rhvrp.search.routes.ranking import rank, would_rank
from rhvrp.search.routes.storage import UNROUTED, Routes, customers_of, stop_at
from rhvrp.search.run import SearchRun
from rhvrp.uncertainty.kernel import load_after
from rhvrp.uncertainty.loads import NOBODY

_UNKNOWN = -1  # No customer or depot has this number.


@struct
class Builder:
    """Workspace of the construction.

    Attributes:
        candidates: the first `num_candidates` may still join the route being drafted.
        detour: each candidate's cheapest insertion, which is behind the node `anchor`. Once that
            leg is split, the anchor is unknown and the detour only a lower limit.
        shortlist: the restricted candidate list, of the paper's length eta.
        draft: the customers of the best draft so far, which has `draft_cost` per unit of load.
    """

    routes: Routes
    rng: Rng
    candidates: Ints
    detour: Floats
    anchor: Ints
    shortlist: Ints
    draft: Ints
    num_candidates: int = 0
    draft_size: int = 0
    draft_vehicle: int = 0
    draft_cost: float = math.inf


def new_builder(run: SearchRun, shortlist: int) -> Builder:
    nodes = run.routes.route_of
    return Builder(
        routes=run.routes,
        rng=run.rng,
        candidates=np.zeros_like(nodes),
        detour=np.zeros(len(nodes)),
        anchor=np.zeros_like(nodes),
        shortlist=np.zeros(shortlist, np.int64),
        draft=np.zeros_like(nodes),
    )


def construct(run: SearchRun, builder: Builder) -> bool:
    """Route all unrouted customers. False if the run ended first."""
    while add_greedy_route(builder):
        if run.over():
            return False
    insert_leftovers(builder)
    return True


@kernel
def add_greedy_route(builder: Builder) -> bool:
    for vehicle in range(builder.routes.problem.num_types):
        if builder.routes.spare[vehicle] > 0:
            draft_greedily(builder, vehicle)
    return adopt_draft(builder)


@kernel
def draft_greedily(builder: Builder, vehicle: int) -> None:
    """Fill a vehicle, each time with one of the customers that are cheapest to insert."""
    routes = builder.routes
    route = open_route(routes, vehicle)
    builder.num_candidates = 0
    for customer in range(1, len(routes.route_of)):
        if routes.route_of[customer] == UNROUTED and routes.problem.allowed[customer, vehicle]:
            builder.candidates[builder.num_candidates] = customer
            builder.num_candidates += 1
            _price(builder, route, customer)
    listed = _shortlist(builder, route)
    while listed:
        chosen = builder.shortlist[below(builder.rng, listed)]
        _, after = cheapest_insertion(routes, route, chosen)
        insert(routes, route, after, chosen)
        _reprice(builder, route, after)
        listed = _shortlist(builder, route)
    submit_draft(builder, route)


@kernel
def _price(builder: Builder, route: int, customer: int) -> None:
    builder.detour[customer], after = cheapest_insertion(builder.routes, route, customer)
    builder.anchor[customer] = stop_at(builder.routes, route, after)


@kernel
def _reprice(builder: Builder, route: int, after: int) -> None:
    """Account for the two legs that have replaced the one behind position `after`.

    Most candidates whose leg is gone are far from the shortlist, so their routes are not scanned.
    """
    routes = builder.routes
    for customer in builder.candidates[: builder.num_candidates]:
        if builder.anchor[customer] == stop_at(routes, route, after):
            builder.anchor[customer] = _UNKNOWN
        for position in range(after, after + 2):
            detour = detour_at(routes, route, position, customer)
            if detour < builder.detour[customer]:
                builder.detour[customer] = detour
                builder.anchor[customer] = stop_at(routes, route, position)


@kernel
def _shortlist(builder: Builder, route: int) -> int:
    """List the cheapest candidates that fit, and drop those found not to. Returns how many."""
    routes, shortlist, detour = builder.routes, builder.shortlist, builder.detour
    listed = kept = 0
    for customer in builder.candidates[: builder.num_candidates]:
        if routes.route_of[customer] != UNROUTED:
            continue
        if builder.anchor[customer] == _UNKNOWN and would_rank(shortlist, listed, detour, customer):
            _price(builder, route, customer)
        if would_rank(shortlist, listed, detour, customer):
            load = load_after(routes.loads, route, NOBODY, customer)
            if overload(routes.problem, routes.vehicle[route], load) > 0:
                continue
            listed = rank(shortlist, listed, detour, customer)
        builder.candidates[kept] = customer
        kept += 1
    builder.num_candidates = kept
    return listed


@inline
def cost_per_load(routes: Routes, route: int) -> float:
    return route_cost(routes, route) / max(float(routes.load[route]), 1e-30)


@kernel
def submit_draft(builder: Builder, route: int) -> None:
    """Remember the route if it is this round's most efficient, and take it out of the plan."""
    routes = builder.routes
    if routes.size[route] and cost_per_load(routes, route) < builder.draft_cost:
        builder.draft_cost = cost_per_load(routes, route)
        builder.draft_size, builder.draft_vehicle = routes.size[route], routes.vehicle[route]
        for position, customer in enumerate(customers_of(routes, route)):
            builder.draft[position] = customer
    close_route(routes, route)


@kernel
def adopt_draft(builder: Builder) -> bool:
    """Add the round's best draft to the plan, if there is one."""
    if builder.draft_cost == math.inf:
        return False
    add_route(builder.routes, builder.draft_vehicle, builder.draft[: builder.draft_size])
    builder.draft_cost = math.inf
    return True


@kernel
def insert_leftovers(builder: Builder) -> None:
    """With the fleet used up, overload routes, by a random blend of detour and overload."""
    routes = builder.routes
    for customer in range(1, len(routes.route_of)):
        if routes.route_of[customer] == UNROUTED:
            route, after = _least_harm(routes, customer, uniform(builder.rng))
            if route == UNROUTED:
                route = open_route(routes, _largest_allowed(routes, customer))
            insert(routes, route, after, customer)


@kernel
def _least_harm(routes: Routes, customer: int, blend: float) -> tuple[int, int]:
    problem = routes.problem
    least, best = math.inf, (UNROUTED, 0)
    for route in routes.order[: routes.count]:
        vehicle = routes.vehicle[route]
        if problem.allowed[customer, vehicle]:
            detour, after = cheapest_insertion(routes, route, customer)
            load = load_after(routes.loads, route, NOBODY, customer)
            excess = overload(problem, vehicle, load) - route_overload(routes, route)
            harm = blend * problem.rate[vehicle] * detour + (1 - blend) * excess
            if harm < least:
                least, best = harm, (route, after)
    return best


@kernel
def _largest_allowed(routes: Routes, customer: int) -> int:
    """No route's type may serve the customer, so a type that may has a spare vehicle."""
    problem, largest, capacity = routes.problem, 0, 0.0
    for vehicle in range(problem.num_types):
        usable = routes.spare[vehicle] > 0 and problem.allowed[customer, vehicle]
        if usable and problem.limit[vehicle] > capacity:
            largest, capacity = vehicle, problem.limit[vehicle]
    return largest
