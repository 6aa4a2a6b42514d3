"""A store of feasible routes seen in good plans, for set partitioning."""

import math

import numpy as np

from rhvrp.jit import Floats, Ints, Ints2D, kernel, struct
from rhvrp.search.routes import Routes, Trip, customers_of, route_cost, route_overload
from rhvrp.search.run import SearchRun

_ENTRIES = 2**16  # A kernel cannot allocate. With their stops, these take up to 20 MB.
LONGEST_ROUTE = 40  # Stops. Longer routes hardly ever fit together in a new way.


@struct
class RoutePool:
    """A hash table with one entry per vehicle type and set of customers, in its cheapest order.

    Attributes:
        quality: the cost of the best plan that had the route. It decides collisions.
        duals: those of the last partitioning, which say where the next should start.
        salt: random words for the customers and then the types, which add up to a route's `key`.
    """

    num_customers: int
    key: Ints
    vehicle: Ints
    size: Ints
    stops: Ints2D
    cost: Floats
    quality: Floats
    salt: Ints
    duals: Floats


def new_pool(run: SearchRun) -> RoutePool:
    n = run.problem.num_customers
    return RoutePool(
        num_customers=n,
        duals=np.zeros(n + run.problem.num_types),
        key=np.zeros(_ENTRIES, np.int64),
        vehicle=np.zeros(_ENTRIES, np.int64),
        size=np.zeros(_ENTRIES, np.int64),
        stops=np.zeros((_ENTRIES, min(n, LONGEST_ROUTE)), np.int64),
        cost=np.zeros(_ENTRIES),
        quality=np.full(_ENTRIES, math.inf),
        salt=run.random.integers(2**63, size=n + 1 + run.problem.num_types),
    )


def trip_of(pool: RoutePool, entry: int) -> Trip:
    return int(pool.vehicle[entry]), pool.stops[entry, : pool.size[entry]].tolist()


def rows_of(pool: RoutePool, entries: Ints) -> Ints2D:
    """Each entry's rows in the partitioning model: its type's, its customers', then -1."""
    rows = np.column_stack([pool.num_customers + pool.vehicle[entries], pool.stops[entries] - 1])
    return np.where(np.arange(rows.shape[1]) <= pool.size[entries, None], rows, -1)


@kernel
def pool_routes(pool: RoutePool, routes: Routes, quality: float) -> None:
    for route in routes.order[: routes.count]:
        pool_route(pool, routes, route, quality)


@kernel
def reduced_costs(pool: RoutePool, entries: Ints, duals: Floats, result: Floats) -> None:
    """Price the entries with duals for the customers and then the vehicle types."""
    for index, entry in enumerate(entries):
        reduced = pool.cost[entry] - duals[pool.num_customers + pool.vehicle[entry]]
        for customer in pool.stops[entry, : pool.size[entry]]:
            reduced -= duals[customer - 1]
        result[index] = reduced


@kernel
def pool_route(pool: RoutePool, routes: Routes, route: int, quality: float) -> None:
    if route_overload(routes, route) > 0 or routes.size[route] > pool.stops.shape[1]:
        return
    key = pool.salt[len(routes.route_of) + routes.vehicle[route]]
    for customer in customers_of(routes, route):
        key ^= pool.salt[customer]
    entry, cost = key & (_ENTRIES - 1), route_cost(routes, route)
    if cost < pool.cost[entry] if pool.key[entry] == key else quality < pool.quality[entry]:
        pool.key[entry], pool.cost[entry] = key, cost
        pool.vehicle[entry], pool.size[entry] = routes.vehicle[route], routes.size[route]
        for position, customer in enumerate(customers_of(routes, route)):
            pool.stops[entry, position] = customer
    pool.quality[entry] = min(pool.quality[entry], quality)
