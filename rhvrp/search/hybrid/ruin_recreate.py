"""Ruin and recreate, after the string removals of Christiaens and Vanden Berghe.

    remove_strings   takes a string of consecutive customers from each of a few nearby routes
    recreate         puts each customer back where that is cheapest
    eject            lets an overloaded route pass a customer on, from anywhere along it

The ruin is local, so ejection chains are how two routes trade customers that lie far apart, as in
SWAP*. All changes are made to *drafts* of routes (see `state`), and judged by their price (see
`prices`). An *allowance* is how much the price may still rise if the iteration is to be accepted.
"""

import math
from typing import NamedTuple

from rhvrp.jit import inline, kernel, outlined, random_below, shuffle, uniform
from rhvrp.search.hybrid.prices import (
    Prices,
    cache_load_prices,
    cached_load_prices,
    least_load_term,
    least_price_alone,
    lenient_load_prices,
    load_prices_of,
    load_term,
    price_alone,
    route_price,
    trip_price,
    violation_price,
)
from rhvrp.search.hybrid.state import (
    NEW,
    Annealer,
    add_nearby,
    draft_of,
    insert_into_draft,
    is_draft,
    is_full,
    origin_of,
    price_change,
    remove_from_draft,
    start_route,
)
from rhvrp.search.routes.changes import set_vehicle_type
from rhvrp.search.routes.cost import cost_change, time_cost
from rhvrp.search.routes.evaluation import (
    barred_on,
    detour_at,
    may_serve,
    route_overload,
    shortcut_at,
    slack_of,
)
from rhvrp.search.routes.insertion import (
    estimate_detour,
    penalised_insertion,
    second_best_detour,
    second_best_penalised,
)
from rhvrp.search.routes.problem import is_carrier, may_outsource
from rhvrp.search.routes.storage import UNROUTED, stop_at
from rhvrp.search.routes.violation import slot_alone
from rhvrp.uncertainty.kernel import load_after
from rhvrp.uncertainty.loads import NO_CUSTOMER

_MOST_STRINGS = 16  # Each string changes a route, and there is a fixed number of drafts.
_SPLIT_SHARE = 0.5  # A split string keeps its middle, so two far parts of a route change together.

_FEW_ROUTES = 8  # Trying so few routes is as quick as finding the near ones.
_INSERTION_NEIGHBOURS = 2  # A removed customer may also join the routes of so many neighbours.
_RANDOM_ROUTES_IF_CONSTRAINED = 3  # A route that passes by at the right time need not stop near.
# A *blink* overlooks the best position, so that greedy insertion does not rebuild the same routes.
_INSERTIONS_PER_BLINK = 50

_LONGEST_CHAIN = 2  # Ejections in one iteration.
_MOST_TRIED = 24  # An ejection tries only so many consecutive customers, to bound its time.
_EJECTION_NEIGHBOURS = 4  # An ejected customer may join a draft, or a route of so many neighbours.


class Insertion(NamedTuple):
    """A place for a customer: a slot or NEW, a position in it, and the route's type afterwards."""

    price: float
    route: int
    after: int
    vehicle_type: int


@kernel
def remove_strings(annealer: Annealer, seed: int) -> None:
    """Take a string from each of the first few routes met when walking away from the seed."""
    routes, drafts = annealer.routes, annealer.drafts
    # The number of strings is drawn so that `mean_removed` customers leave on average.
    most = 4 * annealer.schedule.mean_removed / (1 + annealer.schedule.longest_string) - 1
    strings = 1 + int(uniform(annealer.rng) * min(most, _MOST_STRINGS))
    neighbours, customer, rank = routes.problem.neighbours, seed, 0
    recalled = 0  # Outsourced customers are taken back besides the strings.
    while drafts.count - recalled < strings:
        route = routes.route_of[customer]
        if route != UNROUTED and drafts.current[route] == route:
            is_outsourced = is_carrier(routes.problem, routes.vehicle_type[route])
            if not is_outsourced or recalled < annealer.iteration.most_recalled:
                _remove_string(annealer, draft_of(annealer, route), routes.position[customer])
                recalled += is_outsourced
        if rank == neighbours.shape[1]:
            return
        customer, rank = neighbours[seed, rank], rank + 1


