"""Relocate, exchange and 2-opt, within and between routes, around one customer.

A move between routes is first priced with a lower limit on its loads, which takes no call to the
set. Few moves pass that screen.
"""

from rhvrp.jit import inline, kernel
from rhvrp.search.paper.evaluation import (
    is_promising,
    least_price,
    outcome,
    try_between,
    try_reversal,
    try_within,
)
from rhvrp.search.paper.state import Segment, Tabu
from rhvrp.search.routes.evaluation import detour_at, head, tail
from rhvrp.search.routes.storage import UNROUTED
from rhvrp.uncertainty.kernel import load_after
from rhvrp.uncertainty.loads import NOBODY


@inline
def _alone(tabu: Tabu, customer: int) -> Segment:
    position = tabu.routes.position[customer]
    return Segment(tabu.routes.route_of[customer], position, position + 1)


@inline
def _gaps_beside(tabu: Tabu, customer: int, other: int) -> tuple[Segment, Segment]:
    """The gaps before and behind `other`, with the shorter detour for the customer first."""
    routes = tabu.routes
    route, position = routes.route_of[other], routes.position[other]
    before = detour_at(routes, route, position - 1, customer)
    behind = detour_at(routes, route, position, customer)
    near, far = position + (behind < before), position + (behind >= before)
    return Segment(route, near, near), Segment(route, far, far)


@kernel
def relocate(tabu: Tabu, customer: int, empty_route: int) -> None:
    """Move the customer to either side of a neighbour, or into the empty route."""
    routes, problem = tabu.routes, tabu.routes.problem
    moved = _alone(tabu, customer)
    lighter = load_after(routes.loads, moved.route, customer, NOBODY)
    source = outcome(tabu, moved, Segment(moved.route, 1, 1), lighter)
    source_price = least_price(tabu, source)
    for other in tabu.neighbours[customer]:
        near, far = _gaps_beside(tabu, customer, other)
        if near.route == moved.route:
            try_within(tabu, moved, near)
            try_within(tabu, moved, far)
            continue
        target = outcome(tabu, near, moved, routes.load[near.route] + problem.least_gain[customer])
        if is_promising(tabu, source, target, source_price):
            try_between(tabu, moved, near)
            try_between(tabu, moved, far)  # It can win only if the near one is tabu.
    if empty_route != UNROUTED and source.size:
        gap = Segment(empty_route, 1, 1)
        target = outcome(tabu, gap, moved, problem.most_gain[customer])
        if is_promising(tabu, source, target, source_price):
            try_between(tabu, moved, gap)


@kernel
def exchange(tabu: Tabu, customer: int) -> None:
    """Let the customer and a neighbour trade places, unless each is alone on its route."""
    routes, problem = tabu.routes, tabu.routes.problem
    a = _alone(tabu, customer)
    lighter = load_after(routes.loads, a.route, customer, NOBODY)
    for other in tabu.neighbours[customer]:
        b = _alone(tabu, other)
        if a.route == b.route and abs(a.start - b.start) == 1:
            try_reversal(tabu, Segment(a.route, min(a.start, b.start), max(a.stop, b.stop)))
        elif a.route == b.route:
            try_within(tabu, a, b)
        elif routes.size[a.route] + routes.size[b.route] > 2:
            change = problem.least_gain[customer] - problem.most_gain[other]
            result_a = outcome(tabu, a, b, lighter + problem.least_gain[other])
            result_b = outcome(tabu, b, a, routes.load[b.route] + change)
            if is_promising(tabu, result_a, result_b, least_price(tabu, result_a)):
                try_between(tabu, a, b)


@inline
def _carried_from(tabu: Tabu, route: int, position: int) -> tuple[float, float]:
    """The typical demand of the route before the position, and from it on."""
    return head(tabu.routes, route, position - 1).load, tail(tabu.routes, route, position - 1).load


@kernel
def two_opt(tabu: Tabu, customer: int) -> None:
    """Link the customer to a neighbour, by a reversal in one route or by trading two tails."""
    routes = tabu.routes
    route, position = routes.route_of[customer], routes.position[customer]
    a = Segment(route, position + 1, routes.size[route] + 1)
    head_a, tail_a = _carried_from(tabu, route, a.start)
    for other in tabu.neighbours[customer]:
        other_route, start = routes.route_of[other], routes.position[other]
        if other_route == route:
            later = start > position
            try_reversal(
                tabu, Segment(route, min(start, a.start), start + 1 if later else position)
            )
            continue
        b = Segment(other_route, start, routes.size[other_route] + 1)
        head_b, tail_b = _carried_from(tabu, other_route, start)
        result_a = outcome(tabu, a, b, head_a + tail_b)
        result_b = outcome(tabu, b, a, head_b + tail_a)
        if is_promising(tabu, result_a, result_b, least_price(tabu, result_a)):
            try_between(tabu, a, b)
