"""One iteration of the annealing: ruin, recreate, and accept or reject.

An iteration changes only *drafts*, which are copies of routes. Only this module lets them replace
their *origins* in the working plan, and keeps the plan's totals and its best copy up to date.
"""

import math

from rhvrp.jit import Ints, inline, kernel, outlined, random_below, uniform
from rhvrp.search.hybrid.pool import pool_route
from rhvrp.search.hybrid.prices import (
    adapt_multipliers,
    adapt_penalty,
    copy_route_prices,
    update_dual_sum,
)
from rhvrp.search.hybrid.route_moves import (
    choose_vehicle,
    dissolve_route,
    split_route,
    take_spare_vehicle,
    trade_vehicles,
    try_two_opt,
)
from rhvrp.search.hybrid.ruin_recreate import (
    best_insertion,
    cache_nearby_prices,
    eject,
    make_insertion,
    recreate,
    remove_strings,
)
from rhvrp.search.hybrid.state import (
    NEW,
    Annealer,
    add_nearby,
    adopt_into_plan,
    differs_from_origin,
    is_acceptable_before_ruin,
    price_change,
    release_drafts,
    release_if_empty,
)
from rhvrp.search.routes.changes import update_load
from rhvrp.search.routes.cost import route_cost
from rhvrp.search.routes.evaluation import route_overload, route_slack
from rhvrp.search.routes.problem import has_carrier
from rhvrp.search.routes.snapshot import save_route
from rhvrp.search.routes.storage import UNROUTED, is_open

# The shares of the iterations that begin with each move. The last two need a mixed fleet.
_TWO_OPT, _SPLIT, _DISSOLVE, _SPARE, _TRADE = 0.6, 0.03, 0.01, 0.05, 0.05
# The share of iterations in which routes may change their vehicle. If they always could, insertion
# would fill the largest vehicles first.
_VEHICLE_CHANGE_SHARE = 0.3
# In this share of iterations, insertions see overloads as cheaper, and ejections then mend them.
_EJECTION_SHARE, _LENIENCY = 0.25, 0.3
_MOST_RECALLED = 4  # Outsourced customers that one iteration tries to serve.
# In this share of iterations, insertions see outsourcing as up to so many times dearer. A detour
# that pays only for several customers together is then begun.
_RELUCTANT_SHARE, _MOST_RELUCTANCE = 0.3, 3.0

_CUSTOMERS_IN_CACHE = 500  # About so many fit into the second-level cache, with their neighbours.
_STAY_AMONG = 24  # Seeds are drawn from so many neighbours of one customer, whose data is cached.
# On a larger plan a new best comes at every other step, and takes long to save. So for each 10
# customers beyond 200, one more iteration passes between two saves.
_FEW_CUSTOMERS, _CUSTOMERS_PER_PAUSE = 200, 10
_ROUNDING = 1e-11  # A plan must gain more than this share of its cost to count as better.


@kernel
def anneal(annealer: Annealer, iterations: int) -> None:
    """Make so many iterations at the present temperature, and adapt the penalties on the way."""
    prices, totals, best = annealer.prices, annealer.totals, annealer.best
    pause = (annealer.seeds.count - _FEW_CUSTOMERS) // _CUSTOMERS_PER_PAUSE
    for left in range(iterations - 1, -1, -1):
        _iterate(annealer)
        if adapt_penalty(prices.overload_penalty, totals.num_overloaded == 0):
            adapt_multipliers(prices.overload_penalty, annealer.routes)
        if annealer.routes.problem.constrained:
            adapt_penalty(prices.violation_penalty, totals.num_violated == 0)
        due = annealer.iteration.number > best.saved_at + pause or best.plan.cost == math.inf
        if _is_best(annealer) and (due or not left):
            _save_if_best(annealer)


@kernel
def _iterate(annealer: Annealer) -> None:
    """Ruin and recreate around one customer, the *seed*, and accept the result if it is cheap."""
    iteration = annealer.iteration
    seed = _draw_seed(annealer)
    _begin_iteration(annealer, seed)
    _make_route_move(annealer, seed)
    if not (annealer.routes.problem.constrained and is_acceptable_before_ruin(annealer)):
        remove_strings(annealer, seed)
    _release_vehicles(annealer)
    change = math.inf
    if recreate(annealer, iteration.threshold - price_change(annealer)):
        change = price_change(annealer)
        if iteration.leniency < 1 and change > iteration.threshold:
            change = eject(annealer, change)
    num_drafts = annealer.drafts.count
    release_drafts(annealer.drafts)
    if change <= iteration.threshold:
        _accept(annealer, num_drafts)


