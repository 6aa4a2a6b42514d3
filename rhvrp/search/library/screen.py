"""Lower bounds on the prices of all moves of one kind between two routes, or within one.

The moves form a table. Move (i, j) takes a segment from the position i of route a on, and one from
the position j of route b on, and trades them. `segments` says how long they are. A bound has the
exact lengths on the best available vehicles, a load that errs low, and no other breach. Few moves
look improving even so, and only those are built and priced exactly.

The table is flattened, so that its loops run in SIMD vectors. A *side* is 0 for a, and 1 for b.
"""

import math

import numpy as np

from rhvrp.jit import Floats2D, Ints, Ints2D, inline, kernel, struct
from rhvrp.search.library.prices import Prices
from rhvrp.search.local_search.moves import Segment
from rhvrp.search.routes.cost import cost_change, trip_cost
from rhvrp.search.routes.evaluation import slack_of
from rhvrp.search.routes.problem import leg_length
from rhvrp.search.routes.storage import stop_at
from rhvrp.uncertainty.kernel import load_after
from rhvrp.uncertainty.loads import NO_CUSTOMER

RELOCATE, EXCHANGE, TAILS, REVERSAL = range(4)
"""The kinds of move. TAILS is the 2-opt between two routes, and REVERSAL that within one."""

_MOST_MOVES = 1024  # In the table at a time, so that it stays in the fastest cache.


@struct
class Screen:
    """The two routes whose moves are screened, and some rows of their table.

    Attributes:
        slots: by side, the route's slot.
        available: how many vehicles of each type the two routes may use, their own included.
        nodes: by side and position, the route's nodes, with the depots of the type being tried.
        driven: by side and position, the distance from the depot.
        ahead: by side and position, the distance to the route's end.
        backwards: by side and position, the distance back along the route to its first customer.
        carried: by side and position, the typical demand so far.
        without: by side and position, the route's worst-case load without that customer.
        joined: by side and position, the other route's worst-case load with that customer.
        length: by side and move, the route's length after the move.
        load: by side and move, at most the route's worst-case load after the move.
        bound: by side and move, at most the route's price after the move.
        first_row, end_row: the first row that the table holds, and the one after its last.
        columns: the number of moves in a row.
    """

    prices: Prices
    slots: Ints
    available: Ints
    nodes: Ints2D
    driven: Floats2D
    ahead: Floats2D
    backwards: Floats2D
    carried: Floats2D
    without: Floats2D
    joined: Floats2D
    length: Floats2D
    load: Floats2D
    bound: Floats2D
    first_row: int = 0
    end_row: int = 0
    columns: int = 0


def new_screen(prices: Prices) -> Screen:
    """Return a screen with room for routes of all customers."""
    problem = prices.routes.problem
    positions = problem.num_customers + 2
    driven, ahead, backwards, carried, without, joined = np.zeros((6, 2, positions))
    length, load, bound = np.zeros((3, 2, max(_MOST_MOVES, positions)))
    return Screen(
        prices=prices,
        slots=np.zeros(2, np.int64),
        available=np.zeros(problem.num_types, np.int64),
        nodes=np.zeros((2, positions), np.int64),
        driven=driven,
        ahead=ahead,
        backwards=backwards,
        carried=carried,
        without=without,
        joined=joined,
        length=length,
        load=load,
        bound=bound,
    )


@inline
def segments(screen: Screen, kind: int, i: int, j: int) -> tuple[Segment, Segment]:
    """Return the two segments that the move trades. A REVERSAL turns the first one round."""
    a, b, size = screen.slots[0], screen.slots[1], screen.prices.routes.size
    if kind == TAILS:
        return Segment(a, i, size[a] + 1), Segment(b, j, size[b] + 1)
    if kind == REVERSAL:
        return Segment(a, i, j + 1), Segment(b, j, j)
    return Segment(a, i, i + 1), Segment(b, j, j + (kind == EXCHANGE))


