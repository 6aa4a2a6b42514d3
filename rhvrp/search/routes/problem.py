"""An instance and its uncertainty set, as the arrays that the search kernels read.

Outsourcing is one more vehicle type, the *carrier*. It has room for anyone and no rules, and its
leg to a customer is as long as that customer's outsourcing cost. So an outsourced customer is a
route like any other, to every move, pool and partition.
"""

from collections.abc import Callable
from copy import copy

import numpy as np

from rhvrp.jit import Flags2D, Floats, Ints, Ints2D, Switch, inline, struct
from rhvrp.model import LOAD_TOLERANCE, Instance, VehicleType
from rhvrp.model.arrays import MAX_VALUE
from rhvrp.search.routes.distances import (
    Distances,
    distance,
    distances_between,
    nearest_customers,
    new_distances,
)
from rhvrp.search.routes.limits import Limits, closest_in_time, new_limits
from rhvrp.uncertainty import UncertaintySet

NO_CARRIER = -1
"""The carrier's type in a problem without outsourcing."""

_NEIGHBOURS = 64  # Listed for each customer. A tabu search that needs more finds its own.
_CANDIDATES = 150  # With windows, the neighbours are the closest in time of so many near customers.


@struct
class Costs:
    """The coefficients of the objective, by vehicle type. Only `routes.cost` reads them.

    Where travel times follow from distances, `cost_per_distance` includes the cost of that time.
    """

    fixed_cost: Floats
    cost_per_distance: Floats
    cost_per_time: Floats


@struct
class ProblemData:
    """The part of a search's data that no move changes.

    Vehicle types count from 0. Arrays by customer have an unused entry 0.

    Attributes:
        constrained: whether the instance has any features, such as `limits` or a carrier.
        carrier: the carrier's vehicle type, which is the last, or NO_CARRIER.
        outsourcing_cost: by node, the length of the carrier's leg to it, or 0 if it has none.
        neighbours: each customer's nearest customers, the nearest first. Windows count too.
        capacity: the largest load that fits each type, the tolerance included.
        num_vehicles: how many vehicles of each type a plan may use.
        depot: the node at which each type's routes start.
        end: the node at which they end.
        matrix_index: which of the distance matrices each type drives by.
        distance_class: equal for types on which every route is equally long.
        allowed: whether each customer may be served by each type.
        site_dependent: whether any customer bars any type.
        least_gain: the least that each customer can add to the worst-case load of a route.
        most_gain: the most that each customer can add to it.
        typical_demand: a vector in the set. Its sum over a route is at most the worst-case load.
        overload_step: an amount added to every overload, so that a slight one is not nearly free.
            Each search sets it once, to suit its penalty.
    """

    num_customers: int
    num_types: int
    distances: Distances
    costs: Costs
    constrained: Switch
    limits: Limits
    carrier: int
    outsourcing_cost: Floats
    neighbours: Ints2D
    capacity: Floats
    num_vehicles: Ints
    depot: Ints
    end: Ints
    matrix_index: Ints
    distance_class: Ints
    allowed: Flags2D
    site_dependent: bool
    least_gain: Floats
    most_gain: Floats
    typical_demand: Floats
    overload_step: float = 0.0