@kernel
def ruin_at_leg(annealer: Annealer, draft: int, position: int) -> None:
    """Remove a string at one end of the leg that leaves this position."""
    size = annealer.routes.size[draft]
    if size:
        _remove_string(annealer, draft, min(max(position + random_below(annealer.rng, 2), 1), size))


@outlined
def _remove_string(annealer: Annealer, draft: int, position: int) -> None:
    """Remove a string through the position. Sometimes a part in its middle stays."""
    rng, size = annealer.rng, annealer.routes.size[draft]
    length = min(1 + int(uniform(rng) * min(size, annealer.schedule.longest_string)), size)
    kept = 0
    if 1 < length < size and uniform(rng) < _SPLIT_SHARE:
        kept = 1 + random_below(rng, size - length)
    earliest = max(1, position - length - kept + 1)
    start = earliest + random_below(rng, min(position, size - length - kept + 1) - earliest + 1)
    if kept:
        front = 1 + random_below(rng, length - 1)
        remove_from_draft(annealer, draft, start + front + kept, start + length + kept)
        length = front
    remove_from_draft(annealer, draft, start, start + length)


@kernel
def recreate(annealer: Annealer, allowance: float) -> bool:
    """Put all removed customers back, or return False once that must exceed the allowance."""
    iteration = annealer.iteration
    _list_nearby_routes(annealer)
    cache_nearby_prices(annealer)
    _order_removed(annealer)
    if annealer.routes.problem.constrained and _has_missing_legs(annealer):
        allowance = math.inf  # Replacing a missing leg gains more than the other insertions cost.
    # Set aside the least that each customer will cost, so that a hopeless iteration ends early.
    for place in range(iteration.num_removed):
        allowance -= least_load_term(annealer.prices, iteration.removed[place])
    for place in range(iteration.num_removed):
        customer = iteration.removed[place]
        allowance += least_load_term(annealer.prices, customer)
        best = _with_blinks(annealer, customer, best_insertion(annealer, customer, allowance))
        if best.price >= allowance or is_full(annealer.drafts):
            return False
        make_insertion(annealer, customer, best)
        allowance -= best.price
    return True


@inline
def _has_missing_legs(annealer: Annealer) -> bool:
    routes, missing = annealer.routes, 0
    for draft in range(routes.trial, routes.trial + annealer.drafts.count):
        missing += routes.num_missing_legs[draft] * routes.size[draft]
    return missing > 0


@inline
def _list_nearby_routes(annealer: Annealer) -> None:
    """List all routes if they are few, or else the neighbours' routes and some at random."""
    routes, neighbours = annealer.routes, annealer.routes.problem.neighbours
    if routes.count <= _FEW_ROUTES:
        for place in range(routes.count):
            add_nearby(annealer, routes.order[place], True)
        return
    for place in range(annealer.iteration.num_removed):
        for rank in range(_INSERTION_NEIGHBOURS):
            route = routes.route_of[neighbours[annealer.iteration.removed[place], rank]]
            add_nearby(annealer, max(route, 0), route != UNROUTED)
    for _ in range(_RANDOM_ROUTES_IF_CONSTRAINED if routes.problem.constrained else 1):
        add_nearby(annealer, routes.order[random_below(annealer.rng, routes.count)], True)


@inline
def cache_nearby_prices(annealer: Annealer) -> None:
    """Store the load prices of all routes that may receive customers."""
    iteration = annealer.iteration
    for place in range(iteration.num_nearby):
        route = annealer.drafts.current[iteration.nearby[place]]
        cache_load_prices(annealer.prices, route, iteration.leniency)


@inline
def _order_removed(annealer: Annealer) -> None:
    """Order the removed at random, by demand, far first or near first, in the ratio 4:4:2:1."""
    removed = annealer.iteration.removed[: annealer.iteration.num_removed]
    draw = random_below(annealer.rng, 11)
    shuffle(annealer.rng, removed)
    if draw < 4:
        return
    keys, order = annealer.settings.sort_keys, 0 if draw < 8 else 1 if draw < 10 else 2
    for place in range(1, len(removed)):
        customer = removed[place]
        while place and keys[order, removed[place - 1]] < keys[order, customer]:
            removed[place] = removed[place - 1]
            place -= 1
        removed[place] = customer


