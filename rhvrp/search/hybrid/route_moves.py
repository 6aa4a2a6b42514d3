"""Moves on whole routes, of which an iteration may make one before its ruin.

They do what removing short strings would hardly ever do: 2-opt and 2-opt* carry long stretches, and
the others split or dissolve a route, or give it another vehicle. A move need not pay by itself. The
ruin and recreate that follow may mend it, and the iteration is accepted or rejected as a whole.

Each move begins at the iteration's *seed*, a random customer. In a 2-opt move, route a is cut
behind its position i, and route b behind j. It is *crossed* if it joins head to head, and tail to
tail. Moves change only *drafts* of routes, as `state` explains.
"""

import math

from rhvrp.jit import inline, kernel, outlined, random_below
from rhvrp.search.hybrid.prices import (
    LoadPrices,
    Prices,
    load_prices_of,
    price_with_type,
    route_price,
    trip_price,
    violation_price,
)
from rhvrp.search.hybrid.ruin_recreate import ruin_at_leg
from rhvrp.search.hybrid.state import (
    Annealer,
    draft_of,
    empty_draft_of,
    is_acceptable_before_ruin,
    remove_from_draft,
    start_route,
    update_draft,
)
from rhvrp.search.routes.changes import append_customers, reverse, set_vehicle_type, update_length
from rhvrp.search.routes.cost import cost_change
from rhvrp.search.routes.evaluation import (
    Subpath,
    backwards,
    barred_between,
    barred_on,
    head,
    joined,
    may_serve,
    route_slack,
    slack_of,
    tail,
    typical_load,
)
from rhvrp.search.routes.problem import leg_length
from rhvrp.search.routes.storage import UNROUTED, Routes, leg_at, stop_at
from rhvrp.search.routes.violation import time_excess_across

_TRIES, _TRIES_IF_CONSTRAINED = 3, 10  # 2-opt moves drawn. Side constraints rule most out.
# The neighbours with whom a move is tried: a link to a further one is hardly ever accepted. Under
# side constraints, fewer of the near ones can be linked.
_LINK_NEIGHBOURS, _LINK_NEIGHBOURS_IF_CONSTRAINED = 12, 20

# What a 2-opt move may count on the ruin to mend.
_MENDABLE_LEGS = 1.5  # A cost, in mean costs of a leg.
_MENDABLE_DEMANDS = 1.5  # An overload, in mean demands.
_MENDABLE_VIOLATION = 8.0  # A violation, in stops.

_MOST_REMOVED = 30  # Greedy insertion cannot put more customers back well enough to be accepted.
# Under side constraints, so many customers may leave a route because they bar its new vehicle.
_MOST_BARRED, _MOST_BARRED_IN_TAILS = 4, 2


@kernel
def try_two_opt(annealer: Annealer, seed: int) -> None:
    """Cut a leg of the seed and one of a neighbour and link the two, if that looks cheap.

    The move is priced in constant time. Within one route it is a 2-opt, and else a 2-opt*.
    """
    routes = annealer.routes
    mendable = _MENDABLE_LEGS * annealer.schedule.leg_cost * annealer.settings.local_heat[seed]
    allowance = annealer.iteration.threshold + mendable
    for _ in range(_TRIES_IF_CONSTRAINED if routes.problem.constrained else _TRIES):
        # The two bits of `sides` say whether the leg before each customer is cut, or that behind.
        other, sides = _draw_neighbour(annealer, seed), random_below(annealer.rng, 4)
        if routes.problem.constrained and routes.problem.limits.has_windows:
            sides = 1 + (sides & 1)  # A tail that is driven backwards would miss its windows.
        a, i = routes.route_of[seed], routes.position[seed] - (sides & 1)
        b, j = routes.route_of[other], routes.position[other] - (sides >> 1)
        crossed = (sides & 1) == (sides >> 1)
        if a != b:
            change = _tails_change(annealer, a, i, b, j, crossed)
            if routes.problem.constrained and change < allowance and not crossed:
                change += _optimistic_time_price(annealer, a, i, b, j)
                change += _optimistic_time_price(annealer, b, j, a, i)
            if change < allowance:
                _trade_tails(annealer, a, i, b, j, crossed)
                return
        elif abs(i - j) > 2 and _reversal_change(routes, a, min(i, j), max(i, j)) < allowance:
            _reverse_between(annealer, a, min(i, j), max(i, j))
            return


@inline
def _reversal_change(routes: Routes, route: int, i: int, j: int) -> float:
    problem, vehicle_type = routes.problem, routes.vehicle_type[route]
    change = -leg_at(routes, route, i) - leg_at(routes, route, j)
    for side in range(2):
        origin, target = stop_at(routes, route, i + side), stop_at(routes, route, j + side)
        change += leg_length(problem, vehicle_type, origin, target)
    return cost_change(problem.costs, vehicle_type, change)


@outlined
def _reverse_between(annealer: Annealer, route: int, i: int, j: int) -> None:
    """Reverse the stops behind the position i up to j, and ruin at one of the new legs."""
    draft = draft_of(annealer, route)
    reverse(annealer.routes, draft, i + 1, j + 1)
    update_length(annealer.routes, draft)
    ruin_at_leg(annealer, draft, j if random_below(annealer.rng, 2) else i)


