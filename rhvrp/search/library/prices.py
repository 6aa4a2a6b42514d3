"""The price that `LocalSearch` minimises, and the insertion of customers at the least price.

A route's *price* is its cost plus `penalty` times its *breach*: the sum of its overload, its
violation of side constraints, and its customers who bar its vehicle. A breach counts in stops, so
that 1 is about what one customer too many would add.
"""

import math

from rhvrp.jit import Ints, inline, kernel, outlined, struct
from rhvrp.search.routes.changes import insert, open_route, set_vehicle_type, update_route
from rhvrp.search.routes.cost import cost_change, route_cost, time_cost, trip_cost
from rhvrp.search.routes.evaluation import barred_on, length_alone, may_serve, overload
from rhvrp.search.routes.insertion import NO_POSITION, scan_positions, shortest_detour
from rhvrp.search.routes.problem import is_carrier, may_outsource
from rhvrp.search.routes.storage import UNROUTED, Routes
from rhvrp.search.routes.violation import slot_alone
from rhvrp.uncertainty.kernel import load_after
from rhvrp.uncertainty.loads import NO_CUSTOMER


@struct
class Prices:
    """A working plan, and the terms on which its routes are priced.

    Attributes:
        penalty: the price of a breach of one stop.
        stops_per_load: the breach per unit of overload.
    """

    routes: Routes
    penalty: float
    stops_per_load: float


@inline
def _overload_price(prices: Prices, vehicle_type: int, load: float) -> float:
    """Return the penalty for this worst-case load on a vehicle of this type."""
    excess = overload(prices.routes.problem, vehicle_type, load)
    return prices.penalty * prices.stops_per_load * excess


@outlined
def breach(prices: Prices, route: int) -> float:
    """Return by how many stops the route breaks its rules, which is 0 only if it keeps them all."""
    routes, vehicle_type = prices.routes, prices.routes.vehicle_type[route]
    excess = prices.stops_per_load * overload(routes.problem, vehicle_type, routes.load[route])
    return excess + float(routes.violation[route]) + barred_on(routes, route, vehicle_type)


@inline
def route_price(prices: Prices, route: int) -> float:
    """Return the price of a stored route, which is 0 if it has no customers."""
    routes = prices.routes
    if routes.size[route] == 0:
        return 0.0
    stops = breach(prices, route)
    if stops and is_carrier(routes.problem, routes.vehicle_type[route]):
        return math.inf  # No penalty pays for giving away a customer who must be visited.
    return route_cost(routes, route) + prices.penalty * stops


@kernel
def insert_missing(prices: Prices, customers: Ints) -> None:
    """Put each of these customers in turn where it adds least to the plan's price."""
    routes = prices.routes
    for customer in customers:
        least, best_type = _cheapest_alone(prices, customer)
        best_route, best_position = UNROUTED, 0
        for route in routes.order[: routes.count]:
            if is_carrier(routes.problem, routes.vehicle_type[route]):
                continue
            added, vehicle_type, position = _cheapest_in(prices, route, customer, least)
            if added < least:
                least, best_type, best_route, best_position = added, vehicle_type, route, position
        if best_route == UNROUTED:
            best_route = open_route(routes, best_type)
        set_vehicle_type(routes, best_route, best_type)
        insert(routes, best_route, best_position, customer)
        update_route(routes, best_route)


@kernel
def _cheapest_alone(prices: Prices, customer: int) -> tuple[float, int]:
    """Return the least price of a new route for the customer, and its type, or infinity."""
    routes, problem = prices.routes, prices.routes.problem
    least, best = math.inf, 0
    for vehicle_type in range(problem.num_types):
        refused = is_carrier(problem, vehicle_type) and not may_outsource(problem, customer)
        if routes.spare[vehicle_type] > 0 and not refused:
            length = length_alone(problem, vehicle_type, customer)
            price = trip_cost(problem.costs, vehicle_type, length)
            price += _joining_penalty(prices, vehicle_type, customer, problem.most_gain[customer])
            if problem.constrained:
                alone = slot_alone(routes, customer, vehicle_type)
                price += prices.penalty * routes.violation[alone]
                price += time_cost(problem.costs, vehicle_type, routes.extra_time[alone])
            if price < least:
                least, best = price, vehicle_type
    return least, best


@kernel
def _cheapest_in(
    prices: Prices, route: int, customer: int, ceiling: float
) -> tuple[float, int, int]:
    """Return the least that the customer adds to the route's price, with the type and position.

    The route may move to a spare vehicle. The result is the ceiling if nothing is below that.
    """
    routes, own = prices.routes, prices.routes.vehicle_type[route]
    before = route_price(prices, route)
    load = load_after(routes.loads, route, NO_CUSTOMER, customer)
    least, best_type, best_position = ceiling, own, 0
    for vehicle_type in range(routes.problem.num_types):
        added = _joining_penalty(prices, vehicle_type, customer, load) - before
        usable = vehicle_type == own or routes.spare[vehicle_type] > 0
        if added < least and usable and not is_carrier(routes.problem, vehicle_type):
            set_vehicle_type(routes, route, vehicle_type)
            added += route_price(prices, route)
            added -= _overload_price(prices, vehicle_type, routes.load[route])
            for_place, position = _cheapest_position(prices, route, customer, least - added)
            set_vehicle_type(routes, route, own)
            if added + for_place < least:
                least, best_type, best_position = added + for_place, vehicle_type, position
    return least, best_type, best_position


@inline
def _cheapest_position(
    prices: Prices, route: int, customer: int, ceiling: float
) -> tuple[float, int]:
    """Return the least price of the customer's detour and of the violation that it adds."""
    routes = prices.routes
    if routes.problem.constrained:
        return scan_positions(routes, route, customer, prices.penalty, ceiling, NO_POSITION)
    detour, position = shortest_detour(routes, route, customer)
    return cost_change(routes.problem.costs, routes.vehicle_type[route], detour), position


@inline
def _joining_penalty(prices: Prices, vehicle_type: int, customer: int, load: float) -> float:
    """Return the penalty for a route's new load, and for its new customer if it bars the type."""
    barred = not may_serve(prices.routes.problem, vehicle_type, customer)
    return _overload_price(prices, vehicle_type, load) + prices.penalty * barred