def new_problem(
    instance: Instance, uncertainty: UncertaintySet, checkpoint: Callable[[], None]
) -> ProblemData:
    """Build the kernels' arrays, calling `checkpoint` often, as this can take a second."""
    n, features = instance.num_customers, instance.features
    most_stops = _most_stops(instance, uncertainty)
    distances = new_distances(instance, checkpoint)
    carrier, outsourcing_cost = NO_CARRIER, np.zeros(instance.num_nodes + 1)
    if instance.outsourcing_cost is not None:
        outsourcing_cost[1 : n + 1] = np.where(instance.required, 0.0, instance.outsourcing_cost)
        carrier, instance = instance.num_types, _with_carrier(instance, uncertainty)
    fleet = instance.fleet
    # The nodes of further depots follow the customers, and that of an open end follows them.
    depot = np.array([n + v.depot if v.depot else 0 for v in fleet])
    ends = [instance.num_depots if v.end_depot is None else v.end_depot for v in fleet]
    end = np.array([n + row if row else 0 for row in ends])
    matrix_index = np.arange(len(fleet)) % len(distances.table)
    has_windows = "time_windows" in features
    listed = _CANDIDATES if has_windows else _NEIGHBOURS
    neighbours = nearest_customers(distances, n, listed, checkpoint)
    usual_leg = _usual_leg(distances, neighbours) if features else 0.0
    limits = new_limits(instance, usual_leg, most_stops)
    if has_windows:
        neighbours = closest_in_time(distances, limits, neighbours, _NEIGHBOURS, checkpoint)
    cost_per_time = np.array([v.cost_per_time for v in fleet])
    for_driving_time = 0.0 if len(limits.times) else cost_per_time * limits.time_per_distance
    distance_class = (depot * (instance.num_nodes + 1) + end) * len(fleet) + matrix_index
    if carrier != NO_CARRIER:
        distance_class[carrier] = limits.constraint_class[carrier] = -1
    return ProblemData(
        num_customers=n,
        num_types=len(fleet),
        distances=distances,
        constrained=bool(features),
        limits=limits,
        carrier=carrier,
        outsourcing_cost=outsourcing_cost,
        neighbours=neighbours,
        capacity=np.array([v.capacity * (1 + LOAD_TOLERANCE) for v in fleet]),
        costs=Costs(
            fixed_cost=np.array([v.fixed_cost for v in fleet]),
            cost_per_distance=np.array([v.cost_per_distance for v in fleet]) + for_driving_time,
            cost_per_time=cost_per_time,
        ),
        num_vehicles=np.array([n if v.count is None else min(v.count, n) for v in fleet]),
        depot=depot,
        end=end,
        matrix_index=matrix_index,
        distance_class=distance_class,
        allowed=np.ascontiguousarray(np.insert(instance.allowed, 0, True, axis=0)),
        site_dependent=not instance.allowed.all(),
        least_gain=np.insert(uncertainty.least_gain, 0, 0.0),
        most_gain=np.insert(uncertainty.most_gain, 0, 0.0),
        typical_demand=np.insert(uncertainty.worst_case_demand(range(1, n + 1)), 0, 0.0),
    )


def _with_carrier(instance: Instance, uncertainty: UncertaintySet) -> Instance:
    """Return a copy of the instance with the carrier as its last vehicle type."""
    room = np.clip(2 * np.abs(uncertainty.most_gain).sum(), 1.0, MAX_VALUE)
    extended = copy(instance)
    extended.fleet = (*instance.fleet, VehicleType(room, speed=instance.fleet[0].speed))
    extended.allowed = np.column_stack([instance.allowed, ~instance.required])
    return extended


def _usual_leg(distances: Distances, neighbours: Ints2D) -> float:
    """Return the mean distance to the three nearest customers, over a sample of customers."""
    sample = np.arange(1, len(neighbours), 1 + len(neighbours) // 100)
    near = distances_between(distances, 0, sample[:, None], neighbours[sample, :3])
    return float(near.mean()) if near.size else 0.0


def _most_stops(instance: Instance, uncertainty: UncertaintySet) -> int:
    """Return a number of stops that no feasible route exceeds."""
    n, fleet = instance.num_customers, instance.fleet
    lightest = np.cumsum(np.sort(uncertainty.least_gain))
    fitting = np.flatnonzero(lightest <= max(v.capacity for v in fleet) * (1 + 2 * LOAD_TOLERANCE))
    return min(int(fitting.max(initial=0)) + 1, max(v.max_stops or n for v in fleet))


@inline
def is_carrier(problem: ProblemData, vehicle_type: int) -> bool:
    """Return whether this type stands for outsourcing."""
    if problem.constrained:
        return vehicle_type == problem.carrier
    return False


@inline
def has_carrier(problem: ProblemData) -> bool:
    """Return whether any customer may be outsourced."""
    if problem.constrained:
        return problem.carrier != NO_CARRIER
    return False


@inline
def may_outsource(problem: ProblemData, customer: int) -> bool:
    """Return whether this customer may be outsourced."""
    return has_carrier(problem) and bool(problem.allowed[customer, problem.carrier])


@inline
def leg_length(problem: ProblemData, vehicle_type: int, origin: int, target: int) -> float:
    """Return the length of a leg for this vehicle type. The last leg of an open route is 0."""
    if is_carrier(problem, vehicle_type):
        return float(problem.outsourcing_cost[target])
    if problem.constrained and max(origin, target) == problem.limits.open_end:
        return 0.0
    return distance(problem.distances, problem.matrix_index[vehicle_type], origin, target)


def mean_demand(problem: ProblemData) -> float:
    """Return the mean of the customers' largest demands, or 1 if all are 0, for use as a scale."""
    return float(problem.most_gain[1:].mean()) or 1.0


def depot_distances(problem: ProblemData, vehicle_type: int) -> Floats:
    """Return each customer's distance from the type's depot, as the mean of there and back."""
    nodes = np.arange(problem.num_customers + 1)
    matrix_index = problem.matrix_index[vehicle_type]
    depot = problem.depot[vehicle_type]
    there = distances_between(problem.distances, matrix_index, depot, nodes)
    return (there + distances_between(problem.distances, matrix_index, nodes, depot)) / 2
