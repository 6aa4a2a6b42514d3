"""The state of the annealing, and the price that it puts on a route.

The price of an overload swings, so that the search is feasible for part of the time.
"""

import math

import numpy as np

from rhvrp.jit import Flags, Floats, Floats2D, Ints, Rng, inline, struct
from rhvrp.search.hybrid.journal import Journal, new_journal
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.pool import RoutePool, new_pool
from rhvrp.search.problem import ProblemData, mean_demand, overload
from rhvrp.search.routes import Routes
from rhvrp.search.run import SearchRun
from rhvrp.search.snapshot import Snapshot, new_snapshot

_GAIN = 3.0  # The most that the price changes in a period, so that it swings and never jumps.


@struct
class Penalty:
    """Every `period` iterations, the `price` per unit moves towards the `target` share.

    A price that reaches the `ceiling` has frozen the search in a packing that it cannot mend. It
    then falls back to its `base`, and the ceiling rises, in case feasibility does cost that much.
    """

    period: int
    target: float
    price: float = 1.0
    base: float = 1.0
    ceiling: float = 1.0
    seen: int = 0
    feasible: int = 0


def restart_penalty(penalty: Penalty, base: float) -> None:
    penalty.base, penalty.price, penalty.ceiling = base, 3 * base, 100 * base


@inline
def observe(penalty: Penalty, feasible: bool) -> None:
    penalty.seen += 1
    penalty.feasible += feasible
    if penalty.seen == penalty.period:
        price = penalty.price * _GAIN ** (penalty.target - penalty.feasible / penalty.seen)
        if price > penalty.ceiling:
            price, penalty.ceiling = penalty.base, min(3 * penalty.ceiling, 1e12 * penalty.base)
        penalty.price = max(price, 0.01 * penalty.base)
        penalty.seen = penalty.feasible = 0


@struct
class Annealer:
    """Ruin and recreate over `routes`, with overloads allowed at a price.

    Attributes:
        best: the episode's cheapest feasible plan.
        stale: the first `num_stale` slots have changed since `best` was saved.
        removed: the first `num_removed` customers wait to be put back.
        nearby: the first `num_nearby` routes may receive them.
        priority: orders in which to put customers back, the highest value first.
        charge: each type's fixed cost, or zero while the fleet mix is given and so paid for.
        stay: for how many more iterations seeds are drawn near the customer `centre`.
        may_change_vehicle: whether this iteration lets a route move to a spare vehicle.
        cost: the true cost of the present plan, of which `overloaded` routes do not fit.
        excess: the total of their overloads.
        slack: its total capacity less its total load.
        pool_below: the routes of plans that are cheaper than this go to the pool.
    """

    routes: Routes
    rng: Rng
    journal: Journal
    pool: RoutePool
    penalty: Penalty
    best: Snapshot
    stale: Ints
    is_stale: Flags
    removed: Ints
    nearby: Ints
    is_nearby: Flags
    priority: Floats2D
    charge: Floats
    mean_removed: float
    string_length: float
    temperature: float = 0.0
    pool_below: float = 0.0
    may_change_vehicle: bool = False
    num_stale: int = 0
    num_removed: int = 0
    num_nearby: int = 0
    until_blink: int = 0
    centre: int = 0
    stay: int = 0
    cost: float = 0.0
    slack: float = 0.0
    excess: float = 0.0
    overloaded: int = 0
    evaluations: int = 0


def locality(problem: ProblemData) -> float:
    """1 up to 100 customers, then less and less: an iteration reaches ever less of the plan."""
    return min(1.0, math.sqrt(100 / problem.num_customers))


def new_annealer(run: SearchRun, params: HybridParams) -> Annealer:
    problem, routes = run.problem, run.routes
    nodes, slots = len(routes.route_of), len(routes.order)
    # The penalty here is mostly low, so it takes a larger step to rule out slight overloads.
    problem.overload_step = 0.2 * locality(problem) * mean_demand(problem)
    remoteness = problem.distance[problem.layer, problem.depot, :nodes].min(axis=0)
    return Annealer(
        routes=routes,
        rng=run.rng,
        journal=new_journal(routes),
        pool=new_pool(run),
        penalty=Penalty(period=max(100, problem.num_customers), target=params.feasible_share),
        best=new_snapshot(routes),
        stale=np.zeros(slots, np.int64),
        is_stale=np.zeros(slots, bool),
        removed=np.zeros(nodes, np.int64),
        nearby=np.zeros(slots, np.int64),
        is_nearby=np.zeros(slots, bool),
        priority=np.array([problem.most_gain, remoteness, -remoteness]),
        charge=problem.fixed_cost.copy(),
        mean_removed=params.removed,
        string_length=params.string_length,
    )


@inline
def price_of(annealer: Annealer, vehicle: int, length: float, load: float) -> float:
    """What the annealing charges for a route."""
    problem = annealer.routes.problem
    cost: float = annealer.charge[vehicle] + problem.rate[vehicle] * length
    return cost + annealer.penalty.price * overload(problem, vehicle, load)


@inline
def route_price(annealer: Annealer, route: int) -> float:
    routes = annealer.routes
    return price_of(annealer, routes.vehicle[route], routes.length[route], routes.load[route])


@inline
def add_nearby(annealer: Annealer, route: int) -> None:
    if not annealer.is_nearby[route]:
        annealer.is_nearby[route] = True
        annealer.nearby[annealer.num_nearby] = route
        annealer.num_nearby += 1
