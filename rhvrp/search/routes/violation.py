"""By how much a route breaks its side constraints, as it is or with one more customer.

The *violation* is a weighted sum of lateness, excess duration, excess distance, excess amounts and
missing legs. Only kernels for a `constrained` problem reach this file. The summaries of time
also give a route's duration, for `cost`.

Time is kept in summaries of each beginning (prefix) and each end (suffix) of a route, which join in
constant time. They are the segments of Vidal, Crainic, Gendreau and Prins (2013), for each number
of late legs. A vehicle that is late *warps* back to the close of the window, and the warps add up.
A suffix is summarised like a prefix, going backwards in negated time. A row holds:

    WARP     the total time warp so far
    LEAVE    the latest departure from the depot that the windows so far allow
    DONE     when the last service ends, if the vehicle leaves as early as it may
    BUSY     the time spent driving and serving

DONE and BUSY repeat for each number of late legs: with g of them, they are 2g columns further on.

`routes.prefixes` has a row for each position of a route, and `routes.suffixes` for each position
counted from its end. So an insertion or a removal leaves half of the rows where they are.
"""

from rhvrp.jit import Floats2D, inline, outlined
from rhvrp.search.routes.limits import BACKWARD, FORWARD, Limits
from rhvrp.search.routes.problem import ProblemData, is_carrier, leg_length
from rhvrp.search.routes.storage import Routes, leg_at, stop_at
from rhvrp.uncertainty.loads import NO_CUSTOMER

VIOLATION_STEP = 0.05
"""An amount added to every violation, so that a slight one is not nearly free."""
_MISSING_LEG = 3.0  # The violation of one missing leg: a way round it takes a few more legs.
_WARP, _LEAVE, _DONE, _BUSY = range(4)


@outlined
def update_violation(routes: Routes, route: int) -> None:
    """Recompute the route's time summaries and its violation from scratch."""
    if routes.problem.limits.timed:
        _update_depot_times(routes, route)
    update_violation_between(routes, route, 1, routes.size[route])


@outlined
def update_violation_between(routes: Routes, route: int, first: int, last: int) -> None:
    """Recompute the violation after a change that lies within the positions `first` to `last`."""
    limits, size, violation = routes.problem.limits, routes.size[route], 0.0
    if is_carrier(routes.problem, routes.vehicle_type[route]):
        routes.violation[route] = routes.extra_time[route] = routes.num_missing_legs[route] = 0
        return
    if limits.timed:
        _update_times(routes, route, first, last)
        last_leg = leg_at(routes, route, size)
        excess = time_excess_across(routes, route, size, route, size + 1, last_leg)
        violation = limits.time_weight * excess
        if limits.time_is_paid:
            routes.extra_time[route] = _extra_time(routes, route)
    if limits.has_leg_limits or limits.amounts.shape[1]:
        violation += _untimed_violation(routes, route)
    routes.violation[route] = with_step(violation) if size else 0.0


@outlined
def slot_alone(routes: Routes, customer: int, vehicle_type: int) -> int:
    """Return a slot with the violation and the extra time of a route for only this customer."""
    route = len(routes.size) - 1  # The last slot is kept for this.
    problem, start = routes.problem, routes.start[route]
    routes.vehicle_type[route], routes.size[route] = vehicle_type, 1
    routes.stops[start], routes.stops[start + 1] = problem.depot[vehicle_type], customer
    routes.stops[start + 2] = problem.end[vehicle_type]
    for index in range(start, start + 2):
        origin, target = routes.stops[index], routes.stops[index + 1]
        routes.leg[index] = leg_length(problem, vehicle_type, origin, target)
    update_violation(routes, route)
    return route


@inline
def amounts_violation(routes: Routes, route: int, customer: int) -> float:
    """Return the part of the violation that no order of stops changes, with this customer added."""
    limits, vehicle_type, excess = routes.problem.limits, routes.vehicle_type[route], 0.0
    for column in range(limits.amounts.shape[1]):
        amount = routes.amounts[route, column] + limits.amounts[customer, column]
        beyond = max(amount - limits.max_amounts[vehicle_type, column], 0.0)
        excess += limits.amount_weights[column] * beyond
    return excess


