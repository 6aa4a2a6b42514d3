"""The state of one thread's annealing, and the drafts on which an iteration works.

An iteration never changes the working plan. It changes *drafts*: copies of routes, in the trial
slots. Most iterations are rejected, and then nothing has to be undone but the count of spare
vehicles.
"""

import numpy as np

from rhvrp.jit import Flags, Floats, Floats2D, Ints, Rng, inline, kernel, outlined, struct
from rhvrp.search.hybrid.initial_plan import Approximation
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.pool import RoutePool
from rhvrp.search.hybrid.prices import (
    Prices,
    copy_route_prices,
    new_prices,
    route_price,
    update_dual_sum,
)
from rhvrp.search.routes.changes import (
    clear_slot,
    copy_route,
    free_slot,
    open_route,
    splice_in,
    splice_out,
    update_length,
    update_load,
    update_positions,
)
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.problem import ProblemData, mean_demand
from rhvrp.search.routes.snapshot import Snapshot, new_snapshot
from rhvrp.search.routes.storage import TRIAL_SLOTS, Routes, stop_at

NEW = -1
"""The origin of a draft that is a new route, and not a copy."""

_NEIGHBOURS_MEASURED = 8  # The distances to so many say how sparse the place around a customer is.
_MOST_SPARSE = 10  # Times the mean. One remote customer must not overheat its whole region.


@struct
class Settings:
    """The values that stay the same for the whole run.

    Attributes:
        local_heat: each customer's factor on the temperature, higher where legs are longer.
        sort_keys: a row for each order in which to put customers back, the highest key first.
    """

    local_heat: Floats
    sort_keys: Floats2D
    mean_demand: float


@struct
class Schedule:
    """The values that an episode sets between two slices of iterations. Kernels only read them.

    Attributes:
        mean_removed: the mean number of customers that a ruin takes from driven routes.
        longest_string: the most customers that it takes from one route.
        leg_cost: the mean cost of a leg between customers.
        cost_elsewhere: the cost of the rest of the plan, if the working plan is a region.
        pool_below: the routes of plans that are cheaper than this go to the pool.
    """

    mean_removed: float
    longest_string: float
    leg_cost: float = 1.0
    temperature: float = 0.0
    cost_elsewhere: float = 0.0
    pool_below: float = 0.0


@struct
class Seeds:
    """The customers around whom an iteration may ruin.

    Attributes:
        customers: the first `count` are all customers of the working plan.
        centre: the customer near whom the next `draws_left` seeds are drawn.
    """

    customers: Ints
    count: int = 0
    centre: int = 0
    draws_left: int = 0


@struct
class Totals:
    """Running sums over the working plan's routes.

    Attributes:
        cost: the plan's true cost.
        slack: the plan's total capacity less its total load.
        overload: the sum of the overloads, which lie on `num_overloaded` routes.
        violation: the sum of the violations, which lie on `num_violated` routes.
    """

    cost: float = 0.0
    slack: float = 0.0
    overload: float = 0.0
    num_overloaded: int = 0
    violation: float = 0.0
    num_violated: int = 0


@struct
class BestPlan:
    """The episode's cheapest feasible plan, and what has changed since it was saved.

    Attributes:
        stale: the first `num_stale` are the slots that have changed since the plan was saved.
        is_stale: whether each slot is among them.
        saved_at: the last iteration at which saving was tried.
    """

    plan: Snapshot
    stale: Ints
    is_stale: Flags
    num_stale: int = 0
    saved_at: int = 0


@struct
class Iteration:
    """The terms and the scratch space of the present iteration.

    Attributes:
        removed: the first `num_removed` are the customers who wait to be put back.
        nearby: the first `num_nearby` are the slots that may receive them.
        listed_in: for each slot, the `number` of the last iteration in which it was nearby.
        threshold: by how much this iteration may raise the plan's price and still be accepted.
        leniency: the share of an overload's extra price that this iteration's insertions see.
        may_change_vehicle: whether this iteration lets a route move to a spare vehicle.
        most_recalled: how many outsourced customers this iteration's ruin may take back.
        reluctance: the factor on outsourcing costs that this iteration's insertions see.
        until_blink: the insertions until the next one that overlooks its best position.
        evaluations: the positions that were tried in this slice of iterations.
    """

    removed: Ints
    nearby: Ints
    listed_in: Ints
    number: int = 0
    num_removed: int = 0
    num_nearby: int = 0
    threshold: float = 0.0
    leniency: float = 1.0
    may_change_vehicle: bool = False
    most_recalled: int = 0
    reluctance: float = 1.0
    until_blink: int = 0
    evaluations: int = 0


