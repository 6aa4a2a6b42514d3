"""The descent to a local optimum, which tries one pair of routes after another.

A *pair* is two routes, a route with itself, or a route with an empty one. Its best move is made if
that lowers the price. If not, the pair is *settled*: a hash of its routes and of the spare vehicles
goes into a table, and the pair is skipped whenever it turns up again, also in a later plan.
"""

import math

import numpy as np

from rhvrp.jit import Floats2D, Ints, inline, kernel, outlined, struct
from rhvrp.jit.random import scrambled
from rhvrp.search.library.prices import Prices, route_price
from rhvrp.search.library.screen import (
    EXCHANGE,
    RELOCATE,
    REVERSAL,
    TAILS,
    Screen,
    new_screen,
    screen_next_rows,
    segments,
)
from rhvrp.search.local_search.moves import Segment, splice, trade_within
from rhvrp.search.routes.changes import (
    add_route,
    append_customers,
    clear_slot,
    free_slot,
    open_route,
    reverse,
    set_vehicle_type,
    update_length,
    update_load,
    update_route,
)
from rhvrp.search.routes.problem import is_carrier
from rhvrp.search.routes.storage import Routes, customers_of, stops_between

_ROUNDING = 1e-11  # A share of the pair's price. A smaller gain could make equal plans take turns.
_WORK_PER_SLICE = 500_000  # Pairs of stops between two returns to Python: about 20 ms.
_LONG_PAIR = 2500  # The product of the routes' sizes.
_SETTLED_BITS = 18, 23  # The least and the most size of the table, which then takes 64 MB.

# The use of the trial slots, counted from the first. A move has two slots, one for each route.
_TRIED, _BEST, _EMPTY, _TURNED = 0, 2, 4, 5


@struct
class Descent:
    """The state of the descent.

    Attributes:
        settled: the hashes of settled pairs. A newer one takes the place of an older one.
        by_type: by side and vehicle type, the price of the move being tried.
        first: the place in `routes.order` of the pair's first route.
        second: that of its second one, or `routes.count` for an empty route.
        quiet: how many pairs in a row have had no improving move.
        to_beat: the price of the pair's routes after its best move so far, or as they are.
        has_move: whether the pair has had an improving move so far.
        work: the stops and pairs of stops that were looked at since the last return to Python.
    """

    prices: Prices
    screen: Screen
    settled: Ints
    by_type: Floats2D
    first: int = 0
    second: int = 0
    quiet: int = 0
    to_beat: float = 0.0
    has_move: bool = False
    work: int = 0


def new_descent(prices: Prices) -> Descent:
    """Return a descent on the priced routes."""
    problem = prices.routes.problem
    bits = np.clip((problem.num_customers**2).bit_length(), *_SETTLED_BITS)
    return Descent(
        prices=prices,
        screen=new_screen(prices),
        settled=np.zeros(2**bits, np.int64),
        by_type=np.zeros((2, problem.num_types)),
    )


@kernel
def descend(descent: Descent, one_move: bool) -> bool:
    """Make improving moves for a moment, or only one, and return whether there may be more.

    Set `quiet` to 0 before the first call on a plan.
    """
    routes, descent.work = descent.prices.routes, 0
    clear_slot(routes, routes.trial + _EMPTY, 0)
    while descent.quiet < _num_pairs(routes):
        if descent.work > _WORK_PER_SLICE:
            return True
        a, b = _next_pair(descent)
        descent.quiet += 1
        descent.work += 1
        if _is_outsourced(routes, a) and a != b and _is_outsourced(routes, b):
            continue
        key = _pair_hash(descent, a, b)
        entry = key & (len(descent.settled) - 1)
        if descent.settled[entry] == key:
            continue
        descent.work += (routes.size[a] + 1) * (routes.size[b] + 1)
        if _find_best_move(descent, a, b):
            _adopt_best_move(routes, a, b)
            descent.quiet = 0
            if one_move:
                return True
        else:
            descent.settled[entry] = key
    return False


@inline
def _num_pairs(routes: Routes) -> int:
    """Return the number of pairs of two routes, plus two more for each route alone."""
    return routes.count * (routes.count - 1) // 2 + 2 * routes.count


@inline
def _is_outsourced(routes: Routes, route: int) -> bool:
    return is_carrier(routes.problem, routes.vehicle_type[route])


@inline
def _next_pair(descent: Descent) -> tuple[int, int]:
    """Move on to the next pair, in a cycle over all of them, and return its two slots."""
    routes = descent.prices.routes
    descent.second += 1
    if descent.second > routes.count or descent.first >= routes.count:
        descent.first = descent.second = (descent.first + 1) % routes.count
    if descent.second == routes.count:
        return routes.order[descent.first], routes.trial + _EMPTY
    return routes.order[descent.first], routes.order[descent.second]


@kernel
def _pair_hash(descent: Descent, a: int, b: int) -> int:
    """Hash all that the pair's moves depend on. No move takes more than two spare vehicles."""
    routes = descent.prices.routes
    key = _route_hash(routes, a) + _route_hash(routes, b)
    for spare in routes.spare:
        key = scrambled(key + min(spare, 2))
    return key


@inline
def _route_hash(routes: Routes, route: int) -> int:
    key: int = routes.vehicle_type[route] + 1
    for customer in customers_of(routes, route):
        key = key * 0x61C8864680B583EB + customer
    return scrambled(key)


