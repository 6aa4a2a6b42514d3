"""A deterministic instance solved by PyVRP, which needs whole numbers."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.stop import MaxRuntime

from rhvrp.errors import InputError
from rhvrp.model import Instance, Plan, Result, Route
from rhvrp.model.arrays import FloatArray
from rhvrp.model.monitor import Monitor
from rhvrp.model.result import checked_result
from rhvrp.uncertainty import Nominal

_DISTANCE_DIGITS = 5
_MOST_DECIMALS = 6


def solve_with_pyvrp(instance: Instance, time_limit: float, seed: int) -> Result:
    """PyVRP's plan, costed by our checker. Building its model is not on its clock."""
    data = _problem_data(instance)
    params = pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(max_penalty=_top_penalty(data)))
    monitor = Monitor(None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)
        found = pyvrp.solve(data, MaxRuntime(time_limit), seed, collect_stats=False, params=params)
    types = [number for number, vehicle in enumerate(instance.fleet, 1) if vehicle.count != 0]
    routes = [
        Route(types[route.vehicle_type()], [stop.idx + 1 for stop in route if stop.is_client()])
        for route in found.best.routes()
    ]
    plan = Plan(routes) if found.is_feasible() else None
    result = checked_result("pyvrp", instance, Nominal(instance.demand), plan)
    return replace(result, seconds=monitor.elapsed, iterations=found.num_iterations)


def _problem_data(instance: Instance) -> pyvrp.ProblemData:
    matrices = instance.distance_matrices()
    if len(matrices) > 1 or not instance.allowed.all():
        raise InputError(f"{instance.name}: the comparison covers one matrix and free access only.")
    fleet = [vehicle for vehicle in instance.fleet if vehicle.count != 0]
    per_length = 10.0 ** (_DISTANCE_DIGITS - math.ceil(math.log10(matrices.max() or 1)))
    per_rate = _whole_scale(np.array([vehicle.cost_per_distance for vehicle in fleet]))
    per_load = _whole_scale(np.append(instance.demand, [vehicle.capacity for vehicle in fleet]))
    distances = np.rint(matrices[0] * per_length).astype(np.int64)
    points = instance.coordinates
    return pyvrp.ProblemData(
        locations=[
            pyvrp.Location(x, y)
            for x, y in (np.zeros((instance.num_nodes, 2)) if points is None else points)
        ],
        clients=[
            pyvrp.Client(instance.node(customer), delivery=[math.ceil(demand * per_load - 1e-6)])
            for customer, demand in enumerate(instance.demand, 1)
        ],
        depots=[pyvrp.Depot(depot) for depot in range(instance.num_depots)],
        vehicle_types=[
            pyvrp.VehicleType(
                num_available=vehicle.count or instance.num_customers,
                capacity=[math.floor(vehicle.capacity * per_load + 1e-6)],
                start_depot=vehicle.depot,
                end_depot=vehicle.depot,
                fixed_cost=round(vehicle.fixed_cost * per_length * per_rate),
                unit_distance_cost=round(vehicle.cost_per_distance * per_rate),
            )
            for vehicle in fleet
        ],
        distance_matrices=[distances],
        duration_matrices=[np.zeros_like(distances)],
    )


def _whole_scale(values: FloatArray) -> float:
    """The smallest power of ten that makes all the values whole."""
    scales = (10.0**decimals for decimals in range(_MOST_DECIMALS))
    whole = (s for s in scales if np.allclose(values * s, np.rint(values * s), rtol=0, atol=1e-7))
    return next(whole, 10.0**_MOST_DECIMALS)


def _top_penalty(data: pyvrp.ProblemData) -> float:
    """PyVRP's default range of penalties ignores the scale of the costs, so fit it to them.

    With its default it finds no feasible plan where fixed costs are large.
    """
    round_trip = 2 * float(data.distance_matrix(0)[0].mean())
    dearest = max(v.fixed_cost + v.unit_distance_cost * round_trip for v in data.vehicle_types())
    demand = float(np.mean([client.delivery[0] for client in data.clients()]))
    return max(1.0, 3 * dearest / max(1.0, demand))