@inline
def best_insertion(annealer: Annealer, customer: int, ceiling: float) -> Insertion:
    """Return the best insertion into a nearby or new route; at the ceiling if none is cheaper.

    A customer who may be outsourced gets that instead of the ceiling, whatever its price.
    """
    best, problem = Insertion(ceiling, NEW, 0, 0), annealer.routes.problem
    if may_outsource(problem, customer):
        seen_as = annealer.iteration.reluctance * _outsourcing(annealer, customer).price
        best = Insertion(min(ceiling, seen_as), NEW, 0, problem.carrier)
    for place in range(annealer.iteration.num_nearby):
        route = annealer.drafts.current[annealer.iteration.nearby[place]]
        option = _insertion_into(annealer, route, customer, best.price)
        best = option if option.price < best.price else best
    if least_price_alone(annealer.prices, customer) < best.price:
        best = _or_alone(annealer, customer, best)
    if is_carrier(problem, best.vehicle_type):
        return _outsourcing(annealer, customer)
    return best


@inline
def _outsourcing(annealer: Annealer, customer: int) -> Insertion:
    """Return the customer's outsourcing: in the draft that it was recalled from, or a new one."""
    routes, problem = annealer.routes, annealer.routes.problem
    price = cost_change(annealer.prices.costs, problem.carrier, problem.outsourcing_cost[customer])
    if routes.route_of[customer] != UNROUTED:
        draft = annealer.drafts.current[routes.route_of[customer]]
        if routes.size[draft] == 0 and routes.vehicle_type[draft] == problem.carrier:
            return Insertion(price, draft, 0, problem.carrier)
    return Insertion(price, NEW, 0, problem.carrier)


@outlined
def _or_alone(annealer: Annealer, customer: int, best: Insertion) -> Insertion:
    """Return the cheapest new route for only this customer, or `best` if that is cheaper."""
    routes = annealer.routes
    for vehicle_type in range(routes.problem.num_types):
        usable = routes.spare[vehicle_type] and not is_carrier(routes.problem, vehicle_type)
        if usable and may_serve(routes.problem, vehicle_type, customer):
            price = price_alone(annealer.prices, customer, vehicle_type)
            if routes.problem.constrained and price < best.price:
                alone = slot_alone(routes, customer, vehicle_type)
                price += annealer.prices.violation_penalty.price * routes.violation[alone]
                price += time_cost(routes.problem.costs, vehicle_type, routes.extra_time[alone])
            if price < best.price:
                best = Insertion(price, NEW, 0, vehicle_type)
    return best


@inline
def _insertion_into(annealer: Annealer, route: int, customer: int, ceiling: float) -> Insertion:
    """Return the best insertion into this route. Its price is exact only below the ceiling.

    The customer's least and most gain in load settle nearly all cases without a call to the set.
    """
    routes, problem, prices = annealer.routes, annealer.routes.problem, annealer.prices
    vehicle_type, load = routes.vehicle_type[route], routes.load[route]
    load_prices, gain = cached_load_prices(prices, route), problem.least_gain[customer]

    # What the load adds to the price at least: on this vehicle, and on any that the route may take.
    before = load_term(problem, vehicle_type, load, load_prices)
    for_load = at_least = load_term(problem, vehicle_type, load + gain, load_prices) - before
    may_grow = annealer.iteration.may_change_vehicle and is_draft(annealer.drafts, route)
    if may_grow:
        at_least = min(for_load, least_load_term(prices, customer))
    hopeless = at_least >= ceiling or routes.size[route] == 0
    if hopeless or not may_serve(problem, vehicle_type, customer):
        return Insertion(math.inf, route, 0, vehicle_type)

    # The best position.
    annealer.iteration.evaluations += routes.size[route] + 1
    if problem.constrained:
        penalty = violation_price(prices, route)
        driving, after = penalised_insertion(routes, route, customer, penalty, ceiling - at_least)
        if driving == math.inf:
            return Insertion(math.inf, route, 0, vehicle_type)
        detour = detour_at(routes, route, after, customer) if may_grow else 0.0
    else:
        detour, after = estimate_detour(routes, route, customer)
        driving = cost_change(problem.costs, vehicle_type, detour)
    option = Insertion(driving + for_load, route, after, vehicle_type)

    # The exact load, if the customer might overload the route.
    most = problem.most_gain[customer]
    if (
        (may_grow or gain < most)
        and slack_of(problem, vehicle_type, load) < most
        and driving + at_least < ceiling
    ):
        load = load_after(routes.loads, route, NO_CUSTOMER, customer)
        price = driving + load_term(problem, vehicle_type, load, load_prices) - before
        option = Insertion(price, route, after, vehicle_type)
        if may_grow and slack_of(problem, vehicle_type, load) < 0:
            grown, larger = _on_larger_vehicle(prices, route, customer, detour, load)
            if problem.constrained:  # The violation is taken to be the same on either vehicle.
                detour_cost = cost_change(problem.costs, vehicle_type, detour)
                grown += penalty * routes.violation[route] + driving - detour_cost
            option = Insertion(grown, route, after, larger) if grown < price else option
    return option


