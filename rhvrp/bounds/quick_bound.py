"""A bound that needs no LP, so that even the largest instance gets one."""

from collections.abc import Callable

import numpy as np

from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.legs import soonest
from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray, row_blocks
from rhvrp.model.distance import METRIC_RULES


def quick_bound(
    instance: Instance, fleet: Fleet, matrices: FloatArray, checkpoint: Callable[[], None]
) -> float:
    """The better of two ways to share a route's cost among its customers.

    Each pays its share of the fixed cost, by load. For the distance, it pays either for its
    shortest legs, or its share of the shortest trip from the depot through it to the end.
    """
    depots = instance.num_depots
    charges = np.full((2, len(fleet), instance.num_customers), np.inf)
    nearest = [_nearest_customers(matrix[depots:, depots:], checkpoint) for matrix in matrices]
    trips: dict[tuple[int, int, int | None], FloatArray] = {}
    for kind, vehicle in enumerate(instance.fleet):
        which = kind % len(matrices)
        if (key := (which, vehicle.depot, vehicle.end_depot)) not in trips:
            trips[key] = _shortest_trips(instance, matrices[which], vehicle, checkpoint)[depots:]
        legs = _shortest_legs(matrices[which], nearest[which], vehicle, depots)
        serves = fleet.access[kind, 1:] & np.isfinite(legs + trips[key])
        shares = fleet.models[kind].tightest.shares[1:][serves]
        distances = np.array([legs[serves], shares * trips[key][serves]])
        charges[:, kind, serves] = (
            shares * vehicle.fixed_cost + vehicle.cost_per_distance * distances
        )
    return float(charges.min(axis=1).sum(axis=1).max())


def _nearest_customers(matrix: FloatArray, checkpoint: Callable[[], None]) -> FloatArray:
    """2 x customers: the distance to the nearest and the next, in the shorter direction."""
    size = len(matrix)
    nearest = np.full((2, size), np.inf)
    for rows in row_blocks(size, checkpoint):
        block = np.minimum(matrix[rows], matrix[:, rows].T)
        own = np.arange(len(block))
        block[own, own + rows.start] = np.inf
        for rank in range(2):
            closest = block.argmin(axis=1)
            nearest[rank, rows] = block[own, closest]
            block[own, closest] = np.inf
    return nearest


def _shortest_legs(
    matrix: FloatArray, nearest: FloatArray, vehicle: VehicleType, depots: int
) -> FloatArray:
    """Half of each customer's two shortest legs. On an open route, its shortest leg in full."""
    out = matrix[vehicle.depot, depots:]
    if vehicle.end_depot is None:
        return np.asarray(np.minimum(nearest[0], out))
    to_depot = np.minimum(out, matrix[depots:, vehicle.end_depot])
    return np.asarray(np.minimum(nearest, to_depot).mean(axis=0))


def _shortest_trips(
    instance: Instance, matrix: FloatArray, vehicle: VehicleType, checkpoint: Callable[[], None]
) -> FloatArray:
    direct = instance.distance_rule in METRIC_RULES and "missing_legs" not in instance.features
    there = matrix[vehicle.depot] if direct else soonest(matrix, vehicle.depot, checkpoint)
    if (end := vehicle.end_depot) is None:
        return there
    return np.asarray(there + (matrix[end] if direct else soonest(matrix.T, end, checkpoint)))
