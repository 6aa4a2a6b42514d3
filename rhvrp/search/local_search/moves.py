"""The moves of the local search: how one is described and made, and which ones are tabu.

Every move either trades two segments, one of which may be empty, or reverses one segment. In a
trade, the *host* is the segment that leaves a route, and the *guest* takes its place. Moves are
compared by *price*: a route's cost, plus penalties for its overload and for each customer who bars
its vehicle type.
"""

import math
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, Rng, inline, kernel, random_below, struct
from rhvrp.search.routes.changes import (
    append_customers,
    close_route,
    reverse,
    set_vehicle_type,
    update_length,
    update_load,
    update_positions,
)
from rhvrp.search.routes.cost import cost_with_type, trip_cost
from rhvrp.search.routes.evaluation import barred_on, overload
from rhvrp.search.routes.problem import leg_length
from rhvrp.search.routes.storage import Routes, stop_at

_TABU_BITS = 15  # Edges are hashed into a table far larger than the few that are tabu at once.


class Segment(NamedTuple):
    """The customers at positions `start` to `stop` - 1 of a route; a gap if the two are equal."""

    route: int
    start: int
    stop: int


@struct
class Move:
    """A trade of the segments a and b, or a reversal of a.

    Attributes:
        delta: by how much the move changes the plan's price.
        type_a: the vehicle type of a's route after a trade between two routes. `type_b` is b's.
    """

    delta: float = math.inf
    reverses: bool = False
    route_a: int = 0
    start_a: int = 0
    stop_a: int = 0
    type_a: int = 0
    route_b: int = 0
    start_b: int = 0
    stop_b: int = 0
    type_b: int = 0


@struct
class TabuList:
    """The edges that recent moves removed, which may not come back for a while.

    Attributes:
        forbidden_until: by the hash of an edge, the iteration from which it may come back.
        tenure: the most iterations for which an edge is forbidden. With 0, no move is tabu.
        aspiration: a tabu move is allowed all the same if its delta is below this.
    """

    forbidden_until: Ints
    tenure: int
    iteration: int = 0
    aspiration: float = 0.0


@struct
class MoveSearch:
    """The state of a local search over `routes`.

    Attributes:
        move: the best admissible move of the present scan.
        neighbours: for each customer, the customers with whom it tries moves.
        reverse_distance: the distance from each customer back along its route to the first.
        price: each route's price, as of the last `update_prices`.
        base_cost: by route and vehicle type, the cost before any driving, or infinity if no move
            may give the route that type. `update_prices` sets it too.
        barred: for the two routes of the move being tried, how many customers would bar each type.
        overload_price: the penalty per unit of overload.
        site_penalty: the penalty per customer on a vehicle type that it bars.
        evaluations: the number of moves that were priced so far.
    """

    routes: Routes
    rng: Rng
    move: Move
    tabu: TabuList
    neighbours: Ints2D
    reverse_distance: Floats
    price: Floats
    base_cost: Floats2D
    barred: Ints2D
    overload_price: float
    site_penalty: float
    evaluations: int = 0


def new_move_search(
    routes: Routes,
    rng: Rng,
    neighbours: Ints2D,
    *,
    overload_price: float,
    site_penalty: float,
    tenure: int,
) -> MoveSearch:
    """Return a local search. Call `update_positions_both_ways` on each route before it begins."""
    slots, num_types = len(routes.order), routes.problem.num_types
    return MoveSearch(
        routes=routes,
        rng=rng,
        move=Move(),
        tabu=TabuList(forbidden_until=np.zeros(2**_TABU_BITS, np.int64), tenure=tenure),
        neighbours=neighbours,
        reverse_distance=np.zeros(len(routes.route_of)),
        price=np.zeros(slots),
        base_cost=np.zeros((slots, num_types)),
        barred=np.zeros((2, num_types), np.int64),
        overload_price=overload_price,
        site_penalty=site_penalty,
    )


@kernel
def make_move(search: MoveSearch) -> None:
    """Make `search.move`, and forbid the edges that it removes."""
    routes, move = search.routes, search.move
    a = Segment(move.route_a, move.start_a, move.stop_a)
    b = Segment(move.route_b, move.start_b, move.stop_b)
    _forbid_ends(search, a)
    _forbid_ends(search, b)
    if move.reverses:
        reverse(routes, a.route, a.start, a.stop)
    elif a.route == b.route:
        trade_within(routes, a, b)
    else:
        _trade_between(routes, a, b)
        set_vehicle_type(routes, a.route, move.type_a)
        set_vehicle_type(routes, b.route, move.type_b)
        _finish_route(search, b.route)
    _finish_route(search, a.route)


@kernel
def trade_within(routes: Routes, a: Segment, b: Segment) -> None:
    """Trade two segments of a route, by reversing both and what lies between, then the whole."""
    early, late = (a, b) if a.start < b.start else (b, a)
    reverse(routes, early.route, early.start, early.stop)
    reverse(routes, early.route, early.stop, late.start)
    reverse(routes, early.route, late.start, late.stop)
    reverse(routes, early.route, early.start, late.stop)


@kernel
def _trade_between(routes: Routes, a: Segment, b: Segment) -> None:
    splice(routes, routes.trial, a, b)
    splice(routes, routes.trial + 1, b, a)
    for route, copy in ((a.route, routes.trial), (b.route, routes.trial + 1)):
        routes.size[route] = 0
        append_customers(routes, route, copy, 1, routes.size[copy], 1)


@kernel
def splice(routes: Routes, target: int, host: Segment, guest: Segment) -> None:
    """Write the host's route, with the guest in the host's place, into the slot `target`."""
    routes.size[target] = 0
    append_customers(routes, target, host.route, 1, host.start - 1, 1)
    append_customers(routes, target, guest.route, guest.start, guest.stop - 1, 1)
    append_customers(routes, target, host.route, host.stop, routes.size[host.route], 1)