@kernel
def _find_best_move(descent: Descent, a: int, b: int) -> bool:
    """Return whether the pair has an improving move, and leave the best one in the slots _BEST."""
    prices, screen, routes = descent.prices, descent.screen, descent.prices.routes
    for vehicle_type in range(routes.problem.num_types):
        screen.available[vehicle_type] = routes.spare[vehicle_type]
    screen.available[routes.vehicle_type[a]] += 1
    price = route_price(prices, a)
    if a != b and routes.size[b]:
        screen.available[routes.vehicle_type[b]] += 1
        price += route_price(prices, b)
    descent.to_beat, descent.has_move = price * (1 - _ROUNDING), False

    _scan(descent, RELOCATE, a, b)
    _scan(descent, EXCHANGE, a, b)
    if a == b:
        _scan(descent, REVERSAL, a, a)
        return descent.has_move
    _scan(descent, RELOCATE, b, a)
    _scan(descent, TAILS, a, b)
    if routes.size[b]:
        _scan(descent, TAILS, a, _turned(routes, b))
    # Turning a round instead of b gives the same routes, but each in the other direction.
    if routes.problem.constrained or not routes.problem.distances.symmetric:
        _scan(descent, TAILS, _turned(routes, a), b)
    return descent.has_move


@outlined
def _turned(routes: Routes, route: int) -> int:
    """Return a trial slot that holds the route's customers in reverse order."""
    turned: int = routes.trial + _TURNED
    routes.size[turned] = 0
    append_customers(routes, turned, route, routes.size[route], 1, -1)
    return turned


@outlined
def _scan(descent: Descent, kind: int, a: int, b: int) -> None:
    """Try each move of this kind whose lower bound beats the best move so far.

    Long routes have very many moves, so their scan ends soon after it has found an improving one.
    """
    screen, size = descent.screen, descent.prices.routes.size
    is_long = size[a] * size[b] > _LONG_PAIR
    screen.slots[0], screen.slots[1], screen.end_row = a, b, 1
    while not (is_long and descent.has_move) and screen_next_rows(screen, kind):
        for move in range((screen.end_row - screen.first_row) * screen.columns):
            if screen.bound[0, move] + screen.bound[1, move] < descent.to_beat:
                row, column = divmod(move, screen.columns)
                one, other = segments(screen, kind, screen.first_row + row, 1 + column)
                _build(descent.prices.routes, kind, one, other)
                _keep_if_best(descent)
                descent.work += size[a] + size[b]


@inline
def _build(routes: Routes, kind: int, one: Segment, other: Segment) -> None:
    """Write the customers of the two routes after the move into the slots _TRIED."""
    tried = routes.trial + _TRIED
    if one.route != other.route:
        splice(routes, tried, one, other)
        splice(routes, tried + 1, other, one)
        return
    _copy_customers(routes, one.route, tried)
    routes.size[tried + 1] = 0
    one, other = Segment(tried, one.start, one.stop), Segment(tried, other.start, other.stop)
    if kind == REVERSAL:
        reverse(routes, tried, one.start, one.stop)
    else:
        trade_within(routes, one, other)


@outlined
def _keep_if_best(descent: Descent) -> None:
    """Give the routes in the slots _TRIED their best vehicles, and keep them if they are best."""
    routes, available = descent.prices.routes, descent.screen.available
    tried, best = routes.trial + _TRIED, routes.trial + _BEST
    _price_by_type(descent, 0)
    _price_by_type(descent, 1)
    shared = routes.size[tried] > 0 and routes.size[tried + 1] > 0
    for type_a in range(routes.problem.num_types):
        for type_b in range(routes.problem.num_types):
            price = descent.by_type[0, type_a] + descent.by_type[1, type_b]
            enough = not shared or type_a != type_b or available[type_a] > 1
            if enough and price < descent.to_beat:
                descent.to_beat, descent.has_move = price, True
                routes.vehicle_type[best], routes.vehicle_type[best + 1] = type_a, type_b
                _copy_customers(routes, tried, best)
                _copy_customers(routes, tried + 1, best + 1)


@kernel
def _price_by_type(descent: Descent, side: int) -> None:
    """Write the exact price of the side's tried route on each type, or infinity if unavailable."""
    routes = descent.prices.routes
    tried = routes.trial + _TRIED + side
    former = routes.vehicle_type[tried]
    update_length(routes, tried)
    update_load(routes, tried)
    for vehicle_type in range(routes.problem.num_types):
        descent.by_type[side, vehicle_type] = math.inf
        if descent.screen.available[vehicle_type] > 0:
            set_vehicle_type(routes, tried, vehicle_type)
            descent.by_type[side, vehicle_type] = route_price(descent.prices, tried)
    set_vehicle_type(routes, tried, former)  # A trial slot takes no vehicle, so undo the count.


@outlined
def _adopt_best_move(routes: Routes, a: int, b: int) -> None:
    """Replace the pair's routes by those in the slots _BEST. Each outsourced gets its own."""
    for side, route in enumerate((a, b)):
        best = routes.trial + _BEST + side
        is_new = route >= routes.trial or (side == 1 and a == b)
        if routes.size[best] and not _is_outsourced(routes, best):
            slot = open_route(routes, routes.vehicle_type[best]) if is_new else route
            _copy_customers(routes, best, slot)
            set_vehicle_type(routes, slot, routes.vehicle_type[best])
            update_route(routes, slot)
        elif not is_new:
            free_slot(routes, route)
    for best in range(routes.trial + _BEST, routes.trial + _BEST + 2):
        for position in range(1, 1 + routes.size[best] * _is_outsourced(routes, best)):
            alone = stops_between(routes, best, position, position + 1)
            add_route(routes, routes.problem.carrier, alone)


@outlined
def _copy_customers(routes: Routes, source: int, target: int) -> None:
    routes.size[target] = 0
    append_customers(routes, target, source, 1, routes.size[source], 1)