@inline
def sequence_violation(
    routes: Routes, route: int, after: int, customer: int, legs: tuple[float, float], late_legs: int
) -> float:
    """Return the part of the violation that depends on the order of stops, after an insertion.

    The customer goes behind the position `after`, and `legs` are the lengths of its two new legs.
    """
    problem, violation = routes.problem, 0.0
    if problem.limits.timed:
        overtime = _time_excess_with(routes, route, after, customer, legs, late_legs)
        violation = problem.limits.time_weight * overtime
    if problem.limits.has_leg_limits:
        replaced = leg_at(routes, route, after)
        missing = routes.num_missing_legs[route] - _is_missing(problem, replaced)
        missing += _is_missing(problem, legs[0]) + _is_missing(problem, legs[1])
        length = routes.length[route] + legs[0] + legs[1] - replaced
        violation += _legs_violation(problem, routes.vehicle_type[route], length, missing)
    return violation


@inline
def extra_time_with(
    routes: Routes, route: int, after: int, customer: int, legs: tuple[float, float]
) -> float:
    """Return the route's extra time after the insertion that `sequence_violation` has just tried.

    Under late legs this may overstate the waiting.
    """
    limits, vehicle_type = routes.problem.limits, routes.vehicle_type[route]
    following = stop_at(routes, route, after + 1)
    onward = _leg_time(limits, vehicle_type, customer, following, legs[1])
    suffix = _suffix_row(routes, route, after + 1)
    duration = _duration(routes, len(routes.prefixes) - 1, suffix, onward)
    length = routes.length[route] + legs[0] + legs[1] - leg_at(routes, route, after)
    return _beyond_driving(limits, vehicle_type, duration, length)


@outlined
def _extra_time(routes: Routes, route: int) -> float:
    limits, vehicle_type, length = routes.problem.limits, routes.vehicle_type[route], 0.0
    size = routes.size[route]
    for position in range(size + 1):
        length += leg_at(routes, route, position)
    last, end = stop_at(routes, route, size), stop_at(routes, route, size + 1)
    time = _leg_time(limits, vehicle_type, last, end, leg_at(routes, route, size))
    duration = _duration(routes, routes.start[route] + size, routes.start[route], time)
    return _beyond_driving(limits, vehicle_type, duration, length)


@inline
def _duration(routes: Routes, prefix: int, suffix: int, time: float) -> float:
    """Return the duration of a prefix, a leg and a suffix, if none is late, from the last start."""
    prefixes, suffixes = routes.prefixes, routes.suffixes
    so_far, rest = prefixes[prefix, _BUSY] + time, suffixes[suffix, _BUSY]
    leave = prefixes[prefix, _LEAVE]
    late_legs, late_factor = routes.problem.limits.late_legs, routes.problem.limits.late_factor
    for before in range(late_legs + 1):
        due = -suffixes[suffix, _DONE + 2 * (late_legs - before)]
        leave = min(leave, due - _after_leg(prefixes, prefix, _BUSY, before, time, late_factor))
    end = max(prefixes[prefix, _DONE] + time + rest, -suffixes[suffix, _LEAVE])
    return float(max(so_far + rest, end - leave))


@inline
def _beyond_driving(limits: Limits, vehicle_type: int, duration: float, length: float) -> float:
    if len(limits.times):
        return duration
    return max(duration - float(limits.time_per_distance[vehicle_type]) * length, 0.0)


@inline
def with_step(violation: float) -> float:
    """Return the violation plus `VIOLATION_STEP`, or 0 if there is none."""
    return violation + VIOLATION_STEP * (violation > 0)


@inline
def copy_violation(routes: Routes, source: int, target: int) -> None:
    """Copy a route's violation, with all sums and summaries behind it, to another slot."""
    routes.violation[target] = routes.violation[source]
    routes.extra_time[target] = routes.extra_time[source]
    routes.num_missing_legs[target] = routes.num_missing_legs[source]
    for column in range(routes.amounts.shape[1]):
        routes.amounts[target, column] = routes.amounts[source, column]
    prefixes, suffixes = routes.prefixes, routes.suffixes
    for row in range(routes.size[source] + 1 if routes.problem.limits.timed else 0):
        old, new = routes.start[source] + row, routes.start[target] + row
        for field in range(0, prefixes.shape[1], 2):
            one, other = prefixes[old, field], prefixes[old, field + 1]
            prefixes[new, field], prefixes[new, field + 1] = one, other
            one, other = suffixes[old, field], suffixes[old, field + 1]
            suffixes[new, field], suffixes[new, field + 1] = one, other


