"""Vidal's hybrid genetic search for the capacitated problem, through the package `hygese`."""

import math
from importlib import import_module

import numpy as np

from rhvrp.methods import Task, method
from rhvrp.model import Instance, Plan, Route
from rhvrp.peers.deterministic import beyond_cvrp
from rhvrp.uncertainty import UncertaintySet

_SMALLEST, _LARGEST = 0.1, 1e5  # HGS refuses a largest distance or demand outside this range.


def _unsupported(instance: Instance, uncertainty: UncertaintySet) -> str | None:
    matrix = instance.matrix
    if matrix is not None and not np.array_equal(matrix, matrix.swapaxes(-1, -2)):
        return "it needs symmetric distances"
    return beyond_cvrp(instance, uncertainty)


@method(packages=["hygese"], unsupported=_unsupported, warm_up=lambda: import_module("hygese"))
def hgs(
    task: Task, *, population: int = 25, offspring: int = 40, neighbours: int = 20
) -> Plan | None:
    """It tells only its last plan. An iteration limit counts iterations without improvement."""
    import hygese

    instance, demand = task.instance, task.uncertainty.most_gain
    (vehicle,), (distances,) = instance.fleet, instance.distance_matrices()
    per_load = _into_range(demand.max())
    data = {
        "distance_matrix": distances * _into_range(distances.max()),
        "demands": np.append(0.0, demand * per_load),
        "vehicle_capacity": vehicle.capacity * per_load,
    }
    if vehicle.count is not None:
        data["num_vehicles"] = min(vehicle.count, instance.num_customers)
    if (places := instance.coordinates) is not None:  # SWAP* sorts the routes into sectors.
        data["x_coordinates"], data["y_coordinates"] = (places - places.min(axis=0)).T
    settings = hygese.AlgorithmParameters(
        mu=population, lambda_=offspring, nbGranular=neighbours, useSwapStar=places is not None
    )
    settings.seed, settings.nbIter = task.seed % 2**31, task.iteration_limit or settings.nbIter
    if task.seconds_left < math.inf:
        settings.timeLimit = max(task.seconds_left, 1e-3)  # It takes 0 for no limit.
    routes = hygese.Solver(settings, verbose=False).solve_cvrp(data).routes
    return Plan(Route(1, customers) for customers in routes) if routes else None


def _into_range(largest: float) -> float:
    return 1.0 if _SMALLEST <= largest <= _LARGEST or not largest else 1000 / largest