@struct
class Drafts:
    """The record of which routes the present iteration has drafts of.

    Attributes:
        origin: the slot that each draft copies, or NEW. Draft i is in the slot `routes.trial + i`.
        current: for each slot, the slot of its draft if it has one, or else the slot itself.
    """

    routes: Routes
    origin: Ints
    current: Ints
    count: int = 0


@struct
class Annealer:
    """One thread's annealing of `routes`, with its fields grouped by who may change them.

    Attributes:
        settings: fixed for the whole run.
        schedule: set by the episode, between two slices of iterations.
        prices: set by the episode, and adapted by the iterations.
        seeds: changed only by the module `iteration`, as are `routes`, `totals` and `best`.
        iteration: the scratch space of one iteration, which any move may change.
        drafts: changed by moves, through the functions of this module.
    """

    routes: Routes
    rng: Rng
    pool: RoutePool
    settings: Settings
    schedule: Schedule
    prices: Prices
    seeds: Seeds
    totals: Totals
    best: BestPlan
    iteration: Iteration
    drafts: Drafts


def new_annealer(
    routes: Routes, rng: Rng, params: HybridParams, approximation: Approximation, pool: RoutePool
) -> Annealer:
    """Return an annealer for this working plan. Call `begin_episode` before it anneals."""
    problem, depot_distance = routes.problem, approximation.nearest_depot
    nodes, slots = len(routes.route_of), len(routes.size)
    return Annealer(
        routes=routes,
        rng=rng,
        pool=pool,
        settings=Settings(
            local_heat=_local_heat(problem),
            sort_keys=np.array([problem.most_gain, depot_distance, -depot_distance]),
            mean_demand=mean_demand(problem),
        ),
        schedule=Schedule(mean_removed=params.removed, longest_string=params.string_length),
        prices=new_prices(routes, approximation, params.feasible_share),
        seeds=Seeds(customers=np.zeros(nodes, np.int64)),
        totals=Totals(),
        best=BestPlan(
            plan=new_snapshot(routes),
            stale=np.zeros(slots, np.int64),
            is_stale=np.zeros(slots, bool),
        ),
        iteration=Iteration(
            removed=np.zeros(nodes, np.int64),
            nearby=np.zeros(slots + 1, np.int64),
            listed_in=np.zeros(slots, np.int64),
        ),
        drafts=Drafts(
            routes=routes, origin=np.zeros(TRIAL_SLOTS, np.int64), current=np.arange(slots)
        ),
    )


def _local_heat(problem: ProblemData) -> Floats:
    nodes, near = np.arange(len(problem.neighbours)), problem.neighbours[:, :_NEIGHBOURS_MEASURED]
    spread = distances_between(problem.distances, 0, nodes[:, None], near).sum(axis=1)
    sparseness = spread / spread[1:].mean() if spread[1:].any() else np.ones(len(nodes))
    heat: Floats = np.sqrt(np.clip(sparseness, 1 / _MOST_SPARSE, _MOST_SPARSE))
    return heat


@kernel
def draft_of(annealer: Annealer, route: int) -> int:
    """Return the slot of the route's draft, copying the route if it has none yet."""
    current: int = annealer.drafts.current[route]
    if is_draft(annealer.drafts, current):
        return current
    draft = _take_over(annealer, route)
    copy_route(annealer.routes, route, draft)
    return draft


@kernel
def empty_draft_of(annealer: Annealer, route: int) -> int:
    """Return an empty draft that replaces the route. After filling it, call `update_draft`."""
    draft = _take_over(annealer, route)
    clear_slot(annealer.routes, draft, annealer.routes.vehicle_type[route])
    return draft


@outlined
def start_route(annealer: Annealer, vehicle_type: int) -> int:
    """Return an empty draft of a new route, on a spare vehicle of this type."""
    draft = _next_slot(annealer.drafts, NEW)
    clear_slot(annealer.routes, draft, vehicle_type)
    annealer.routes.spare[vehicle_type] -= 1
    annealer.prices.dual_sum[draft], annealer.prices.overload_penalty.multiplier[draft] = 0.0, 1.0
    add_nearby(annealer, draft, True)
    return draft


@inline
def _take_over(annealer: Annealer, route: int) -> int:
    """Return a trial slot that stands for the route from now on, and may receive customers."""
    annealer.drafts.current[route] = draft = _next_slot(annealer.drafts, route)
    copy_route_prices(annealer.prices, route, draft)
    add_nearby(annealer, route, True)
    return draft


@inline
def _next_slot(drafts: Drafts, origin: int) -> int:
    drafts.origin[drafts.count] = origin
    drafts.count += 1
    return drafts.routes.trial + drafts.count - 1


