"""The best position for a customer in one route.

Without side constraints that is the position with the shortest detour. With them it is the one with
the lowest *price*: what the insertion adds to the route's cost, plus `penalty` times what it adds
to the route's violation. A position is given as that of the stop which the customer would follow.
"""

import math

from rhvrp.jit import inline, outlined
from rhvrp.search.routes.cost import cost_change, time_cost
from rhvrp.search.routes.evaluation import detour_at
from rhvrp.search.routes.limits import FORWARD
from rhvrp.search.routes.problem import is_carrier, leg_length
from rhvrp.search.routes.storage import Routes, stop_at
from rhvrp.search.routes.vector_scans import least_detour, least_timed_detour
from rhvrp.search.routes.violation import (
    VIOLATION_STEP,
    amounts_violation,
    extra_time_with,
    sequence_violation,
    with_step,
)

_EXCLUDED_LEG = -1e30  # A detour subtracts the leg that it replaces, so this leg is never chosen.
NO_POSITION = -1
"""For `scan_positions`: no position is excluded."""


@outlined
def shortest_detour(routes: Routes, route: int, customer: int) -> tuple[float, int]:
    """Return the shortest detour that takes in the customer, and its position."""
    shortest, after = math.inf, 0
    for position in range(routes.size[route] + 1):
        detour = detour_at(routes, route, position, customer)
        after = position if detour < shortest else after
        shortest = min(shortest, detour)
    return shortest, after


@inline
def estimate_detour(routes: Routes, route: int, customer: int) -> tuple[float, int]:
    """Return the shortest detour, to about six digits, and its position.

    On a flat map this scans eight legs at a time, and so is faster than `shortest_detour`.
    """
    distances = routes.problem.distances
    if not distances.has_map:
        return shortest_detour(routes, route, customer)
    stops = routes.east, routes.north, routes.leg
    point = distances.flat_map[customer, 0], distances.flat_map[customer, 1]
    rounding = distances.rounding_steps, distances.rounding_offset
    return least_detour(stops, routes.start[route], routes.size[route] + 1, point, rounding)


@outlined
def second_best_detour(routes: Routes, route: int, customer: int, after: int) -> tuple[float, int]:
    """Return about how much longer the best detour other than at `after` is, and its position."""
    index = routes.start[route] + after
    leg, routes.leg[index] = routes.leg[index], _EXCLUDED_LEG
    detour, position = estimate_detour(routes, route, customer)
    routes.leg[index] = leg
    longer = detour - detour_at(routes, route, after, customer)
    return (0.0 if position == after else longer), position


@inline
def penalised_insertion(
    routes: Routes, route: int, customer: int, penalty: float, ceiling: float
) -> tuple[float, int]:
    """Return a low price for inserting the customer, and its position.

    The price is infinite unless it is below the ceiling. On the flat map the position is chosen by
    detour and lateness alone, but its price is still exact.
    """
    estimate, after = math.inf, 0
    if is_carrier(routes.problem, routes.vehicle_type[route]):  # A new route costs the same.
        return estimate, after
    if _is_on_map(routes, route):
        estimate, after = _estimate_price(routes, route, customer, penalty)
    if estimate < math.inf:  # A huge penalty overflows single precision.
        if estimate >= ceiling:
            return math.inf, 0
        price = _price_at(routes, route, customer, penalty, after)
        as_estimated = price <= estimate + 2 * VIOLATION_STEP * penalty
        if as_estimated or not _estimate_may_mislead(routes, route):
            return (price if price < ceiling else math.inf), after
    return scan_positions(routes, route, customer, penalty, ceiling, NO_POSITION)


@inline
def _is_on_map(routes: Routes, route: int) -> bool:
    """Return whether the flat map gives all that this route's price depends on."""
    problem = routes.problem
    if problem.limits.time_is_paid:
        return False
    returns = problem.end[routes.vehicle_type[route]] != problem.limits.open_end
    return problem.distances.has_map and len(problem.limits.times) == 0 and bool(returns)


@inline
def _estimate_may_mislead(routes: Routes, route: int) -> bool:
    """Return whether the estimate may overlook so much lateness that another position is best."""
    limits = routes.problem.limits
    return limits.late_legs > 0 or (limits.has_windows and bool(routes.violation[route] > 0))