@outlined
def _untimed_violation(routes: Routes, route: int) -> float:
    """Return the violation apart from time, summed anew: a running total could drift."""
    problem, size, length, missing = routes.problem, routes.size[route], 0.0, 0
    for column in range(problem.limits.amounts.shape[1]):
        total = 0.0
        for position in range(1, size + 1):
            total += problem.limits.amounts[stop_at(routes, route, position), column]
        routes.amounts[route, column] = total
    for position in range(size + 1 if problem.limits.has_leg_limits else 0):
        length += leg_at(routes, route, position)
        missing += _is_missing(problem, leg_at(routes, route, position))
    routes.num_missing_legs[route] = missing
    excess = _legs_violation(problem, routes.vehicle_type[route], length, missing)
    return excess + amounts_violation(routes, route, NO_CUSTOMER)


@inline
def _legs_violation(problem: ProblemData, vehicle_type: int, length: float, missing: int) -> float:
    excess: float = max(length - problem.limits.max_distance[vehicle_type], 0.0)
    return problem.limits.distance_weight * excess + _MISSING_LEG * missing


@inline
def _is_missing(problem: ProblemData, length: float) -> int:
    return int(length >= problem.distances.missing_length)


@outlined
def time_excess_across(routes: Routes, a: int, i: int, b: int, j: int, length: float) -> float:
    """Return the time warp or excess duration of a route that is joined from two.

    The joined route is `a` up to the position `i`, a leg of this length, and `b` from `j` on.
    """
    limits, vehicle_type, early = routes.problem.limits, routes.vehicle_type[a], routes.start[a] + i
    origin, target = routes.stops[early], routes.stops[routes.start[b] + j]
    time = _leg_time(limits, vehicle_type, origin, target, length)
    return _join(routes, vehicle_type, early, _suffix_row(routes, b, j), time, limits.late_legs)


@inline
def _time_excess_with(
    routes: Routes, route: int, after: int, customer: int, legs: tuple[float, float], late_legs: int
) -> float:
    """Return the time warp or excess duration with the customer behind the position `after`."""
    limits = routes.problem.limits
    vehicle_type = routes.vehicle_type[route]
    index = routes.start[route] + after
    arriving = _leg_time(limits, vehicle_type, routes.stops[index], customer, legs[0])
    onward = _leg_time(limits, vehicle_type, customer, routes.stops[index + 1], legs[1])
    scratch = len(routes.prefixes) - 1
    visit = FORWARD, vehicle_type, customer, arriving
    _extend(limits, routes.prefixes, index, scratch, visit, late_legs)
    suffix = _suffix_row(routes, route, after + 1)
    return _join(routes, vehicle_type, scratch, suffix, onward, late_legs)


@inline
def _update_depot_times(routes: Routes, route: int) -> None:
    """Write the summaries of the empty prefix and the empty suffix, which hold only a depot."""
    start, end = routes.start[route], routes.start[route] + routes.size[route] + 1
    limits = routes.problem.limits
    _write_depot_row(limits, routes.prefixes, start, FORWARD, routes.stops[start])
    _write_depot_row(limits, routes.suffixes, start, BACKWARD, routes.stops[end])
    routes.earliest_departure[start] = routes.prefixes[start, _DONE] - limits.time_origin
    routes.latest_arrival[end] = -routes.suffixes[start, _DONE] - limits.time_origin


@inline
def _write_depot_row(limits: Limits, rows: Floats2D, row: int, direction: int, depot: int) -> None:
    rows[row, _WARP], rows[row, _LEAVE] = 0.0, limits.windows[direction, depot, 1]
    for late in range(limits.late_legs + 1):
        rows[row, _DONE + 2 * late] = limits.windows[direction, depot, 0]
        rows[row, _BUSY + 2 * late] = 0.0


@outlined
def _update_times(routes: Routes, route: int, first: int, last: int) -> None:
    """Rewrite the summaries that include any of the positions `first` to `last`."""
    if routes.problem.limits.late_legs:
        _rewrite_rows(routes, route, first, last, routes.problem.limits.late_legs)
    else:
        _rewrite_rows(routes, route, first, last, 0)  # A constant lets the compiler drop loops.


