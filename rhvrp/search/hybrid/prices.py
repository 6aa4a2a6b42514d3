"""The price that the annealing puts on a route: its cost, Lagrangian terms, and penalties.

    price = cost + overload price * overload - slack price * slack + violation price * violation

Capacity is worth much more far from the depot than near it. With one price for all overloads, they
would gather far out, or else be too dear near the depot. So an overload pays the *capacity dual* of
its own route, which estimates what a unit of capacity is worth there, plus a penalty.

While the plan is hot, unused capacity (*slack*) also earns a share of that dual, and a scarce
vehicle pays the same share of its *vehicle dual*. Load then moves between full routes, and routes
between vehicles, for little more than the distance that it takes. Under side constraints a hot plan
would spread over too many routes, which then seldom merge, so each route pays a surcharge too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Floats, Floats2D, inline, outlined, struct
from rhvrp.search.hybrid.initial_plan import Approximation
from rhvrp.search.routes.cost import (
    ALL_TYPES,
    adjustable_costs,
    cost_with_type,
    driving_costs,
    fixed_costs,
    route_cost_at,
    set_fixed_costs,
    trip_cost,
)
from rhvrp.search.routes.evaluation import (
    barred_on,
    length_alone,
    overload,
    route_overload,
    slack_of,
    violation_with_type,
)
from rhvrp.search.routes.problem import Costs, ProblemData, is_carrier, may_outsource
from rhvrp.search.routes.storage import Routes, stop_at

_LEAST_DUAL_SHARE = 0.95  # A route's dual is taken to be at least this share of each customer's.
# A factor on the feasible share, since a plan must cross violations more often than overloads.
_VIOLATION_TARGET = 0.3

_LARGEST_CHANGE = 3.0  # The most that a penalty changes by in one period, so that it never jumps.
_SHORTEST_PERIOD = 100  # The fewest iterations between two changes of a penalty.
# A route's multiplier holds still if the route is overloaded for a tenth of the time.
_RISE, _FALL, _LARGEST_MULTIPLIER = 1.2, 0.98, 1e3


class LoadPrices(NamedTuple):
    """What a route earns for a unit of slack, and pays for a unit of overload."""

    slack: float
    overload: float


@struct
class Penalty:
    """The price of a unit of overload or violation, which adapts to how often plans are feasible.

    A price that reaches the `ceiling` has frozen the search in a packing that it cannot mend. It
    then falls back to its `base`, and the ceiling rises, in case feasibility does cost that much.

    Attributes:
        target: the share of iterations that should end in feasible plans.
        multiplier: each slot's factor on the price, which drives out an overload that has settled.
        period: the iterations between two changes of the price.
        seen: the iterations of this period so far, of which `feasible` ended in feasible plans.
    """

    target: float
    multiplier: Floats
    period: int = _SHORTEST_PERIOD
    price: float = 1.0
    base: float = 1.0
    ceiling: float = 1.0
    seen: int = 0
    feasible: int = 0


@struct
class Prices:
    """The costs, duals and penalties from which one thread's annealing prices its routes.

    Attributes:
        costs: the true costs, with each type's fixed cost as `set_prices` has adjusted it.
        violation_penalty: the penalty for side constraints. It shares the overload's multipliers.
        capacity_dual: the worth of a unit of capacity at each customer. A route takes their mean.
        dual_sum: for each slot, the sum of its customers' capacity duals.
        vehicle_dual: the worth of one more vehicle of each type.
        cached: for each slot, its load prices as of the last `cache_load_prices`.
        least_round_trip: the least cost of driving to each customer and back.
        least_fixed_cost: the least fixed cost of any type, or 0 if the fleet is paid for.
        slack_reward: the share of its dual that slack earns, and that a vehicle pays.
        overload_weight: the multiple of its dual that an overload pays.
    """

    routes: Routes
    costs: Costs
    overload_penalty: Penalty
    violation_penalty: Penalty
    capacity_dual: Floats
    dual_sum: Floats
    vehicle_dual: Floats
    cached: Floats2D
    least_round_trip: Floats
    least_fixed_cost: float = 0.0
    slack_reward: float = 0.0
    overload_weight: float = 1.0


def new_prices(routes: Routes, approximation: Approximation, feasible_share: float) -> Prices:
    """Return prices with the approximation's duals. Call `set_prices` before using them."""
    problem, slots = routes.problem, len(routes.size)
    penalty = Penalty(target=feasible_share, multiplier=np.ones(slots))
    round_trips = driving_costs(problem, ALL_TYPES, 2 * approximation.nearest_depot[:, None])
    return Prices(
        routes=routes,
        costs=adjustable_costs(problem),
        overload_penalty=penalty,
        violation_penalty=replace(penalty, target=_VIOLATION_TARGET * feasible_share),
        capacity_dual=approximation.whole.capacity_dual,
        dual_sum=np.zeros(slots),
        vehicle_dual=approximation.whole.vehicle_dual,
        cached=np.zeros((slots, 2)),
        least_round_trip=round_trips.min(axis=1),
    )


