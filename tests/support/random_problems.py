"""Small random instances and sets of every kind, and their optimum by enumeration."""

import itertools
import math

import numpy as np

from rhvrp import (
    Box,
    Budget,
    Cardinality,
    Discrete,
    Ellipsoid,
    Factor,
    Instance,
    Nominal,
    VehicleType,
)
from rhvrp.model import fits

SET_KINDS = (
    "nominal",
    "box",
    "budget",
    "factor",
    "axis",
    "low_rank",
    "dense",
    "cardinality",
    "discrete",
)
VARIANTS = ("cvrp", "hvrp", "fsm", "site", "depots", "asymmetric", "per_type")


def random_set(kind, demand, rng, spread=0.3):
    """Return a set around `demand`, with loadings and covariances of both signs."""
    n = len(demand)
    deviation = spread * demand * rng.random(n)
    factors = rng.integers(1, 9)
    loadings = deviation[:, None] * rng.uniform(rng.choice([-1, 0]), 1, (n, factors)) / factors**0.5
    match kind:
        case "nominal":
            return Nominal(demand)
        case "box":
            return Box(demand + deviation)
        case "budget":
            label = rng.integers(0, 4, n)
            groups = [np.flatnonzero(label == group) + 1 for group in range(3)]
            lower = np.maximum(demand - deviation, 0)
            limits = [(lower + rng.random() * deviation)[group - 1].sum() for group in groups]
            return Budget(lower, demand + deviation, groups, limits)
        case "factor":
            return Factor(demand, loadings, rng.choice([0, 1, rng.random(), rng.random()]))
        case "axis":
            return Ellipsoid(demand, std=deviation)
        case "low_rank":
            return Ellipsoid(demand, std=deviation / 2, loadings=loadings)
        case "dense":
            return Ellipsoid(demand, loadings @ loadings.T + np.diag(deviation / 4) ** 2)
        case "cardinality":
            gamma = rng.choice([rng.integers(0, n // 2 + 1), rng.uniform(0, n / 2)])
            return Cardinality(demand, np.round(deviation, 1), gamma)
        case "discrete":
            draws = rng.uniform(-1, 1, (rng.integers(1, 20), n))
            return Discrete(np.maximum(demand + deviation * draws, 0))
    raise ValueError(kind)


def random_instance(variant, n, rng):
    """Return an instance that nearly always has a plan. Matrices break the triangle inequality."""
    demand = rng.integers(1, 10, n).astype(float)
    types = 1 if variant == "cvrp" else 3
    depots = 2 if variant == "depots" else 1
    capacities = np.sort(rng.integers(14, 30, types))
    limited = variant in ("cvrp", "hvrp", "site", "per_type")
    count = math.ceil(1.5 * demand.sum() / capacities.sum()) if limited else None
    fleet = [
        VehicleType(
            capacity,
            count,
            fixed_cost=0 if variant == "cvrp" else capacity * rng.uniform(0, 3),
            cost_per_distance=1 + k * rng.random(),
            depot=k % depots,
        )
        for k, capacity in enumerate(capacities)
    ]
    nodes = n + depots
    if variant in ("asymmetric", "per_type"):
        shape = (nodes, nodes) if variant == "asymmetric" else (types, nodes, nodes)
        return Instance(demand, fleet, matrix=rng.uniform(1, 100, shape))
    allowed = np.ones((n, types), bool)
    if variant == "site":
        allowed = rng.random((n, types)) < 0.5
        allowed[np.arange(n), rng.integers(0, types, n)] = True
    return Instance(demand, fleet, coordinates=rng.uniform(0, 100, (nodes, 2)), allowed=allowed)


def enumerated_optimum(instance, uncertainty):
    """Return the least cost of a plan, or infinity if there is none, for up to 7 customers."""
    customers = range(1, instance.num_customers + 1)
    groups = [frozenset(g) for size in customers for g in itertools.combinations(customers, size)]
    loads = {group: uncertainty.worst_case_load(group) for group in groups}
    matrices = instance.distance_matrices().tolist()
    costs_by_type = [
        {
            group: _cheapest_tour(instance, matrices[k % len(matrices)], vehicle, group)
            for group in groups
            if fits(loads[group], vehicle.capacity)
            and all(instance.allowed[c - 1, k] for c in group)
        }
        for k, vehicle in enumerate(instance.fleet)
    ]
    return cheapest_partition(instance, costs_by_type)


def cheapest_partition(instance, costs_by_type):
    """Return the least cost of a plan, given each type's cost for each group of customers."""
    n, best = instance.num_customers, {frozenset(): 0.0}
    for vehicle, costs in zip(instance.fleet, costs_by_type, strict=True):
        for _ in range(n if vehicle.count is None else vehicle.count):
            for served, cost in list(best.items()):
                for group, extra in costs.items():
                    if served.isdisjoint(group):
                        best[served | group] = min(best.get(served | group, math.inf), cost + extra)
    prices = [math.inf] * n if instance.outsourcing_cost is None else instance.outsourcing_cost
    return min(
        cost + sum(price for customer, price in enumerate(prices, 1) if customer not in served)
        for served, cost in best.items()
    )


def _cheapest_tour(instance, matrix, vehicle, group):
    length = min(
        sum(matrix[a][b] for a, b in itertools.pairwise([vehicle.depot, *order, vehicle.depot]))
        for order in itertools.permutations(map(instance.node, group))
    )
    return vehicle.fixed_cost + vehicle.cost_per_distance * length