@kernel
def _finish_route(search: MoveSearch, route: int) -> None:
    """Bring a changed route up to date and give it its best vehicle, or close it if empty."""
    routes = search.routes
    if routes.size[route] == 0:
        close_route(routes, route)
        return
    update_length(routes, route)
    update_load(routes, route)
    _choose_vehicle(search, route)
    if random_below(search.rng, 2):
        _turn_round(routes, route)
    update_positions_both_ways(search, route)


@kernel
def _turn_round(routes: Routes, route: int) -> None:
    """Drive the route backwards unless that is longer, which opens other trades of tails."""
    stop, length = routes.size[route] + 1, routes.length[route]
    reverse(routes, route, 1, stop)
    update_length(routes, route)
    if routes.length[route] > length * (1 + 1e-12):
        reverse(routes, route, 1, stop)
        update_length(routes, route)


@kernel
def _choose_vehicle(search: MoveSearch, route: int) -> None:
    """Give the route the best of its own vehicle and all spare ones, at any depot."""
    routes, least, best = search.routes, math.inf, 0
    for vehicle_type in range(routes.problem.num_types):
        if routes.spare[vehicle_type] > 0 or vehicle_type == routes.vehicle_type[route]:
            price = _price_with_type(search, route, vehicle_type)
            if price < least:
                least, best = price, vehicle_type
    set_vehicle_type(routes, route, best)


@kernel
def update_positions_both_ways(search: MoveSearch, route: int) -> None:
    """Call `update_positions`, and record the route's distances in the reverse direction too."""
    routes, vehicle_type, so_far = search.routes, search.routes.vehicle_type[route], 0.0
    update_positions(routes, route)
    for position in range(1, routes.size[route] + 1):
        customer, following = stop_at(routes, route, position), stop_at(routes, route, position + 1)
        search.reverse_distance[customer] = so_far
        so_far += leg_length(routes.problem, vehicle_type, following, customer)


@kernel
def update_prices(search: MoveSearch) -> float:
    """Record each route's price and usable types for a scan, and return the plan's price."""
    routes, classes, total = search.routes, search.routes.problem.distance_class, 0.0
    for route in routes.order[: routes.count]:
        own = routes.vehicle_type[route]
        search.price[route] = _price_with_type(search, route, own) if routes.size[route] else 0.0
        total += search.price[route]
        for vehicle_type in range(routes.problem.num_types):
            free = routes.spare[vehicle_type] > 0 and classes[vehicle_type] == classes[own]
            usable = free or vehicle_type == own
            cost = trip_cost(routes.problem.costs, vehicle_type, 0.0)
            search.base_cost[route, vehicle_type] = cost if usable else math.inf
    return total


@inline
def _price_with_type(search: MoveSearch, route: int, vehicle_type: int) -> float:
    routes, problem = search.routes, search.routes.problem
    price = cost_with_type(problem.costs, routes, route, vehicle_type)
    price += search.overload_price * overload(problem, vehicle_type, routes.load[route])
    return price + search.site_penalty * barred_on(routes, route, vehicle_type)


@kernel
def may_swap(search: MoveSearch, delta: float, a: Segment, b: Segment) -> bool:
    """Return whether a trade is admissible. It is tabu if it brings back two forbidden edges."""
    if delta < search.tabu.aspiration:
        return True
    return _restored_edges(search, a, b) + _restored_edges(search, b, a) < 2


@kernel
def may_reverse(search: MoveSearch, delta: float, segment: Segment) -> bool:
    """Return whether a reversal is admissible. It is tabu if it brings back a forbidden edge."""
    if delta < search.tabu.aspiration:
        return True
    entering = _forbidden(search, segment, segment.start - 1, segment, segment.stop - 1)
    return entering + _forbidden(search, segment, segment.start, segment, segment.stop) == 0


@inline
def _restored_edges(search: MoveSearch, host: Segment, guest: Segment) -> int:
    """Return how many forbidden edges the host's route gets with the guest in the host's place."""
    if guest.start == guest.stop:
        return _forbidden(search, host, host.start - 1, host, host.stop)
    entering = _forbidden(search, host, host.start - 1, guest, guest.start)
    return entering + _forbidden(search, guest, guest.stop - 1, host, host.stop)


@kernel
def _forbid_ends(search: MoveSearch, segment: Segment) -> None:
    """Forbid the edges at both ends of the segment."""
    tabu, start, stop = search.tabu, segment.start, segment.stop
    until = tabu.iteration + tabu.tenure - random_below(search.rng, tabu.tenure // 2 + 1)
    tabu.forbidden_until[_edge_key(search, segment, start - 1, segment, start)] = until
    tabu.forbidden_until[_edge_key(search, segment, stop - 1, segment, stop)] = until


@inline
def _forbidden(search: MoveSearch, a: Segment, position_a: int, b: Segment, position_b: int) -> int:
    until = search.tabu.forbidden_until[_edge_key(search, a, position_a, b, position_b)]
    return int(until > search.tabu.iteration)


@inline
def _edge_key(search: MoveSearch, a: Segment, position_a: int, b: Segment, position_b: int) -> int:
    """Hash the undirected edge between two stops. A rare collision only forbids a move."""
    one = stop_at(search.routes, a.route, position_a)
    other = stop_at(search.routes, b.route, position_b)
    edge: int = min(one, other) * 16411 + max(one, other)
    return (edge * 0x61C8864680B583EB >> (64 - _TABU_BITS)) & ((1 << _TABU_BITS) - 1)