def set_prices(
    prices: Prices,
    slack_reward: float,
    overload_weight: float,
    fleet_is_paid: bool,
    route_surcharge: float = 0.0,
) -> None:
    """Set the weights of the duals. If the fleet is paid for, fixed costs count only as duals."""
    fixed = fixed_costs(prices.routes.problem)
    prices.slack_reward, prices.overload_weight = slack_reward, overload_weight
    counted = slack_reward * fixed if fleet_is_paid else fixed
    adjusted = counted + slack_reward * prices.vehicle_dual + route_surcharge
    is_driven = np.arange(len(fixed)) != prices.routes.problem.carrier
    set_fixed_costs(prices.costs, np.where(is_driven, adjusted, 0.0))
    prices.least_fixed_cost = 0.0 if fleet_is_paid else fixed.min()


@inline
def route_price(prices: Prices, route: int) -> float:
    """Return the price of a stored route, or 0 if it is empty."""
    routes, load_prices = prices.routes, load_prices_of(prices, route)
    price = route_cost_at(prices.costs, routes, route)
    price += load_term(routes.problem, routes.vehicle_type[route], routes.load[route], load_prices)
    if routes.problem.constrained:
        price += violation_price(prices, route) * routes.violation[route]
    return price if routes.size[route] else 0.0


@outlined
def price_with_type(prices: Prices, route: int, vehicle_type: int, ceiling: float) -> float:
    """Return the route's price on another type. Above the ceiling it may lack the violation."""
    routes, load_prices = prices.routes, load_prices_of(prices, route)
    if barred_on(routes, route, vehicle_type):
        return math.inf
    price = cost_with_type(prices.costs, routes, route, vehicle_type)
    price += load_term(routes.problem, vehicle_type, routes.load[route], load_prices)
    if routes.problem.constrained and price < ceiling:
        price += violation_price(prices, route) * violation_with_type(routes, route, vehicle_type)
    return price if routes.size[route] else 0.0


@inline
def trip_price(
    prices: Prices, vehicle_type: int, length: float, load: float, load_prices: LoadPrices
) -> float:
    """Return the price of a route of this length and load, without its violation."""
    cost = trip_cost(prices.costs, vehicle_type, length)
    return cost + load_term(prices.routes.problem, vehicle_type, load, load_prices)


@inline
def price_alone(prices: Prices, customer: int, vehicle_type: int) -> float:
    """Return the price of a route that serves only this customer, without its violation."""
    problem = prices.routes.problem
    load_prices = _load_prices_at(prices, prices.capacity_dual[customer], 1.0)
    length = length_alone(problem, vehicle_type, customer)
    return trip_price(prices, vehicle_type, length, problem.most_gain[customer], load_prices)


@inline
def least_price_alone(prices: Prices, customer: int) -> float:
    """Return about the least `price_alone` over all vehicle types."""
    driving: float = prices.least_round_trip[customer]
    return (1 - prices.slack_reward) * (prices.least_fixed_cost + driving)


@inline
def load_term(
    problem: ProblemData, vehicle_type: int, load: float, load_prices: LoadPrices
) -> float:
    """Return what a route with this load pays for its overload, less what its slack earns."""
    if is_carrier(problem, vehicle_type):
        return 0.0
    slack = max(slack_of(problem, vehicle_type, load), 0.0)
    return load_prices.overload * overload(problem, vehicle_type, load) - load_prices.slack * slack


