"""The legs of one vehicle type. Node 0 is its depot as a tail, and its end as a head."""

from collections.abc import Callable

import numpy as np

from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray, IntArray, row_blocks
from rhvrp.model.instance_data import has_missing_legs


def distance_matrices(instance: Instance, checkpoint: Callable[[], None]) -> FloatArray:
    """The instance's own, infinite also where only the matrix of times lacks a leg."""
    matrices = instance.distance_matrices(checkpoint)
    if instance.times is None or not has_missing_legs(instance.times):
        return matrices
    return np.where(
        np.isinf(instance.times) & ~np.eye(instance.num_nodes, dtype=bool), np.inf, matrices
    )


def legs_of(instance: Instance, kind: int, matrices: FloatArray) -> FloatArray:
    """A new matrix from a stack of one, or of one per type. An open route ends at no distance."""
    vehicle, matrix = instance.fleet[kind], matrices[kind % len(matrices)]
    nodes = tails_of(instance, vehicle)
    legs: FloatArray = matrix[nodes][:, nodes]
    legs[:, 0] = 0.0 if vehicle.end_depot is None else matrix[nodes, vehicle.end_depot]
    return legs


def tails_of(instance: Instance, vehicle: VehicleType) -> IntArray:
    return np.append(vehicle.depot, np.arange(instance.num_depots, instance.num_nodes))


def soonest(
    legs: FloatArray, source: int, checkpoint: Callable[[], None], floor: FloatArray | None = None
) -> FloatArray:
    """Dijkstra's shortest paths. One that comes to a node below its `floor` waits until then."""
    floor = np.zeros(len(legs)) if floor is None else floor
    reached, settled = np.full(len(legs), np.inf), np.zeros(len(legs))
    reached[source] = floor[source]
    for rows in row_blocks(len(legs), checkpoint):
        for _ in legs[rows]:
            node = (reached + settled).argmin()
            settled[node] = np.inf
            onward = np.maximum(reached[node] + legs[node], floor)
            np.minimum(reached, onward, out=reached)
    return reached