@inline
def _tails_change(annealer: Annealer, a: int, i: int, b: int, j: int, crossed: bool) -> float:
    """Return about what `_trade_tails` adds to the price, if the ruin mends slight overloads."""
    routes, prices = annealer.routes, annealer.prices
    early, late = head(routes, b, j), tail(routes, b, j)
    if crossed:
        early, late = backwards(late), backwards(early)
    own_a, own_b = routes.vehicle_type[a], routes.vehicle_type[b]
    load_prices = load_prices_of(prices, a)
    one = joined(routes.problem, own_a, head(routes, a, i), late)
    other = joined(routes.problem, own_b, early, tail(routes, a, i))
    price = _optimistic_price(annealer, one, own_a, own_b, load_prices)
    price += _optimistic_price(annealer, other, own_b, own_a, load_prices)
    price -= trip_price(prices, own_a, routes.length[a], typical_load(routes, a), load_prices)
    return price - trip_price(prices, own_b, routes.length[b], typical_load(routes, b), load_prices)


@inline
def _optimistic_price(
    annealer: Annealer, trip: Subpath, own: int, other: int, load_prices: LoadPrices
) -> float:
    """Return the trip's price on its own type, or if allowed on the other's or a spare one."""
    routes, prices = annealer.routes, annealer.prices
    excess = max(-slack_of(routes.problem, own, trip.load), 0.0)
    shed = min(excess, _MENDABLE_DEMANDS * annealer.settings.mean_demand)
    least = trip_price(prices, own, trip.length, trip.load - shed, load_prices)
    least += load_prices.slack * shed
    if annealer.iteration.may_change_vehicle:
        for vehicle_type in range(routes.problem.num_types):
            price = trip_price(prices, vehicle_type, trip.length, trip.load, load_prices)
            available = routes.spare[vehicle_type] + (vehicle_type == other)
            least = min(least, price if available else math.inf)
    return least if trip.length or trip.load else 0.0


@outlined
def _optimistic_time_price(annealer: Annealer, a: int, i: int, b: int, j: int) -> float:
    """Return about what a's head with b's tail pays for time, if the ruin mends a slight excess."""
    routes, limits = annealer.routes, annealer.routes.problem.limits
    if not limits.timed:
        return 0.0
    origin, target = stop_at(routes, a, i), stop_at(routes, b, j + 1)
    length = leg_length(routes.problem, routes.vehicle_type[a], origin, target)
    violation = limits.time_weight * time_excess_across(routes, a, i, b, j + 1, length)
    unmended = max(violation - routes.violation[a] - _MENDABLE_VIOLATION, 0.0)
    return violation_price(annealer.prices, a) * unmended


@outlined
def _trade_tails(annealer: Annealer, a: int, i: int, b: int, j: int, crossed: bool) -> None:
    """Trade what follows a's position i for b's tail behind j, or if `crossed` for b's head."""
    routes = annealer.routes
    own_a, own_b = routes.vehicle_type[a], routes.vehicle_type[b]
    if routes.problem.constrained and not crossed:
        barred = barred_between(routes, a, i + 1, routes.size[a] + 1, own_b)
        barred += barred_between(routes, b, j + 1, routes.size[b] + 1, own_a)
        if barred > _MOST_BARRED_IN_TAILS:
            return
    elif barred_on(routes, a, own_b) or barred_on(routes, b, own_a):
        return
    one, other, last = empty_draft_of(annealer, a), empty_draft_of(annealer, b), routes.size[b]
    append_customers(routes, one, a, 1, i, 1)
    if crossed:
        append_customers(routes, one, b, j, 1, -1)
        append_customers(routes, other, b, last, j + 1, -1)
    else:
        append_customers(routes, one, b, j + 1, last, 1)
        append_customers(routes, other, b, 1, j, 1)
    joint = routes.size[other]
    append_customers(routes, other, a, i + 1, routes.size[a], 1)
    update_draft(annealer, one)
    update_draft(annealer, other)
    if routes.problem.constrained:
        _remove_barred(annealer, one)
        _remove_barred(annealer, other)
    _trade_vehicles_if_cheaper(annealer.prices, one, other)
    if not (routes.problem.constrained and is_acceptable_before_ruin(annealer)):
        ruin_at_leg(annealer, one, i)
        ruin_at_leg(annealer, other, joint)


@outlined
def split_route(annealer: Annealer, seed: int) -> None:
    """Give the customers behind the seed to a spare vehicle: a 2-opt* with an empty route."""
    routes = annealer.routes
    vehicle_type = random_below(annealer.rng, routes.problem.num_types)
    route, position = routes.route_of[seed], routes.position[seed]
    size = routes.size[route]
    possible = routes.spare[vehicle_type] != 0 and position != size
    if not possible or barred_on(routes, route, vehicle_type):
        return
    one, other = empty_draft_of(annealer, route), start_route(annealer, vehicle_type)
    append_customers(routes, one, route, 1, position, 1)
    append_customers(routes, other, route, position + 1, size, 1)
    update_draft(annealer, one)
    update_draft(annealer, other)
    annealer.iteration.may_change_vehicle = True
    ruin_at_leg(annealer, one, position)
    ruin_at_leg(annealer, other, 0)


