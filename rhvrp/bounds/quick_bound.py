"""A bound that needs no LP, so that even the largest instance gets one."""

import numpy as np

from rhvrp.bounds.fleet import Fleet
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray

# Under these, no detour is shorter than the direct way.
_METRIC_RULES = ("euclidean", "great_circle", "rounded_up")
_ROWS_AT_ONCE = 256  # Spares a second copy of the whole matrix.


def quick_bound(instance: Instance, fleet: Fleet, matrices: FloatArray) -> float:
    """The better of two ways to share a route's cost among its customers.

    Each pays its share of the fixed cost, by load. For the distance, it pays either half of its
    two shortest legs, or its share of the shortest round trip to it.
    """
    depots = instance.num_depots
    charges = np.full((2, len(fleet), instance.num_customers), np.inf)
    nearest = [_nearest_customers(matrix[depots:, depots:]) for matrix in matrices]
    trips: dict[tuple[int, int], FloatArray] = {}
    for kind, vehicle in enumerate(instance.fleet):
        which, depot = kind % len(matrices), vehicle.depot
        matrix, serves = matrices[which], fleet.access[kind, 1:]
        if (which, depot) not in trips:
            trips[which, depot] = _round_trips(instance, matrix, depot)[depots:]
        to_depot = np.minimum(matrix[depot, depots:], matrix[depots:, depot])
        legs = np.minimum(nearest[which], to_depot).mean(axis=0)
        shares = fleet.models[kind].knapsack.shares[1:]
        distances = np.array([legs, shares * trips[which, depot]])
        charge = shares * vehicle.fixed_cost + vehicle.cost_per_distance * distances
        charges[:, kind, serves] = charge[:, serves]
    return float(charges.min(axis=1).sum(axis=1).max())


def _nearest_customers(matrix: FloatArray) -> FloatArray:
    """2 x customers: the distance to the nearest and the next, in the shorter direction."""
    size = len(matrix)
    nearest = np.full((2, size), np.inf)
    for first in range(0, size, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        block = np.minimum(matrix[rows], matrix[:, rows].T)
        own = np.arange(len(block))
        block[own, own + first] = np.inf
        for rank in range(2):
            closest = block.argmin(axis=1)
            nearest[rank, rows] = block[own, closest]
            block[own, closest] = np.inf
    return nearest


def _round_trips(instance: Instance, matrix: FloatArray, depot: int) -> FloatArray:
    if instance.distance_rule in _METRIC_RULES:
        return np.asarray(2 * matrix[depot])
    return _shortest_paths(matrix, depot) + _shortest_paths(matrix.T, depot)


def _shortest_paths(matrix: FloatArray, source: int) -> FloatArray:
    distance: FloatArray = matrix[source].copy()
    settled = np.zeros(len(matrix))
    for _ in range(len(matrix)):
        node = (distance + settled).argmin()
        settled[node] = np.inf
        np.minimum(distance, distance[node] + matrix[node], out=distance)
    return distance