@inline
def _rewrite_rows(routes: Routes, route: int, first: int, last: int, late_legs: int) -> None:
    limits, stops, vehicle_type = routes.problem.limits, routes.stops, routes.vehicle_type[route]
    start, end = routes.start[route], routes.start[route] + routes.size[route] + 1
    for index in range(start + first, end):
        length = routes.leg[index - 1]
        time = _leg_time(limits, vehicle_type, stops[index - 1], stops[index], length)
        visit = FORWARD, vehicle_type, stops[index], time
        _extend(limits, routes.prefixes, index - 1, index, visit, late_legs)
        done = routes.prefixes[index, _DONE + 2 * late_legs]
        routes.earliest_departure[index] = done - limits.time_origin
    for row in range(end - last, end):
        index = start + end - row
        time = _leg_time(limits, vehicle_type, stops[index], stops[index + 1], routes.leg[index])
        visit = BACKWARD, vehicle_type, stops[index], time
        _extend(limits, routes.suffixes, row - 1, row, visit, late_legs)
        routes.latest_arrival[index] = -routes.suffixes[row, _DONE] - limits.time_origin


@inline
def _extend(
    limits: Limits,
    rows: Floats2D,
    source: int,
    target: int,
    visit: tuple[int, int, int, float],
    late_legs: int,
) -> None:
    """Write the row `target` as the row `source` with one more visit.

    A visit is its direction, its vehicle type, its customer and the time of the leg there.
    """
    direction, vehicle_type, node, time = visit
    opens, closes = limits.windows[direction, node, 0], limits.windows[direction, node, 1]
    added = limits.service[vehicle_type]
    if direction == BACKWARD:  # Going backwards, a window limits the end of the service.
        opens, closes = opens - added, closes - added
    service, arrival, busy = limits.windows[direction, node, 2] + added, 0.0, 0.0
    for late in range(late_legs + 1):
        arrival = _after_leg(rows, source, _DONE, late, time, limits.late_factor)
        busy = _after_leg(rows, source, _BUSY, late, time, limits.late_factor)
        rows[target, _DONE + 2 * late] = min(max(arrival, opens), closes) + service
        rows[target, _BUSY + 2 * late] = busy + service
    rows[target, _WARP] = rows[source, _WARP] + max(arrival - closes, 0.0)
    rows[target, _LEAVE] = min(rows[source, _LEAVE], closes - busy)


@inline
def _join(
    routes: Routes, vehicle_type: int, prefix: int, suffix: int, time: float, late_legs: int
) -> float:
    """Return the time warp or excess duration of a prefix, a leg of this time, and a suffix."""
    limits, prefixes, suffixes = routes.problem.limits, routes.prefixes, routes.suffixes
    warp, busy, leave, end = 0.0, 0.0, prefixes[prefix, _LEAVE], -suffixes[suffix, _LEAVE]
    for before in range(late_legs + 1):
        arrival = _after_leg(prefixes, prefix, _DONE, before, time, limits.late_factor)
        due = -suffixes[suffix, _DONE + 2 * (late_legs - before)]
        warp = max(warp, arrival - due)
        if limits.has_durations:
            so_far = _after_leg(prefixes, prefix, _BUSY, before, time, limits.late_factor)
            rest = suffixes[suffix, _BUSY + 2 * (late_legs - before)]
            busy, leave = max(busy, so_far + rest), min(leave, due - so_far)
            end = max(end, arrival + rest)
    warp += prefixes[prefix, _WARP] + suffixes[suffix, _WARP]
    if limits.has_durations:
        return max(warp, float(max(busy, end - leave) - limits.max_duration[vehicle_type]))
    return float(warp)


@inline
def _after_leg(
    rows: Floats2D, row: int, field: int, late: int, time: float, late_factor: float
) -> float:
    """Return a row's field after one more leg, in the worst case with `late` late legs in all."""
    on_time: float = rows[row, field + 2 * late] + time
    if late == 0:
        return on_time
    return max(on_time, float(rows[row, field + 2 * late - 2]) + late_factor * time)


@inline
def _suffix_row(routes: Routes, route: int, position: int) -> int:
    return int(routes.start[route] + routes.size[route] + 1 - position)


@inline
def _leg_time(limits: Limits, vehicle_type: int, origin: int, target: int, length: float) -> float:
    if len(limits.times):
        length = limits.times[min(vehicle_type, len(limits.times) - 1), origin, target]
    return float(limits.time_per_distance[vehicle_type]) * length
