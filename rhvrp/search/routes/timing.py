"""Summaries in time of a route's beginning and its end, which join in constant time.

They are the segments of Vidal, Crainic, Gendreau and Prins (2013), for each number of late legs. A
vehicle that is late *warps* back to the close of the window, and the warps add up. A route's end is
summarised in the same way as its beginning, going backwards in negated time. A row holds:

    WARP     the total so far
    LEAVE    the latest departure that the windows so far allow
    DONE     for g late legs, at 2g further on: when the last service ends, after an early start
    BUSY     likewise: the time spent driving and serving

`ahead` has a row for each position of a route, and `behind` for each position from its end. So an
insertion or a removal leaves half of the rows where they are.
"""

from rhvrp.jit import Floats2D, inline, outlined
from rhvrp.search.routes.limits import AHEAD, BEHIND, Limits
from rhvrp.search.routes.storage import Routes

_WARP, _LEAVE, _DONE, _BUSY = range(4)


@inline
def leg_time(limits: Limits, vehicle: int, origin: int, target: int, length: float) -> float:
    if len(limits.times):
        length = limits.times[min(vehicle, len(limits.times) - 1), origin, target]
    return float(limits.pace[vehicle]) * length


@inline
def _after_leg(rows: Floats2D, row: int, field: int, late: int, time: float, slow: float) -> float:
    """The field with one leg more, of which or of the earlier ones so many are late."""
    on_time: float = rows[row, field + 2 * late] + time
    if late == 0:
        return on_time
    return max(on_time, float(rows[row, field + 2 * late - 2]) + slow * time)


@inline
def _extend(
    limits: Limits,
    rows: Floats2D,
    source: int,
    target: int,
    visit: tuple[int, int, int, float],
    most: int,
) -> None:
    """Write the row `target` as the row `source` with one more visit, if `most` legs are late.

    A visit is its direction, its vehicle type, its customer and the time of the leg there.
    """
    way, vehicle, node, time = visit
    opens, closes = limits.windows[way, node, 0], limits.windows[way, node, 1]
    added = limits.service[vehicle]
    if way == BEHIND:  # Going backwards, a window limits the end of the service.
        opens, closes = opens - added, closes - added
    service, arrival, busy = limits.windows[way, node, 2] + added, 0.0, 0.0
    for late in range(most + 1):
        arrival = _after_leg(rows, source, _DONE, late, time, limits.slow)
        busy = _after_leg(rows, source, _BUSY, late, time, limits.slow)
        rows[target, _DONE + 2 * late] = min(max(arrival, opens), closes) + service
        rows[target, _BUSY + 2 * late] = busy + service
    rows[target, _WARP] = rows[source, _WARP] + max(arrival - closes, 0.0)
    rows[target, _LEAVE] = min(rows[source, _LEAVE], closes - busy)


@inline
def _join(routes: Routes, vehicle: int, early: int, late: int, time: float, most: int) -> float:
    """The warp or the excess duration of a row of `ahead`, a leg, and a row of `behind`."""
    limits, ahead, behind = routes.problem.limits, routes.ahead, routes.behind
    warp, busy, leave, end = 0.0, 0.0, ahead[early, _LEAVE], -behind[late, _LEAVE]
    for before in range(most + 1):
        arrival = _after_leg(ahead, early, _DONE, before, time, limits.slow)
        due = -behind[late, _DONE + 2 * (most - before)]
        warp = max(warp, arrival - due)
        if limits.has_durations:
            so_far = _after_leg(ahead, early, _BUSY, before, time, limits.slow)
            rest = behind[late, _BUSY + 2 * (most - before)]
            busy, leave = max(busy, so_far + rest), min(leave, due - so_far)
            end = max(end, arrival + rest)
    warp += ahead[early, _WARP] + behind[late, _WARP]
    if limits.has_durations:
        return max(warp, float(max(busy, end - leave) - limits.max_duration[vehicle]))
    return float(warp)


@inline
def _row_behind(routes: Routes, route: int, position: int) -> int:
    row: int = routes.start[route] + routes.size[route] + 1 - position
    return row


@outlined
def overtime_across(routes: Routes, a: int, i: int, b: int, j: int, length: float) -> float:
    """Of route a up to position i, a leg of this length, and route b from position j on."""
    limits, vehicle, early = routes.problem.limits, routes.vehicle[a], routes.start[a] + i
    origin, target = routes.stops[early], routes.stops[routes.start[b] + j]
    time = leg_time(limits, vehicle, origin, target, length)
    return _join(routes, vehicle, early, _row_behind(routes, b, j), time, limits.late_legs)


@inline
def overtime_with(
    routes: Routes, route: int, after: int, customer: int, legs: tuple[float, float], most: int
) -> float:
    """Of the route with the customer behind this position, between legs of these lengths."""
    limits, vehicle, index = (
        routes.problem.limits,
        routes.vehicle[route],
        routes.start[route] + after,
    )
    arriving = leg_time(limits, vehicle, routes.stops[index], customer, legs[0])
    onward = leg_time(limits, vehicle, customer, routes.stops[index + 1], legs[1])
    spare = len(routes.ahead) - 1
    _extend(limits, routes.ahead, index, spare, (AHEAD, vehicle, customer, arriving), most)
    return _join(routes, vehicle, spare, _row_behind(routes, route, after + 1), onward, most)


@outlined
def retime(routes: Routes, route: int, first: int, last: int) -> None:
    """Bring the rows up to date after a change that left the stops before and behind these."""
    if routes.problem.limits.late_legs:
        _sweep(routes, route, first, last, routes.problem.limits.late_legs)
    else:
        _sweep(routes, route, first, last, 0)  # The constant lets the compiler drop the loops.


@inline
def _sweep(routes: Routes, route: int, first: int, last: int, most: int) -> None:
    limits, stops, vehicle = routes.problem.limits, routes.stops, routes.vehicle[route]
    start, end = routes.start[route], routes.start[route] + routes.size[route] + 1
    for index in range(start + first, end):
        time = leg_time(limits, vehicle, stops[index - 1], stops[index], routes.leg[index - 1])
        _extend(limits, routes.ahead, index - 1, index, (AHEAD, vehicle, stops[index], time), most)
        routes.done[index] = routes.ahead[index, _DONE + 2 * most] - limits.noon
    for row in range(end - last, end):
        index = start + end - row
        time = leg_time(limits, vehicle, stops[index], stops[index + 1], routes.leg[index])
        _extend(limits, routes.behind, row - 1, row, (BEHIND, vehicle, stops[index], time), most)
        routes.due[index] = -routes.behind[row, _DONE] - limits.noon


@inline
def time_depots(routes: Routes, route: int) -> None:
    """Write the first row of either direction."""
    start, end = routes.start[route], routes.start[route] + routes.size[route] + 1
    _open_at(routes.problem.limits, routes.ahead, start, AHEAD, routes.stops[start])
    _open_at(routes.problem.limits, routes.behind, start, BEHIND, routes.stops[end])
    routes.done[start] = routes.ahead[start, _DONE] - routes.problem.limits.noon
    routes.due[end] = -routes.behind[start, _DONE] - routes.problem.limits.noon


@inline
def _open_at(limits: Limits, rows: Floats2D, row: int, way: int, depot: int) -> None:
    rows[row, _WARP], rows[row, _LEAVE] = 0.0, limits.windows[way, depot, 1]
    for late in range(limits.late_legs + 1):
        rows[row, _DONE + 2 * late] = limits.windows[way, depot, 0]
        rows[row, _BUSY + 2 * late] = 0.0