@inline
def _estimate_price(routes: Routes, route: int, customer: int, penalty: float) -> tuple[float, int]:
    """Return the least price as estimated on the flat map, and its position. It errs low."""
    problem, limits = routes.problem, routes.problem.limits
    vehicle_type = routes.vehicle_type[route]
    if limits.has_windows:
        flat_map = problem.distances.flat_map
        service = limits.windows[FORWARD, customer, 2] + limits.service[vehicle_type]
        opens = limits.windows[FORWARD, customer, 0] - limits.time_origin
        closes = limits.windows[FORWARD, customer, 1] - limits.time_origin
        unit_cost = cost_change(problem.costs, vehicle_type, 1.0)
        pace = limits.time_per_distance[vehicle_type]
        price, after = least_timed_detour(
            (routes.east, routes.north, routes.leg),
            routes.start[route],
            routes.size[route] + 1,
            (flat_map[customer, 0], flat_map[customer, 1]),
            (problem.distances.rounding_steps, problem.distances.rounding_offset),
            (routes.earliest_departure, routes.latest_arrival),
            (unit_cost, penalty * limits.time_weight, pace, opens, closes, service),
        )
    else:
        detour, after = estimate_detour(routes, route, customer)
        price = cost_change(problem.costs, vehicle_type, detour)
    return price - penalty * float(routes.violation[route]), after


@outlined
def _price_at(routes: Routes, route: int, customer: int, penalty: float, after: int) -> float:
    """Return the exact price of inserting the customer at this position."""
    problem, vehicle_type = routes.problem, routes.vehicle_type[route]
    arriving = leg_length(problem, vehicle_type, stop_at(routes, route, after), customer)
    onward = leg_length(problem, vehicle_type, customer, stop_at(routes, route, after + 1))
    legs, late_legs = (arriving, onward), problem.limits.late_legs
    if late_legs:
        excess = sequence_violation(routes, route, after, customer, legs, late_legs)
    else:  # A constant lets the compiler drop loops.
        excess = sequence_violation(routes, route, after, customer, legs, 0)
    worse = with_step(excess + amounts_violation(routes, route, customer))
    worse -= routes.violation[route]
    detour = arriving + onward - routes.leg[routes.start[route] + after]
    return cost_change(problem.costs, vehicle_type, detour) + penalty * float(worse)


@outlined
def second_best_penalised(
    routes: Routes, route: int, customer: int, penalty: float
) -> tuple[float, int]:
    """Return how much dearer than the best position the second best is, and that position."""
    least, best = scan_positions(routes, route, customer, penalty, math.inf, NO_POSITION)
    price, after = scan_positions(routes, route, customer, penalty, math.inf, best)
    return price - least, after


@outlined
def scan_positions(
    routes: Routes, route: int, customer: int, penalty: float, ceiling: float, excluded: int
) -> tuple[float, int]:
    """Return the lowest price below the ceiling at any position but `excluded`, and where it is."""
    late_legs = routes.problem.limits.late_legs
    if late_legs:
        return _scan(routes, route, customer, (penalty, ceiling), excluded, late_legs)
    return _scan(routes, route, customer, (penalty, ceiling), excluded, 0)


@inline
def _scan(
    routes: Routes,
    route: int,
    customer: int,
    terms: tuple[float, float],
    excluded: int,
    late_legs: int,
) -> tuple[float, int]:
    """Scan all positions, but time only the few whose detour alone leaves them a chance."""
    penalty, ceiling = terms
    problem, vehicle_type, start = routes.problem, routes.vehicle_type[route], routes.start[route]
    amounts = amounts_violation(routes, route, customer)
    floor, before = penalty * with_step(amounts), penalty * routes.violation[route]
    before += time_cost(problem.costs, vehicle_type, routes.extra_time[route])
    least, best = ceiling + before, NO_POSITION
    onward = leg_length(problem, vehicle_type, routes.stops[start], customer)
    for after in range(routes.size[route] + 1):
        arriving = onward
        if not problem.distances.symmetric:
            arriving = leg_length(problem, vehicle_type, routes.stops[start + after], customer)
        onward = leg_length(problem, vehicle_type, customer, routes.stops[start + after + 1])
        detour = arriving + onward - routes.leg[start + after]
        price = cost_change(problem.costs, vehicle_type, detour)
        if price + floor < least and after != excluded:
            legs = arriving, onward
            excess = sequence_violation(routes, route, after, customer, legs, late_legs)
            price += penalty * with_step(amounts + excess)
            if problem.limits.time_is_paid and price < least:
                extra_time = extra_time_with(routes, route, after, customer, legs)
                price += time_cost(problem.costs, vehicle_type, extra_time)
            least, best = min(least, price), after if price < least else best
    return (least - before, best) if best != NO_POSITION else (math.inf, 0)