@inline
def _draw_seed(annealer: Annealer) -> int:
    """Draw the customer to ruin around. On a large plan, stay in one place for the cache's sake."""
    routes, seeds = annealer.routes, annealer.seeds
    if seeds.draws_left > 0:
        seeds.draws_left -= 1
        seed: int = routes.problem.neighbours[seeds.centre, random_below(annealer.rng, _STAY_AMONG)]
        return seeds.centre if routes.route_of[seed] == UNROUTED else seed
    seeds.centre = seeds.customers[random_below(annealer.rng, seeds.count)]
    seeds.draws_left = min(seeds.count // _CUSTOMERS_IN_CACHE, _STAY_AMONG)
    return int(seeds.centre)


@inline
def _begin_iteration(annealer: Annealer, seed: int) -> None:
    """Reset `annealer.iteration`. Its threshold is drawn now, so that it can give up early."""
    iteration, rng, mixed = annealer.iteration, annealer.rng, annealer.routes.problem.num_types > 1
    iteration.number += 1
    iteration.num_nearby = iteration.num_removed = 0
    temperature = annealer.schedule.temperature * annealer.settings.local_heat[seed]
    iteration.threshold = -temperature * math.log(uniform(rng))
    iteration.may_change_vehicle = mixed and uniform(rng) < _VEHICLE_CHANGE_SHARE
    iteration.leniency = _LENIENCY if uniform(rng) < _EJECTION_SHARE else 1.0
    if has_carrier(annealer.routes.problem):
        iteration.most_recalled = 1 + random_below(rng, _MOST_RECALLED)
        is_reluctant = uniform(rng) < _RELUCTANT_SHARE
        iteration.reluctance = _MOST_RELUCTANCE ** uniform(rng) if is_reluctant else 1.0


@inline
def _make_route_move(annealer: Annealer, seed: int) -> None:
    """Make at most one change that string removal alone would hardly make."""
    draw = uniform(annealer.rng)
    if draw < _TWO_OPT:
        try_two_opt(annealer, seed)
    elif draw < _TWO_OPT + _SPLIT:
        split_route(annealer, seed)
    elif draw < _TWO_OPT + _SPLIT + _DISSOLVE:
        dissolve_route(annealer, seed)
    elif draw < _TWO_OPT + _SPLIT + _DISSOLVE + _SPARE:
        take_spare_vehicle(annealer, seed)
    elif draw < _TWO_OPT + _SPLIT + _DISSOLVE + _SPARE + _TRADE:
        trade_vehicles(annealer, seed)


@inline
def _release_vehicles(annealer: Annealer) -> None:
    """Free the vehicles of emptied drafts, and let the others take cheaper ones if allowed."""
    routes = annealer.routes
    for draft in range(routes.trial, routes.trial + annealer.drafts.count):
        release_if_empty(annealer.drafts, draft)
        if annealer.iteration.may_change_vehicle and routes.size[draft]:
            choose_vehicle(annealer.prices, draft)


@outlined
def _accept(annealer: Annealer, num_drafts: int) -> None:
    """Let the released drafts replace their origins, unless they give up needed capacity."""
    routes, prices, totals = annealer.routes, annealer.prices, annealer.totals
    changed = 0  # A bit for each draft.
    for entry in range(num_drafts):
        changed |= differs_from_origin(annealer.drafts, routes.trial + entry) << entry
    if not changed or not _add_to_totals(annealer, num_drafts):
        return
    quality = annealer.schedule.cost_elsewhere + totals.cost
    quality += prices.overload_penalty.price * totals.overload
    if routes.problem.constrained:
        for entry in range(num_drafts):
            _count_violation(annealer, routes.trial + entry, 1)
            if annealer.drafts.origin[entry] != NEW:
                _count_violation(annealer, annealer.drafts.origin[entry], -1)
        quality += prices.violation_penalty.price * totals.violation
    for entry in range(num_drafts):
        if changed >> entry & 1:
            route = adopt_into_plan(annealer.drafts, routes.trial + entry)
            copy_route_prices(prices, routes.trial + entry, route)
            _mark_stale(annealer, route)
            if quality < annealer.schedule.pool_below and routes.size[route]:
                pool_route(annealer.pool, routes, route, quality)


@kernel
def _add_to_totals(annealer: Annealer, num_drafts: int) -> bool:
    """Add the drafts' changes to the totals, or return False if the fleet would get too small.

    A low penalty could otherwise pay for dropping a vehicle that the plan's load needs.
    """
    routes, totals = annealer.routes, annealer.totals
    cost, slack, load, excess, overloaded = 0.0, 0.0, 0.0, 0.0, 0
    for term in range(2 * num_drafts):  # Each origin counts negatively, and its draft positively.
        slot = routes.trial + term // 2 if term & 1 else annealer.drafts.origin[term // 2]
        if slot != NEW and routes.size[slot]:
            sign = 1 if term & 1 else -1
            cost += sign * route_cost(routes, slot)
            slack += sign * route_slack(routes, slot)
            load += sign * routes.load[slot]
            excess += sign * route_overload(routes, slot)
            overloaded += sign * (route_overload(routes, slot) > 0)
    capacity_change = slack + load
    loses_capacity = capacity_change < -1e-6 * annealer.settings.mean_demand
    if totals.slack + slack < 0 and loses_capacity:
        return False
    totals.cost += cost
    totals.slack += slack
    totals.num_overloaded += overloaded
    totals.overload += excess
    return True


@inline
def _count_violation(annealer: Annealer, route: int, sign: int) -> None:
    annealer.totals.violation += sign * annealer.routes.violation[route]
    annealer.totals.num_violated += sign * (annealer.routes.violation[route] > 0)


@inline
def _is_best(annealer: Annealer) -> bool:
    totals = annealer.totals
    feasible = totals.num_overloaded + totals.num_violated == 0
    return feasible and totals.cost < annealer.best.plan.cost * (1 - _ROUNDING)


@outlined
def _save_if_best(annealer: Annealer) -> None:
    """Recompute loads and totals, and if the plan is still the best, save its changed routes.

    Running totals drift: a leg of 1e12 that came and went leaves an error of 1e-4.
    """
    routes, best = annealer.routes, annealer.best
    best.saved_at = annealer.iteration.number
    for route in best.stale[: best.num_stale]:
        if is_open(routes, route):
            update_load(routes, route)
    _recount(annealer)
    if _is_best(annealer):
        for route in best.stale[: best.num_stale]:
            best.is_stale[route] = False
            save_route(best.plan, routes, route)
        best.num_stale = 0
        best.plan.cost = annealer.totals.cost


@inline
def _recount(annealer: Annealer) -> None:
    routes, totals = annealer.routes, annealer.totals
    totals.cost, totals.slack, totals.overload, totals.num_overloaded = 0.0, 0.0, 0.0, 0
    totals.violation, totals.num_violated = 0.0, 0
    for route in routes.order[: routes.count]:
        totals.cost += route_cost(routes, route)
        totals.slack += route_slack(routes, route)
        totals.overload += route_overload(routes, route)
        totals.num_overloaded += route_overload(routes, route) > 0
        if routes.problem.constrained:
            _count_violation(annealer, route, 1)


@inline
def _mark_stale(annealer: Annealer, route: int) -> None:
    best = annealer.best
    if not best.is_stale[route]:
        best.is_stale[route] = True
        best.stale[best.num_stale] = route
        best.num_stale += 1


@kernel
def begin_episode(annealer: Annealer, unrouted: Ints) -> None:
    """Complete the working plan with these customers, and forget the last episode's best."""
    routes, seeds = annealer.routes, annealer.seeds
    for place in range(routes.count):
        update_dual_sum(annealer.prices, routes.order[place])
    for customer in unrouted:
        _insert_anywhere(annealer, customer)
    annealer.best.plan.cost = math.inf
    for route in range(len(routes.order)):
        _mark_stale(annealer, route)
    seeds.count = seeds.draws_left = 0
    for customer in range(1, len(seeds.customers)):
        seeds.customers[seeds.count] = customer
        seeds.count += routes.route_of[customer] != UNROUTED
    _save_if_best(annealer)


@kernel
def _insert_anywhere(annealer: Annealer, customer: int) -> None:
    """Insert the customer where it is cheapest in the whole plan, overloaded if need be."""
    routes, iteration = annealer.routes, annealer.iteration
    iteration.number += 1
    iteration.may_change_vehicle, iteration.leniency, iteration.num_nearby = False, 1.0, 0
    for place in range(routes.count):
        add_nearby(annealer, routes.order[place], True)
    cache_nearby_prices(annealer)
    make_insertion(annealer, customer, best_insertion(annealer, customer, math.inf))
    release_drafts(annealer.drafts)
    copy_route_prices(annealer.prices, routes.trial, adopt_into_plan(annealer.drafts, routes.trial))
