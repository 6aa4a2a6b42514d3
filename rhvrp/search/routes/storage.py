"""The plan that a search is working on, stored in about linear memory.

Each route lives in a numbered *slot*, and `route` in any kernel is such a number. Position 0 of a
route is its depot, and its customers are at 1 to `size`. A route's stops lie in a *block* of a few
long arrays. Blocks come in powers of two, and a route moves to another when it outgrows its own or
fills only a quarter of it. Stops are copied a *vector* at a time, which is `LANES` of them.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints, Singles, inline, kernel, outlined, struct, view
from rhvrp.jit.simd import LANES
from rhvrp.search.routes.problem import ProblemData
from rhvrp.search.routes.vector_scans import copy_lanes
from rhvrp.uncertainty.loads import Loads, with_new_slots

Trip = tuple[int, list[int]]
"""A route outside the kernels: its vehicle type, from 0, and its customers."""

UNROUTED = -1
"""The slot of a customer who is on no route."""
TRIAL_SLOTS = 32
"""The number of slots beyond the plan's, for trying changes. Each has room for all customers."""
STOP_BYTES = 24
"""The memory that one stored stop takes."""

_WIDE_SLOTS = TRIAL_SLOTS + 1  # The last is for `slot_alone`.
_MARGIN = 2 + LANES  # A block also holds both depots, and the last vector of a copy or a scan.
_SMALLEST_BLOCK = 32
_NO_BLOCK = -1
_CACHE_PADDING = 16  # Words around `spare`, so that threads write to no common cache line.


@struct
class Routes:
    """A working plan, which may be partial, overloaded or late. Change it only through `changes`.

    Attributes:
        loads: each slot's state in the uncertainty set, from which its worst-case load follows.
        stops: from a slot's `start` on: the depot, its `size` customers, and its end.
        leg: the distance from each stop to the next.
        east: each stop's first coordinate on the flat map. `north` is its second.
        earliest_departure: when each stop can be left, for scans on the flat map.
        latest_arrival: when each stop must be reached, for scans on the flat map.
        prefixes: the summary in time of each beginning of a route; see `violation`.
        suffixes: the summary in time of each end of a route.
        load: each slot's worst-case load.
        violation: by how much each slot breaks its side constraints.
        extra_time: each slot's duration, less any driving time that its length stands for. It is
            kept only if time is paid.
        amounts: each slot's sums of `limits.amounts`.
        route_of: each customer's slot, or UNROUTED.
        position: each customer's position in its route.
        cumulative_distance: the distance from the route's first customer to each customer.
        cumulative_load: the route's typical demand up to and including each customer.
        order: all slots of the plan, with the `count` open ones first.
        place: each slot's index in `order`.
        spare: the number of unused vehicles of each type.
        trial: the first of the trial slots.
        free_blocks: for each block size, the first free block. Its first stop names the next.
        first_unused: the index from which no block has been handed out yet.
    """

    problem: ProblemData
    loads: Loads
    # By stop.
    stops: Ints
    leg: Floats
    east: Singles
    north: Singles
    earliest_departure: Singles
    latest_arrival: Singles
    prefixes: Floats2D
    suffixes: Floats2D
    # By slot.
    start: Ints
    block_size: Ints
    size: Ints
    vehicle_type: Ints
    length: Floats
    load: Floats
    violation: Floats
    extra_time: Floats
    amounts: Floats2D
    num_missing_legs: Ints
    # By customer. The last three are as of the route's last `update_positions`.
    route_of: Ints
    position: Ints
    cumulative_distance: Floats
    cumulative_load: Floats
    # What is in use.
    order: Ints
    place: Ints
    spare: Ints
    free_blocks: Ints
    trial: int
    first_unused: int
    count: int = 0