@inline
def screen_next_rows(screen: Screen, kind: int) -> bool:
    """Fill `bound` for as many further rows as fit. Return False if none are left."""
    size, problem = screen.prices.routes.size, screen.prices.routes.problem
    rows = size[screen.slots[0]] + (kind == TAILS)
    screen.columns = size[screen.slots[1]] + (kind in (RELOCATE, TAILS))
    if screen.end_row > rows or screen.columns == 0:
        return False
    screen.first_row = screen.end_row
    screen.end_row = min(screen.first_row + screen.bound.shape[1] // screen.columns, rows + 1)
    sides = 1 if screen.slots[0] == screen.slots[1] else 2
    if sides == 1:
        _loads_within(screen, kind)
    else:
        _loads_between(screen, kind)
    measured = -1
    for vehicle_type in range(problem.num_types):
        if screen.available[vehicle_type] > 0:
            if problem.distance_class[vehicle_type] != measured:
                measured = problem.distance_class[vehicle_type]
                _measure(screen, kind, vehicle_type)
            for side in range(sides):
                _lower_bounds(screen, side, vehicle_type)
    return True


@kernel
def _lower_bounds(screen: Screen, side: int, vehicle_type: int) -> None:
    """Lower each of the side's bounds to the price on this type."""
    prices, problem = screen.prices, screen.prices.routes.problem
    # With all coefficients read beforehand, the loop needs no test that the arrays do not overlap.
    fixed = trip_cost(problem.costs, vehicle_type, 0.0)
    per_distance = cost_change(problem.costs, vehicle_type, 1.0)
    capacity, step = slack_of(problem, vehicle_type, 0.0), problem.overload_step
    per_overload = prices.penalty * prices.stops_per_load
    length, load, bound = screen.length[side], screen.load[side], screen.bound[side]
    for move in range((screen.end_row - screen.first_row) * screen.columns):
        excess = load[move] - capacity + step if load[move] > capacity else 0.0
        bound[move] = min(bound[move], fixed + per_distance * length[move] + per_overload * excess)


@kernel
def _loads_within(screen: Screen, kind: int) -> None:
    """Start the bounds of moves within a route. One that repeats another gets an infinite one."""
    load, move = screen.prices.routes.load[screen.slots[0]], 0
    for i in range(screen.first_row, screen.end_row):
        for j in range(1, screen.columns + 1):
            apart = j > i + 1 or (kind == RELOCATE and j < i)
            # Reversing the first customer alone stands for a mere change of vehicle.
            distinct = (j > i or j == i == 1) if kind == REVERSAL else apart
            screen.load[0, move], screen.bound[0, move] = load, math.inf
            screen.bound[1, move] = 0.0 if distinct else math.inf
            move += 1


@kernel
def _loads_between(screen: Screen, kind: int) -> None:
    """Start the bounds of moves between two routes. A route that is left empty gets one of 0."""
    routes, problem = screen.prices.routes, screen.prices.routes.problem
    size_a, size_b = routes.size[screen.slots[0]], routes.size[screen.slots[1]]
    _note_loads(screen, kind, 0)
    _note_loads(screen, kind, 1)
    load, carried, without, joined = screen.load, screen.carried, screen.without, screen.joined
    least, most, columns = problem.least_gain, problem.most_gain, screen.columns
    for i in range(screen.first_row, screen.end_row):
        row = (i - screen.first_row) * columns - 1  # Columns count from 1.
        if kind == TAILS:
            head, tail = carried[0, i - 1], carried[0, size_a] - carried[0, i - 1]
            for j in range(1, columns + 1):
                load[0, row + j] = head + carried[1, size_b] - carried[1, j - 1]
                load[1, row + j] = carried[1, j - 1] + tail
        elif kind == RELOCATE:
            for j in range(1, columns + 1):
                load[0, row + j], load[1, row + j] = without[0, i], joined[0, i]
        else:
            for j in range(1, columns + 1):
                u, v = screen.nodes[0, i], screen.nodes[1, j]
                load[0, row + j] = max(without[0, i] + least[v], joined[1, j] - most[u])
                load[1, row + j] = max(without[1, j] + least[u], joined[0, i] - most[v])
    moves = (screen.end_row - screen.first_row) * columns
    for move in range(moves):
        screen.bound[0, move] = 0.0 if kind == RELOCATE and size_a == 1 else math.inf
        screen.bound[1, move] = math.inf
    if kind == TAILS and screen.first_row == 1:  # One route gives all its customers, and gets none.
        screen.bound[0, columns - 1] = 0.0
    if kind == TAILS and screen.end_row == size_a + 2:
        screen.bound[1, moves - columns] = 0.0  # The other route does, in the last row.


@kernel
def _note_loads(screen: Screen, kind: int, side: int) -> None:
    """Write those of the side's loads by position that this kind of move needs."""
    routes, route, other = screen.prices.routes, screen.slots[side], screen.slots[1 - side]
    for position in range(1, routes.size[route] + 1):
        screen.nodes[side, position] = customer = stop_at(routes, route, position)
        if kind == TAILS:
            demand = routes.problem.typical_demand[customer]
            screen.carried[side, position] = screen.carried[side, position - 1] + demand
        elif kind == EXCHANGE or side == 0:
            screen.without[side, position] = load_after(routes.loads, route, customer, NO_CUSTOMER)
            screen.joined[side, position] = load_after(routes.loads, other, NO_CUSTOMER, customer)


@kernel
def _measure(screen: Screen, kind: int, vehicle_type: int) -> None:
    """Write the routes' lengths after each move, if vehicles of this type drove both."""
    total = _note_distances(screen, 0, vehicle_type)
    _note_distances(screen, 1, vehicle_type)
    length, nodes, columns = screen.length, screen.nodes, screen.columns
    for i in range(screen.first_row, screen.end_row):
        row = (i - screen.first_row) * columns - 1  # Columns count from 1.
        if kind == TAILS:
            for j in range(1, columns + 1):
                length[0, row + j] = _with_tail(screen, vehicle_type, 0, i, j)
                length[1, row + j] = _with_tail(screen, vehicle_type, 1, j, i)
        elif kind == REVERSAL:
            for j in range(1, columns + 1):
                length[0, row + j] = _reversed(screen, vehicle_type, i, j)
                length[1, row + j] = total
        elif kind == RELOCATE:
            shortened = _spliced(screen, vehicle_type, 0, (i, i + 1), NO_CUSTOMER)
            for j in range(1, columns + 1):
                length[0, row + j] = shortened
                length[1, row + j] = _spliced(screen, vehicle_type, 1, (j, j), nodes[0, i])
        else:
            for j in range(1, columns + 1):
                length[0, row + j] = _spliced(screen, vehicle_type, 0, (i, i + 1), nodes[1, j])
                length[1, row + j] = _spliced(screen, vehicle_type, 1, (j, j + 1), nodes[0, i])
    if screen.slots[0] == screen.slots[1]:  # Both changes fall on the one route.
        for move in range((screen.end_row - screen.first_row) * columns):
            length[0, move] += length[1, move] - total


@kernel
def _note_distances(screen: Screen, side: int, vehicle_type: int) -> float:
    """Write the side's nodes and distances by position, and return the route's length."""
    routes, problem, route = screen.prices.routes, screen.prices.routes.problem, screen.slots[side]
    nodes, end = screen.nodes, routes.size[route] + 1
    nodes[side, 0], driven, backwards = problem.depot[vehicle_type], 0.0, 0.0
    for position in range(1, end + 1):
        node = stop_at(routes, route, position) if position < end else problem.end[vehicle_type]
        driven += leg_length(problem, vehicle_type, nodes[side, position - 1], node)
        if 1 < position < end and screen.slots[0] == screen.slots[1]:
            backwards += leg_length(problem, vehicle_type, node, nodes[side, position - 1])
        nodes[side, position], screen.driven[side, position] = node, driven
        screen.backwards[side, position] = backwards
    for position in range(1, end + 1):
        screen.ahead[side, position] = driven - screen.driven[side, position]
    return driven


@inline
def _spliced(
    screen: Screen, vehicle_type: int, side: int, span: tuple[int, int], customer: int
) -> float:
    """Return the side's length with this customer, or nobody, in place of a span of positions."""
    problem, (start, stop) = screen.prices.routes.problem, span
    before, behind = screen.nodes[side, start - 1], screen.nodes[side, stop]
    kept = float(screen.driven[side, start - 1]) + float(screen.ahead[side, stop])
    if customer == NO_CUSTOMER:
        return kept + leg_length(problem, vehicle_type, before, behind)
    arriving = leg_length(problem, vehicle_type, before, customer)
    return kept + arriving + leg_length(problem, vehicle_type, customer, behind)


@inline
def _with_tail(screen: Screen, vehicle_type: int, side: int, stop: int, start: int) -> float:
    """Return the length of the side's route before `stop`, and then the other one from `start`."""
    last, first = screen.nodes[side, stop - 1], screen.nodes[1 - side, start]
    link = leg_length(screen.prices.routes.problem, vehicle_type, last, first)
    return float(screen.driven[side, stop - 1]) + link + float(screen.ahead[1 - side, start])


@inline
def _reversed(screen: Screen, vehicle_type: int, i: int, j: int) -> float:
    """Return the length of route a if the positions i to j are driven backwards."""
    problem, nodes = screen.prices.routes.problem, screen.nodes
    length = float(screen.driven[0, i - 1] + screen.backwards[0, j] - screen.backwards[0, i])
    length += leg_length(problem, vehicle_type, nodes[0, i - 1], nodes[0, j])
    length += leg_length(problem, vehicle_type, nodes[0, i], nodes[0, j + 1])
    return length + float(screen.ahead[0, j + 1])