@outlined
def _on_larger_vehicle(
    prices: Prices, route: int, customer: int, detour: float, load: float
) -> tuple[float, int]:
    """Return the least rise in price if the route takes the customer and a larger spare type.

    The second value is that type.
    """
    routes, problem = prices.routes, prices.routes.problem
    own, least, best = routes.vehicle_type[route], math.inf, 0
    length, load_prices = routes.length[route] + detour, load_prices_of(prices, route)
    for vehicle_type in range(problem.num_types):
        larger = slack_of(problem, vehicle_type, load) > slack_of(problem, own, load)
        same_length = problem.distance_class[vehicle_type] == problem.distance_class[own]
        if larger and routes.spare[vehicle_type] and same_length:
            price = trip_price(prices, vehicle_type, length, load, load_prices)
            if problem.constrained:
                price += time_cost(problem.costs, vehicle_type, routes.extra_time[route])
            cheaper = price < least and may_serve(problem, vehicle_type, customer)
            if cheaper and not barred_on(routes, route, vehicle_type):
                least, best = price, vehicle_type
    return least - route_price(prices, route), best


@inline
def _with_blinks(annealer: Annealer, customer: int, best: Insertion) -> Insertion:
    """Return `best`, or now and then the second-best position in the same route."""
    annealer.iteration.until_blink -= 1
    if annealer.iteration.until_blink >= 0 or best.route == NEW:
        return best
    if is_carrier(annealer.routes.problem, best.vehicle_type):
        return best
    annealer.iteration.until_blink = random_below(annealer.rng, 2 * _INSERTIONS_PER_BLINK)
    routes = annealer.routes
    if routes.problem.constrained:
        penalty = violation_price(annealer.prices, best.route)
        dearer, after = second_best_penalised(routes, best.route, customer, penalty)
    else:
        longer, after = second_best_detour(routes, best.route, customer, best.after)
        dearer = cost_change(routes.problem.costs, best.vehicle_type, longer)
    return Insertion(best.price + dearer, best.route, after, best.vehicle_type)


@inline
def make_insertion(annealer: Annealer, customer: int, insertion: Insertion) -> None:
    """Put the customer into the draft of the insertion's route, or into a new route."""
    _, route, after, vehicle_type = insertion
    draft = start_route(annealer, vehicle_type) if route == NEW else draft_of(annealer, route)
    if route != NEW and is_carrier(annealer.routes.problem, vehicle_type):
        annealer.routes.spare[vehicle_type] -= 1  # The emptied draft had given its vehicle back.
    if vehicle_type != annealer.routes.vehicle_type[draft]:
        set_vehicle_type(annealer.routes, draft, vehicle_type)
    insert_into_draft(annealer, draft, after, customer)
    if route == NEW:
        cache_load_prices(annealer.prices, draft, annealer.iteration.leniency)


@outlined
def eject(annealer: Annealer, change: float) -> float:
    """Pass overloads on while that could get the drafts accepted, and return their price change.

    `change` is the drafts' price change so far.
    """
    iteration = annealer.iteration
    for link in range(1, _LONGEST_CHAIN + 1):
        source, penalty = _most_overloaded(annealer)
        allowance = iteration.threshold - (change - penalty)
        if change <= iteration.threshold or allowance <= 0 or is_full(annealer.drafts):
            break
        leniency = 1.0 if link == _LONGEST_CHAIN else iteration.leniency
        if not _eject_one(annealer, source, allowance, leniency):
            break
        change = price_change(annealer)
    return change