def new_routes(problem: ProblemData, new_loads: Callable[[int], Loads]) -> Routes:
    """Return an empty working plan. `new_loads` makes the set's state for so many slots."""
    n = problem.num_customers
    most_routes = route_slots(n, int(problem.num_vehicles.sum()))
    slots, stops = most_routes + _WIDE_SLOTS, stored_stops(n, most_routes)
    start, block_size = np.zeros((2, slots), np.int64)
    start[most_routes:] = _trial_block_size(n) * np.arange(_WIDE_SLOTS)
    block_size[most_routes:] = _trial_block_size(n)
    summaries = (stops + 1 if problem.limits.timed else 0, 4 + 2 * problem.limits.late_legs)
    timed_stops = stops if problem.constrained else 0
    return Routes(
        problem=problem,
        loads=new_loads(slots),
        stops=np.zeros(stops, np.int64),
        leg=np.zeros(stops),
        east=np.zeros(stops, np.float32),
        north=np.zeros(stops, np.float32),
        earliest_departure=np.zeros(timed_stops, np.float32),
        latest_arrival=np.zeros(timed_stops, np.float32),
        start=start,
        block_size=block_size,
        free_blocks=np.full(64, _NO_BLOCK),
        size=np.zeros(slots, np.int64),
        vehicle_type=np.zeros(slots, np.int64),
        length=np.zeros(slots),
        load=np.zeros(slots),
        violation=np.zeros(slots),
        extra_time=np.zeros(slots),
        amounts=np.zeros((slots, problem.limits.amounts.shape[1])),
        num_missing_legs=np.zeros(slots, np.int64),
        prefixes=np.zeros(summaries),
        suffixes=np.zeros(summaries),
        route_of=np.full(n + 1, UNROUTED),
        position=np.zeros(n + 1, np.int64),
        cumulative_distance=np.zeros(n + 1),
        cumulative_load=np.zeros(n + 1),
        order=np.arange(most_routes),
        place=np.arange(most_routes),
        spare=np.pad(problem.num_vehicles, _CACHE_PADDING)[_CACHE_PADDING:-_CACHE_PADDING],
        trial=most_routes,
        first_unused=_WIDE_SLOTS * _trial_block_size(n),
    )


def empty_routes_like(routes: Routes) -> Routes:
    """Return an empty working plan for the same problem and set, which another thread may use."""
    return new_routes(routes.problem, partial(with_new_slots, routes.loads))


def route_slots(n: int, vehicles: int) -> int:
    """Return the number of slots for a plan: a route per customer, and a few empty routes."""
    return min(n + TRIAL_SLOTS, vehicles)