@kernel
def dissolve_route(annealer: Annealer, seed: int) -> None:
    """Remove all customers of the seed's route, so that the plan may do without its vehicle."""
    route = annealer.routes.route_of[seed]
    size = annealer.routes.size[route]
    if size <= _MOST_REMOVED:
        remove_from_draft(annealer, draft_of(annealer, route), 1, size + 1)


@outlined
def take_spare_vehicle(annealer: Annealer, seed: int) -> None:
    """Put the seed's route on a spare vehicle of a random type."""
    routes = annealer.routes
    vehicle_type = random_below(annealer.rng, routes.problem.num_types)
    route = routes.route_of[seed]
    possible = routes.spare[vehicle_type] and vehicle_type != routes.vehicle_type[route]
    if possible and _may_remove_barred(routes, barred_on(routes, route, vehicle_type)):
        annealer.iteration.may_change_vehicle = False
        _move_to_type(annealer, seed, vehicle_type)


@outlined
def trade_vehicles(annealer: Annealer, seed: int) -> None:
    """Trade vehicles between the seed's route and a near one, or any other."""
    routes, rng, other = annealer.routes, annealer.rng, _draw_neighbour(annealer, seed)
    if routes.route_of[other] == routes.route_of[seed] or random_below(rng, 2):
        other = annealer.seeds.customers[random_below(rng, annealer.seeds.count)]
    a, b = routes.route_of[seed], routes.route_of[other]
    own_a, own_b = routes.vehicle_type[a], routes.vehicle_type[b]
    if own_a == own_b:
        return
    if _may_remove_barred(routes, barred_on(routes, a, own_b) + barred_on(routes, b, own_a)):
        _move_to_type(annealer, seed, own_b)
        _move_to_type(annealer, other, own_a)


@outlined
def _move_to_type(annealer: Annealer, customer: int, vehicle_type: int) -> None:
    """Put the customer's route on this type, and remove stops at its position until it fits."""
    routes = annealer.routes
    draft, position = draft_of(annealer, routes.route_of[customer]), routes.position[customer]
    set_vehicle_type(routes, draft, vehicle_type)
    if routes.problem.constrained:
        _remove_barred(annealer, draft)
    for _ in range(min(routes.size[draft], _MOST_REMOVED)):
        if route_slack(routes, draft) >= 0 and routes.violation[draft] == 0:
            return
        position = min(position, routes.size[draft])
        remove_from_draft(annealer, draft, position, position + 1)


@outlined
def choose_vehicle(prices: Prices, draft: int) -> None:
    """Give the draft the cheapest of its own vehicle and the spare ones that its load fits."""
    routes = prices.routes
    least, best = route_price(prices, draft), routes.vehicle_type[draft]
    for vehicle_type in range(routes.problem.num_types):
        fits = slack_of(routes.problem, vehicle_type, routes.load[draft]) >= 0
        if routes.spare[vehicle_type] and fits:
            price = price_with_type(prices, draft, vehicle_type, least)
            if price < least:
                least, best = price, vehicle_type
    set_vehicle_type(routes, draft, best)


@kernel
def _trade_vehicles_if_cheaper(prices: Prices, a: int, b: int) -> None:
    routes = prices.routes
    own_a, own_b = routes.vehicle_type[a], routes.vehicle_type[b]
    if own_a != own_b:
        kept = route_price(prices, a) + route_price(prices, b)
        traded = price_with_type(prices, a, own_b, kept)
        if traded + price_with_type(prices, b, own_a, kept - traded) < kept:
            set_vehicle_type(routes, a, own_b)
            set_vehicle_type(routes, b, own_a)


@inline
def _may_remove_barred(routes: Routes, barred: int) -> bool:
    return barred <= (_MOST_BARRED if routes.problem.constrained else 0)


@outlined
def _remove_barred(annealer: Annealer, draft: int) -> None:
    """Remove the customers who bar the draft's vehicle type."""
    routes = annealer.routes
    if not routes.problem.site_dependent:
        return
    for position in range(routes.size[draft], 0, -1):
        customer = stop_at(routes, draft, position)
        if not may_serve(routes.problem, routes.vehicle_type[draft], customer):
            remove_from_draft(annealer, draft, position, position + 1)


@inline
def _draw_neighbour(annealer: Annealer, seed: int) -> int:
    """Draw one of the seed's nearest customers. Return the seed if that one is not in the plan."""
    neighbours = annealer.routes.problem.neighbours
    if neighbours.shape[1] == 0:
        return seed
    asked = _LINK_NEIGHBOURS
    if annealer.routes.problem.constrained:
        asked = _LINK_NEIGHBOURS_IF_CONSTRAINED
    other: int = neighbours[seed, random_below(annealer.rng, min(asked, neighbours.shape[1]))]
    return seed if annealer.routes.route_of[other] == UNROUTED else other