@inline
def _most_overloaded(annealer: Annealer) -> tuple[int, float]:
    """Return the draft with the dearest overload, and the extra price of all drafts' overloads."""
    routes, worst, most, total = annealer.routes, annealer.routes.trial, 0.0, 0.0
    for draft in range(routes.trial, routes.trial + annealer.drafts.count):
        load_prices = load_prices_of(annealer.prices, draft)
        penalty = (load_prices.overload - load_prices.slack) * route_overload(routes, draft)
        total += penalty
        if penalty > most:
            worst, most = draft, penalty
    return worst, total


@kernel
def _eject_one(annealer: Annealer, source: int, allowance: float, leniency: float) -> bool:
    """Move out of the source the customer who is cheapest to move, or return False if too dear.

    Customers whom this iteration has put into the route stay.
    """
    routes, problem = annealer.routes, annealer.routes.problem
    size, vehicle_type = routes.size[source], routes.vehicle_type[source]
    load_prices = lenient_load_prices(annealer.prices, source, leniency)
    before = load_prices.slack * route_overload(routes, source)
    least, best = allowance, (0, 0, 0)
    first = 1 + random_below(annealer.rng, max(1, size - _MOST_TRIED + 1))
    for position in range(first, min(size + 1, first + _MOST_TRIED)):
        customer = stop_at(routes, source, position)
        if size > 1 and routes.route_of[customer] == origin_of(annealer.drafts, source):
            lighter = routes.load[source] - problem.typical_demand[customer]
            leaving = load_term(problem, vehicle_type, lighter, load_prices) - before
            shortcut = shortcut_at(routes, source, position)
            leaving -= cost_change(problem.costs, vehicle_type, shortcut)
            ceiling = least - leaving
            price, target, after = _best_target(annealer, source, customer, ceiling, leniency)
            if target != source:
                least, best = leaving + price, (position, target, after)
    position, target, after = best
    if position:
        customer = stop_at(routes, source, position)
        insert_into_draft(annealer, draft_of(annealer, target), after, customer)
        annealer.iteration.num_removed = 0
        remove_from_draft(annealer, source, position, position + 1)
    return position > 0


@inline
def _best_target(
    annealer: Annealer, source: int, customer: int, least: float, leniency: float
) -> tuple[float, int, int]:
    """Return the price, slot and position of the customer's best insertion into another route.

    If no price is below `least`, the slot is the source.
    """
    routes, problem, drafts = annealer.routes, annealer.routes.problem, annealer.drafts
    best, best_after, previous = source, 0, source
    if least_load_term(annealer.prices, customer) >= least:
        return least, best, best_after
    # The choices are the drafts, and then the routes of the customer's neighbours.
    for choice in range(drafts.count + min(_EJECTION_NEIGHBOURS, problem.neighbours.shape[1])):
        target = routes.trial + choice
        if choice >= drafts.count:
            target = routes.route_of[problem.neighbours[customer, choice - drafts.count]]
            if target in (UNROUTED, previous) or drafts.current[target] != target:
                continue
        vehicle_type, load, previous = routes.vehicle_type[target], routes.load[target], target
        load_prices = lenient_load_prices(annealer.prices, target, leniency)
        heavier = load + problem.typical_demand[customer]
        price = load_term(problem, vehicle_type, heavier, load_prices)
        price -= load_term(problem, vehicle_type, load, load_prices)
        usable = target != source and routes.size[target]
        if usable and may_serve(problem, vehicle_type, customer) and price < least:
            if problem.constrained:
                penalty, ceiling = violation_price(annealer.prices, target), least - price
                driving, after = penalised_insertion(routes, target, customer, penalty, ceiling)
            else:
                detour, after = estimate_detour(routes, target, customer)
                driving = cost_change(problem.costs, vehicle_type, detour)
            price += driving
            if price < least:
                least, best, best_after = price, target, after
    return least, best, best_after