def stored_stops(n: int, slots: int) -> int:
    """Return the length that the arrays by stop need, however the customers are routed.

    The bound holds because each block above the smallest size is more than a quarter full.
    """
    stops = _WIDE_SLOTS * _trial_block_size(n) + slots * _SMALLEST_BLOCK
    block_size = _SMALLEST_BLOCK
    while block_size < n + _MARGIN:
        block_size *= 2
        stops += block_size * (1 + min(slots, n // (block_size // 4 - _MARGIN)))
    return stops


def _trial_block_size(n: int) -> int:
    """Return a block size that holds all customers."""
    vectors = -(-(n + _MARGIN) // LANES)
    return LANES * (vectors | 1)  # An odd number puts trial slots into different cache sets.


def open_slots(routes: Routes) -> Ints:
    """Return the slots of the plan's routes."""
    return routes.order[: routes.count]


def driven_slots(routes: Routes) -> Ints:
    """Return the slots of the plan's routes, without those of the carrier."""
    slots = open_slots(routes)
    driven: Ints = slots[routes.vehicle_type[slots] != routes.problem.carrier]
    return driven


def mean_route_size(routes: Routes) -> float:
    """Return the mean number of customers on a route that is driven, or 1 if none is."""
    sizes = routes.size[driven_slots(routes)]
    return float(sizes.sum() / len(sizes)) if len(sizes) else 1.0


def working_trips(routes: Routes) -> Iterator[Trip]:
    """Yield the vehicle type and the customers of each route, in the order of `open_slots`."""
    for route in open_slots(routes):
        customers = routes.stops[routes.start[route] + 1 :][: routes.size[route]]
        yield int(routes.vehicle_type[route]), customers.tolist()


@inline
def stop_at(routes: Routes, route: int, position: int) -> int:
    """Return the node at this position of the route."""
    return int(routes.stops[routes.start[route] + position])


@inline
def leg_at(routes: Routes, route: int, position: int) -> float:
    """Return the distance from the stop at this position to the next."""
    return float(routes.leg[routes.start[route] + position])


@view
def stops_between(routes: Routes, route: int, start: int, stop: int) -> Ints:
    """Return a view of the route's nodes at the positions `start` to `stop` - 1."""
    return routes.stops[routes.start[route] + start : routes.start[route] + stop]


@view
def customers_of(routes: Routes, route: int) -> Ints:
    """Return a view of the route's customers, in their order."""
    return routes.stops[routes.start[route] + 1 : routes.start[route] + 1 + routes.size[route]]


@inline
def is_open(routes: Routes, route: int) -> bool:
    """Return whether the slot holds a route of the plan."""
    return bool(routes.place[route] < routes.count)


@inline
def put_stop(routes: Routes, index: int, node: int) -> None:
    """Write a node, with its place on the flat map, at this index of the long arrays."""
    flat_map = routes.problem.distances.flat_map
    routes.stops[index] = node
    routes.east[index], routes.north[index] = flat_map[node, 0], flat_map[node, 1]


@inline
def _copy_vector(routes: Routes, source: int, target: int) -> None:
    copy_lanes(routes.stops, source, target)
    copy_lanes(routes.leg, source, target)
    copy_lanes(routes.east, source, target)
    copy_lanes(routes.north, source, target)
    if routes.problem.constrained:
        copy_lanes(routes.earliest_departure, source, target)
        copy_lanes(routes.latest_arrival, source, target)


@inline
def copy_stops(routes: Routes, source: int, target: int, count: int) -> None:
    """Copy stops between blocks, or leftwards in one. Up to a vector more may be overwritten."""
    done = 0
    while done < count:
        _copy_vector(routes, source + done, target + done)
        done += LANES


@inline
def shift_right(routes: Routes, first: int, count: int) -> None:
    """Move `count` stops one place to the right. Up to a vector more may be overwritten."""
    offset = (count - 1) & -LANES
    while offset >= 0:
        _copy_vector(routes, first + offset, first + offset + 1)
        offset -= LANES


@inline
def make_room(routes: Routes, route: int, size: int) -> None:
    """Give the route a block that suits `size` customers. Views of its stops may become stale."""
    needed, block_size = size + _MARGIN, routes.block_size[route]
    if needed > block_size or (4 * needed <= block_size and route < routes.trial):
        _move_block(routes, route, size)


@outlined
def _move_block(routes: Routes, route: int, size: int) -> None:
    power = _power_for(size + _MARGIN)
    start, block_size = routes.free_blocks[power], _SMALLEST_BLOCK << power
    if start == _NO_BLOCK:
        start, routes.first_unused = routes.first_unused, routes.first_unused + block_size
    else:
        routes.free_blocks[power] = routes.stops[start]
    if routes.block_size[route]:
        copy_stops(routes, routes.start[route], start, min(size, routes.size[route]) + 2)
        release_block(routes, route)
    routes.start[route], routes.block_size[route] = start, block_size


@kernel
def release_block(routes: Routes, route: int) -> None:
    """Put the route's block on the list of free blocks."""
    power, start = _power_for(routes.block_size[route]), routes.start[route]
    routes.stops[start], routes.free_blocks[power] = routes.free_blocks[power], start
    routes.block_size[route] = 0


@inline
def _power_for(stops: int) -> int:
    """Return how often the smallest block must double to hold so many stops."""
    power = 0
    while _SMALLEST_BLOCK << power < stops:
        power += 1
    return power
