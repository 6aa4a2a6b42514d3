"""An instance and its set, as the arrays that the search kernels read."""

from collections.abc import Callable

import numpy as np

from rhvrp.jit import Flags2D, Floats, Floats2D, Floats3D, Ints, Ints2D, inline, kernel, struct
from rhvrp.model import LOAD_TOLERANCE, Instance
from rhvrp.search.ranking import rank, would_rank
from rhvrp.uncertainty import UncertaintySet

_NEIGHBOURS = 100
"""How many are listed at first. Only a tabu search may ask for more."""


@struct
class ProblemData:
    """Node 0 is the first depot, 1..n are the customers, and further depots follow.

    Vehicle types count from 0 here.

    Attributes:
        distance: one matrix, or a *layer* per vehicle type.
        distance_into: the same transposed, so that both directions are read along a row.
        neighbours: each customer's nearest customers, the nearest first.
        limit: the largest load that fits each type, the tolerance included.
        network: equal for types with the same depot and layer, on which a route is equally long.
        restricted: whether any customer bars any type.
        typical: a vector in the set. Its sum over a route is at most the worst-case load.
        overload_step: added to every overload, so that a slight one is not nearly free. Each
            search sets it to suit its penalty.
    """

    num_customers: int
    num_types: int
    distance: Floats3D
    distance_into: Floats3D
    neighbours: Ints2D
    limit: Floats
    fixed_cost: Floats
    rate: Floats
    count: Ints
    depot: Ints
    layer: Ints
    network: Ints
    allowed: Flags2D
    restricted: bool
    least_gain: Floats
    most_gain: Floats
    typical: Floats
    overload_step: float = 0.0


def new_problem(
    instance: Instance, uncertainty: UncertaintySet, checkpoint: Callable[[], None]
) -> ProblemData:
    """This takes a second on the largest instances, so it calls `checkpoint` as it goes."""
    n, fleet = instance.num_customers, instance.fleet
    distance = _distances(instance, checkpoint)
    symmetric = instance.matrix is None or np.array_equal(distance, distance.swapaxes(1, 2))
    depot = np.array([v.depot and n + v.depot for v in fleet])
    layer = np.arange(len(fleet)) % len(distance)
    distance_into = distance if symmetric else distance.swapaxes(1, 2).copy()
    return ProblemData(
        num_customers=n,
        num_types=len(fleet),
        distance=distance,
        distance_into=distance_into,
        neighbours=nearest_others(distance[0], distance_into[0], n, _NEIGHBOURS, checkpoint),
        limit=np.array([v.capacity * (1 + LOAD_TOLERANCE) for v in fleet]),
        fixed_cost=np.array([v.fixed_cost for v in fleet]),
        rate=np.array([v.cost_per_distance for v in fleet]),
        count=np.array([n if v.count is None else min(v.count, n) for v in fleet]),
        depot=depot,
        layer=layer,
        network=depot * len(fleet) + layer,
        allowed=np.ascontiguousarray(np.insert(instance.allowed, 0, True, axis=0)),
        restricted=not instance.allowed.all(),
        least_gain=np.insert(uncertainty.least_gain, 0, 0.0),
        most_gain=np.insert(uncertainty.most_gain, 0, 0.0),
        typical=np.insert(uncertainty.worst_case_demand(range(1, n + 1)), 0, 0.0),
    )


def _distances(instance: Instance, checkpoint: Callable[[], None]) -> Floats3D:
    matrices, depots = instance.distance_matrices(checkpoint), instance.num_depots
    if depots == 1:
        return matrices
    order = np.array([0, *range(depots, instance.num_nodes), *range(1, depots)])
    reordered = np.empty_like(matrices)
    for node, row in enumerate(order):
        checkpoint()
        reordered[:, node] = matrices[:, row, order]
    return reordered


def nearest_others(
    out: Floats2D, back: Floats2D, n: int, count: int, checkpoint: Callable[[], None]
) -> Ints2D:
    """Each customer's nearest others, by the distance there and back."""
    neighbours = np.zeros((n + 1, min(n - 1, count)), np.int64)
    for customer in range(1, n + 1):
        checkpoint()
        _list_nearest(customer, (out[customer] + back[customer])[: n + 1], neighbours[customer])
    return neighbours


@kernel
def _list_nearest(customer: int, gaps: Floats, nearest: Ints) -> None:
    found = 0
    for other in range(1, len(gaps)):
        if other != customer and would_rank(nearest, found, gaps, other):
            found = rank(nearest, found, gaps, other)


def mean_demand(problem: ProblemData) -> float:
    return float(problem.most_gain[1:].mean()) or 1.0


@inline
def overload(problem: ProblemData, vehicle: int, load: float) -> float:
    excess: float = load - problem.limit[vehicle]
    return excess + problem.overload_step if excess > 0 else 0.0


@inline
def trip_cost(problem: ProblemData, vehicle: int, length: float) -> float:
    cost: float = problem.fixed_cost[vehicle] + problem.rate[vehicle] * length
    return cost