@inline
def add_nearby(annealer: Annealer, route: int, wanted: bool) -> None:
    """If `wanted`, list the route once in `nearby`. A branch here would be mispredicted."""
    iteration = annealer.iteration
    new = wanted & (iteration.listed_in[route] != iteration.number)
    iteration.listed_in[route] = iteration.number if new else iteration.listed_in[route]
    iteration.nearby[iteration.num_nearby] = route
    iteration.num_nearby += new


@inline
def insert_into_draft(annealer: Annealer, draft: int, after: int, customer: int) -> None:
    """Put the customer into the draft, behind the position `after`."""
    splice_in(annealer.routes, draft, after, customer)
    annealer.prices.dual_sum[draft] += annealer.prices.capacity_dual[customer]


@outlined
def remove_from_draft(annealer: Annealer, draft: int, start: int, stop: int) -> None:
    """Move the customers at the positions `start` to `stop` - 1 to the removed ones."""
    iteration, prices = annealer.iteration, annealer.prices
    for position in range(start, stop):
        customer = stop_at(annealer.routes, draft, position)
        iteration.removed[iteration.num_removed] = customer
        iteration.num_removed += 1
        prices.dual_sum[draft] -= prices.capacity_dual[customer]
    splice_out(annealer.routes, draft, start, stop)


@inline
def update_draft(annealer: Annealer, draft: int) -> None:
    """Recompute the length, the load and the dual of a draft that was filled by appending."""
    update_length(annealer.routes, draft)
    update_load(annealer.routes, draft)
    update_dual_sum(annealer.prices, draft)


@outlined
def price_change(annealer: Annealer) -> float:
    """Return by how much the drafts' prices exceed those of their origins."""
    drafts, change = annealer.drafts, 0.0
    for entry in range(drafts.count):
        change += route_price(annealer.prices, annealer.routes.trial + entry)
        if drafts.origin[entry] != NEW:
            change -= route_price(annealer.prices, drafts.origin[entry])
    return change


@outlined
def is_acceptable_before_ruin(annealer: Annealer) -> bool:
    """Return whether a route move has left complete drafts that would be accepted as they are.

    Under side constraints the ruin is then left out, since it can seldom be mended.
    """
    whole = annealer.drafts.count > 0 and annealer.iteration.num_removed == 0
    return whole and price_change(annealer) < annealer.iteration.threshold


@inline
def is_full(drafts: Drafts) -> bool:
    """Return whether all trial slots hold drafts."""
    return drafts.count == TRIAL_SLOTS


@inline
def is_draft(drafts: Drafts, route: int) -> bool:
    """Return whether the slot is a draft, and not a route of the plan."""
    return route >= drafts.routes.trial


@inline
def origin_of(drafts: Drafts, draft: int) -> int:
    """Return the slot that the draft replaces, or NEW."""
    return int(drafts.origin[draft - drafts.routes.trial])


@kernel
def differs_from_origin(drafts: Drafts, draft: int) -> bool:
    """Return whether the draft has other stops or another vehicle type than its origin."""
    routes, route = drafts.routes, origin_of(drafts, draft)
    if route == NEW:
        return bool(routes.size[draft] > 0)
    types = routes.vehicle_type
    if routes.size[draft] != routes.size[route] or types[draft] != types[route]:
        return True
    changes = 0
    for position in range(1, routes.size[route] + 1):
        changes |= stop_at(routes, draft, position) ^ stop_at(routes, route, position)
    return changes != 0


@inline
def release_if_empty(drafts: Drafts, draft: int) -> None:
    """Give back the vehicle of a draft without customers. Call it once, after the ruin."""
    drafts.routes.spare[drafts.routes.vehicle_type[draft]] += drafts.routes.size[draft] == 0


@inline
def release_drafts(drafts: Drafts) -> None:
    """Restore the spare vehicles and forget the drafts, which stay readable until overwritten."""
    routes = drafts.routes
    for entry in range(drafts.count):
        draft, route = routes.trial + entry, drafts.origin[entry]
        routes.spare[routes.vehicle_type[draft]] += routes.size[draft] > 0
        if route != NEW:
            routes.spare[routes.vehicle_type[route]] -= 1
            drafts.current[route] = route
    drafts.count = 0


@kernel
def adopt_into_plan(drafts: Drafts, draft: int) -> int:
    """Let a released draft replace its origin in the plan, and return the slot that changed."""
    routes, route = drafts.routes, origin_of(drafts, draft)
    if route != NEW:
        free_slot(routes, route)
    if routes.size[draft]:
        route = open_route(routes, routes.vehicle_type[draft])
        copy_route(routes, draft, route)
        update_positions(routes, route)
    return route