@inline
def least_load_term(prices: Prices, customer: int) -> float:
    """Return about the least that this customer adds to the `load_term` of any route."""
    value: float = prices.capacity_dual[customer] * prices.routes.problem.least_gain[customer]
    least = _LEAST_DUAL_SHARE * prices.slack_reward * value
    if may_outsource(prices.routes.problem, customer):
        return min(least, float(prices.routes.problem.outsourcing_cost[customer]))
    return least


@inline
def violation_price(prices: Prices, route: int) -> float:
    """Return what the route pays for a unit of violation."""
    return float(prices.violation_penalty.price * prices.overload_penalty.multiplier[route])


@inline
def load_prices_of(prices: Prices, route: int) -> LoadPrices:
    """Return the route's prices of slack and overload."""
    capacity_dual = prices.dual_sum[route] / max(1, prices.routes.size[route])
    return _load_prices_at(prices, capacity_dual, prices.overload_penalty.multiplier[route])


@inline
def lenient_load_prices(prices: Prices, route: int, leniency: float) -> LoadPrices:
    """Return the route's load prices. A `leniency` below 1 moves overload's towards slack's."""
    full = load_prices_of(prices, route)
    return LoadPrices(full.slack, full.slack + leniency * (full.overload - full.slack))


@inline
def _load_prices_at(prices: Prices, dual: float, multiplier: float) -> LoadPrices:
    penalty = prices.overload_penalty.price * multiplier
    return LoadPrices(prices.slack_reward * dual, prices.overload_weight * dual + penalty)


@inline
def cache_load_prices(prices: Prices, route: int, leniency: float) -> None:
    """Store the route's lenient load prices, which a few more customers hardly change."""
    prices.cached[route, 0], prices.cached[route, 1] = lenient_load_prices(prices, route, leniency)


@inline
def cached_load_prices(prices: Prices, route: int) -> LoadPrices:
    """Return the load prices that `cache_load_prices` stored for the route."""
    return LoadPrices(prices.cached[route, 0], prices.cached[route, 1])


@outlined
def update_dual_sum(prices: Prices, route: int) -> None:
    """Recompute the sum of the capacity duals of the route's customers."""
    total = 0.0
    for position in range(1, prices.routes.size[route] + 1):
        total += prices.capacity_dual[stop_at(prices.routes, route, position)]
    prices.dual_sum[route] = total


@inline
def copy_route_prices(prices: Prices, source: int, target: int) -> None:
    """Give the target slot the dual, the multiplier and the cached prices of the source."""
    prices.dual_sum[target] = prices.dual_sum[source]
    prices.overload_penalty.multiplier[target] = prices.overload_penalty.multiplier[source]
    prices.cached[target, 0], prices.cached[target, 1] = cached_load_prices(prices, source)


def restart_penalty(penalty: Penalty, base: float, customers: int) -> None:
    """Reset the penalty to three times this base, for a plan of so many customers."""
    penalty.base, penalty.price, penalty.ceiling = base, 3 * base, 100 * base
    penalty.period, penalty.multiplier[:] = max(_SHORTEST_PERIOD, customers), 1.0


@inline
def adapt_penalty(penalty: Penalty, feasible: bool) -> bool:
    """Count an iteration, and adapt the price if that ends a period. Return whether it does."""
    penalty.seen += 1
    penalty.feasible += feasible
    if penalty.seen < penalty.period:
        return False
    price = penalty.price * _LARGEST_CHANGE ** (penalty.target - penalty.feasible / penalty.seen)
    if price > penalty.ceiling:
        price, penalty.ceiling = penalty.base, min(3 * penalty.ceiling, 1e12 * penalty.base)
    penalty.price = max(price, 0.01 * penalty.base)
    penalty.seen = penalty.feasible = 0
    return True


@outlined
def adapt_multipliers(penalty: Penalty, routes: Routes) -> None:
    """Raise the multipliers of routes that break a rule, and lower those of the others."""
    for route in routes.order[: routes.count]:
        broken = route_overload(routes, route) + routes.violation[route]
        multiplier = penalty.multiplier[route] * (_RISE if broken else _FALL)
        penalty.multiplier[route] = min(max(multiplier, 1.0), _LARGEST_MULTIPLIER)
