"""PyVRP's iterated local search. It needs whole numbers."""

import math
import time
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from rhvrp.methods import Task, method
from rhvrp.model import Instance, Plan, Route
from rhvrp.model.arrays import FloatArray
from rhvrp.peers.deterministic import too_large, uncertain, whole_loads, whole_scale
from rhvrp.uncertainty import UncertaintySet

if TYPE_CHECKING:
    import pyvrp as library

_DISTANCE_DIGITS = 5  # With more, rates and penalties could overflow its 64 bits.
_LARGEST_LOAD = 1e12
_OFFERING_SHARE = 0.01  # Of its time goes to checking plans for the curve, at most.


def _unsupported(instance: Instance, uncertainty: UncertaintySet) -> str | None:
    if instance.matrix is not None and instance.matrix.ndim == 3:
        return "its model here has one distance matrix for all vehicles"
    if not instance.allowed.all():
        return "its model here lets every vehicle serve every customer"
    return too_large(instance) or uncertain(uncertainty)


@method(packages=["pyvrp"], unsupported=_unsupported, warm_up=lambda: import_module("pyvrp"))
def pyvrp(task: Task) -> Plan | None:
    """With its own defaults, except for a range of penalties that is fitted to the costs."""
    import pyvrp as library
    from pyvrp.exceptions import PenaltyBoundWarning

    class Curve(library.IteratedLocalSearchCallbacks):
        offered, next_offer = None, 0.0

        def on_iteration(
            self, current: Any, candidate: Any, best: Any, cost_evaluator: Any
        ) -> None:
            if best is not self.offered and (now := time.perf_counter()) >= self.next_offer:
                if best.is_feasible():
                    task.offer(_plan(task.instance, best))
                self.offered = best
                self.next_offer = now + (time.perf_counter() - now) / _OFFERING_SHARE

    data = _problem_data(task.instance, task.uncertainty.most_gain)
    params = library.SolveParams(
        ils=library.IteratedLocalSearchParams(callbacks=Curve()),
        penalty=library.PenaltyParams(max_penalty=_top_penalty(data)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)
        found = library.solve(data, lambda _: task.over(), task.seed % 2**32, False, params=params)
    return _plan(task.instance, found.best) if found.is_feasible() else None


def _plan(instance: Instance, solution: "library.Solution") -> Plan:
    types = [number for number, vehicle in enumerate(instance.fleet, 1) if vehicle.count != 0]
    return Plan(
        Route(types[route.vehicle_type()], [stop.idx + 1 for stop in route if stop.is_client()])
        for route in solution.routes()
    )


def _problem_data(instance: Instance, demand: FloatArray) -> "library.ProblemData":
    import pyvrp as library

    (matrix,), points, n = instance.distance_matrices(), instance.coordinates, len(demand)
    per_length = 10.0 ** (_DISTANCE_DIGITS - math.ceil(math.log10(matrix.max() or 1)))
    per_rate = whole_scale(np.array([vehicle.cost_per_distance for vehicle in instance.fleet]))
    demands, capacities = whole_loads(instance, demand, _LARGEST_LOAD)
    distances = np.rint(matrix * per_length).astype(np.int64)
    return library.ProblemData(
        locations=[
            library.Location(x, y)
            for x, y in (np.zeros((instance.num_nodes, 2)) if points is None else points)
        ],
        clients=[
            library.Client(instance.node(customer), delivery=[delivery])
            for customer, delivery in enumerate(demands, 1)
        ],
        depots=[library.Depot(depot) for depot in range(instance.num_depots)],
        vehicle_types=[
            library.VehicleType(
                num_available=min(vehicle.count or n, n),
                capacity=[capacity],
                start_depot=vehicle.depot,
                end_depot=vehicle.depot,
                fixed_cost=round(vehicle.fixed_cost * per_length * per_rate),
                unit_distance_cost=round(vehicle.cost_per_distance * per_rate),
            )
            for vehicle, capacity in zip(instance.fleet, capacities, strict=True)
            if vehicle.count != 0
        ],
        distance_matrices=[distances],
        duration_matrices=[np.zeros_like(distances)],
    )


def _top_penalty(data: "library.ProblemData") -> float:
    """PyVRP's default range of penalties ignores the scale of the costs, so fit it to them.

    With its default it finds no feasible plan where fixed costs are large.
    """
    round_trip = 2 * float(data.distance_matrix(0)[0].mean())
    dearest = max(v.fixed_cost + v.unit_distance_cost * round_trip for v in data.vehicle_types())
    demand = float(np.mean([client.delivery[0] for client in data.clients()]))
    return max(1.0, 3 * dearest / max(1.0, demand))
