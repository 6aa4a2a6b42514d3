"""Vidal's hybrid genetic search for the capacitated problem, through the package `hygese`."""

import math
from importlib import import_module

import numpy as np

from rhvrp.methods import Task, method
from rhvrp.model import Instance, Plan, Route
from rhvrp.peers.deterministic import beyond_cvrp, whole_loads
from rhvrp.peers.wall_clock import use_wall_clock
from rhvrp.uncertainty import UncertaintySet

# HGS's penalties and tolerances are absolute. They suit a longest distance and a largest demand
# from 1 to these, as the usual benchmarks have them. Other values are scaled to a usual one.
_LONGEST_DISTANCE, _LARGEST_DEMAND, _USUAL = 1e4, 1e5, 1e3
_LARGEST_LOAD = 1e12  # Whole loads up to this add up exactly.


def _unsupported(instance: Instance, uncertainty: UncertaintySet) -> str | None:
    matrix = instance.matrix
    if matrix is not None and not np.array_equal(matrix, matrix.swapaxes(-1, -2)):
        return "it needs symmetric distances"
    return beyond_cvrp(instance, uncertainty)


def _warm_up() -> None:
    use_wall_clock(import_module("hygese.hygese").HGS_LIBRARY_FILEPATH)


@method(packages=["hygese"], unsupported=_unsupported, warm_up=_warm_up)
def hgs(
    task: Task, *, population: int = 25, offspring: int = 40, neighbours: int = 20
) -> Plan | None:
    """Run HGS, which tells only its last plan. Its iterations are those without improvement."""
    import hygese

    instance, demand = task.instance, task.uncertainty.most_gain
    (distances,) = instance.distance_matrices()
    demands, (capacity,) = whole_loads(instance, demand, _LARGEST_LOAD)
    per_load = _factor(max(demands), _in_range(demand.max(), _LARGEST_DEMAND))
    per_length = _factor(distances.max(), _in_range(distances.max(), _LONGEST_DISTANCE))
    data = {
        "distance_matrix": distances * per_length,
        "demands": np.append(0.0, demands) * per_load,
        "vehicle_capacity": capacity * per_load,
        "num_vehicles": _num_vehicles(instance, sum(demands) / capacity),
    }
    if not distances.any():  # HGS refuses these, but any packing is then optimal.
        data["distance_matrix"] = 1 - np.eye(len(distances))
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


def _num_vehicles(instance: Instance, full_loads: float) -> int:
    """Return enough vehicles for an optimal plan. HGS's own guess is too few for bulky demands.

    In the plane, it never costs more to join two routes, so at most one is half empty or more.
    """
    in_the_plane = instance.matrix is None
    enough = 2 * math.ceil(full_loads) + 1 if in_the_plane else instance.num_customers
    return min(enough, instance.num_customers, instance.fleet[0].count or enough)


def _in_range(value: float, largest: float) -> float:
    return value if 1 <= value <= largest else _USUAL


def _factor(value: float, target: float) -> float:
    """Return the power of two that takes the value to at most the target. It rounds nothing."""
    return 2.0 ** math.floor(math.log2(target / value)) if value else 1.0
