"""What legs and routes cost, and what follows for the cost of a plan before any LP is solved.

`route_cost` is the one formula for the cost of a route in the bounds. Its durations leave out all
waiting, which no arc can carry, so it never exceeds the checker's cost.

Most functions take `matrices`, a stack of distance matrices over the instance's own nodes: one for
all vehicle types, or one for each. They call `checkpoint` between blocks of work, so that a large
instance can be stopped.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.bounds.fleet import Fleet
from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray, IntArray, row_blocks
from rhvrp.model.distance import METRIC_RULES, has_missing_legs

# Under these rules, every distance is a whole multiple of one over the given number.
_DENOMINATORS_OF_RULES = {"one_decimal_down": 10, "three_decimals": 1000}


def route_cost(
    vehicle: VehicleType, length: ArrayLike, duration: ArrayLike = 0.0, share: ArrayLike = 1.0
) -> FloatArray:
    """Return the cost of each length and duration, with a share of the vehicle's fixed cost.

    An infinite length stands for a missing leg, and costs infinity even if driving is free.
    """
    cost = np.array(length, float)
    np.multiply(cost, vehicle.cost_per_distance, out=cost, where=cost < np.inf)
    if vehicle.cost_per_time:
        cost += np.multiply(duration, vehicle.cost_per_time)
    cost += np.multiply(share, vehicle.fixed_cost)
    return cost


def arc_costs(instance: Instance, vehicle_type: int, legs: FloatArray) -> FloatArray:
    """Return the cost of each of a vehicle type's legs.

    A leg carries half the service at each of its ends, so that symmetric legs have symmetric costs.
    Likewise, those from and to the depot each carry half the fixed cost.
    """
    vehicle = instance.fleet[vehicle_type]
    durations: ArrayLike = 0.0
    if vehicle.cost_per_time:
        driving, service = driving_and_service(instance, vehicle_type, legs)
        durations = driving + np.add.outer(service, service) / 2
    costs = route_cost(vehicle, legs, durations, share=0.0)
    costs[0] += vehicle.fixed_cost / 2
    costs[1:, 0] += vehicle.fixed_cost / 2
    return costs


def carrier_costs(instance: Instance) -> FloatArray:
    """Return the carrier's arc costs: half a customer's price on the way there, and half back."""
    costs = np.full((instance.num_customers + 1,) * 2, np.inf)
    costs[0, 1:] = costs[1:, 0] = _prices(instance) / 2
    return costs


def waiting_is_paid(instance: Instance) -> bool:
    """Return whether a route may cost more than its arcs, because its vehicle waits."""
    return "time_costs" in instance.features and bool(np.ptp(instance.windows()[0]))


def driving_and_service(
    instance: Instance, vehicle_type: int, legs: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the travel time of each of a vehicle type's legs, and its service at each node."""
    vehicle = instance.fleet[vehicle_type]
    service = instance.windows(depot_and_customers(instance, vehicle), vehicle_type + 1)[2]
    if instance.times is None:
        return legs / vehicle.speed, service
    return legs_of(instance, vehicle_type, _stacked(instance.times)), service


def distance_matrices(instance: Instance, checkpoint: Callable[[], None]) -> FloatArray:
    """Return the instance's distances, infinite also where only its travel times lack a leg."""
    matrices = instance.distance_matrices(checkpoint)
    if instance.times is None or not has_missing_legs(instance.times):
        return matrices
    missing = np.isinf(instance.times) & ~np.eye(instance.num_nodes, dtype=bool)
    return np.where(missing, np.inf, matrices)


def legs_of(instance: Instance, vehicle_type: int, matrices: FloatArray) -> FloatArray:
    """Return a vehicle type's own matrix, in which row 0 is its depot and column 0 is its end.

    An open route reaches its end at no distance.
    """
    vehicle, matrix = instance.fleet[vehicle_type], matrices[vehicle_type % len(matrices)]
    nodes = depot_and_customers(instance, vehicle)
    legs: FloatArray = matrix[nodes][:, nodes]
    legs[:, 0] = 0.0 if vehicle.end_depot is None else matrix[nodes, vehicle.end_depot]
    return legs


def depot_and_customers(instance: Instance, vehicle: VehicleType) -> IntArray:
    """Return the instance's own node numbers of the vehicle's depot and of every customer."""
    return np.append(vehicle.depot, np.arange(instance.num_depots, instance.num_nodes))


def shortest_paths(
    legs: FloatArray, source: int, checkpoint: Callable[[], None], opens: FloatArray | None = None
) -> FloatArray:
    """Return the length of the shortest path from the source to each node, by Dijkstra's method.

    A path that reaches a node before its entry in `opens` waits until then.
    """
    opens = np.zeros(len(legs)) if opens is None else opens
    reached, settled = np.full(len(legs), np.inf), np.zeros(len(legs))
    reached[source] = opens[source]
    for rows in row_blocks(len(legs), checkpoint):
        for _ in legs[rows]:
            node = (reached + settled).argmin()
            settled[node] = np.inf
            np.minimum(reached, np.maximum(reached[node] + legs[node], opens), out=reached)
    return reached


def cost_above_any_plan(
    instance: Instance, matrices: FloatArray, checkpoint: Callable[[], None]
) -> float:
    """Return a cost above that of any plan's arcs.

    A customer is either outsourced, or is entered once and ends at most one route.
    """

    def two_longest_legs(stack: FloatArray) -> FloatArray:
        longest = np.zeros(instance.num_types)
        for rows in row_blocks(instance.num_nodes, checkpoint):
            legs = stack[:, rows]
            longest = np.maximum(longest, legs.max(axis=(1, 2), where=legs < np.inf, initial=0.0))
        return 2 * longest

    lengths, dearest = two_longest_legs(matrices), 0.0
    times = None if instance.times is None else two_longest_legs(_stacked(instance.times))
    for k, vehicle in enumerate(instance.fleet):
        driving = lengths[k] / vehicle.speed if times is None else times[k]
        service = instance.windows(vehicle_type=k + 1)[2].max()
        dearest = max(dearest, float(route_cost(vehicle, lengths[k], driving + service)))
    prices = float(_prices(instance)[~instance.required].sum())
    return 1.01 * instance.num_customers * dearest + 1.01 * prices or 1.0


def cost_denominator(
    instance: Instance, matrices: FloatArray, checkpoint: Callable[[], None]
) -> int:
    """Return k if every plan costs a whole multiple of 1 / k, or 0 if no such k is known."""
    # The fixed cost alone, and a unit of distance alone.
    rates = [route_cost(vehicle, [0.0, 1.0], share=[1.0, 0.0]) for vehicle in instance.fleet]
    prices = _prices(instance)[~instance.required]
    if "time_costs" in instance.features or np.any(np.mod(np.append(rates, prices), 1)):
        return 0
    blocks = (matrices[:, rows] for rows in row_blocks(instance.num_nodes, checkpoint))
    if all((legs == np.floor(legs)).all() for legs in blocks):
        return 1
    return _DENOMINATORS_OF_RULES.get(instance.distance_rule, 0)


def first_bound(
    instance: Instance, fleet: Fleet, matrices: FloatArray, checkpoint: Callable[[], None]
) -> float:
    """Return a lower bound that needs no LP, so that even the largest instance gets one.

    The bound is the better of two ways to share a route's cost among its customers. In both, a
    customer pays its share of the fixed cost, by load. For the distance, it pays either for its
    shortest legs, or its share of the shortest trip from the depot through it to the end. It pays
    for travel time in the same way, and for its own service, but in all no more than its price.
    """
    shares = np.array([model.tightest.shares[1:] for model in fleet.models])
    metric = instance.distance_rule in METRIC_RULES and "missing_legs" not in instance.features
    lengths = _shares_of_legs(instance, matrices, shares, checkpoint, metric=metric)
    if instance.times is None or "time_costs" not in instance.features:
        driving = lengths / np.array([[vehicle.speed] for vehicle in instance.fleet])
    else:
        driving = _shares_of_legs(instance, _stacked(instance.times), shares, checkpoint)
    charges = np.tile(_prices(instance), (2, 1))
    for k, vehicle in enumerate(instance.fleet):
        service = instance.windows(vehicle_type=k + 1)[2][instance.num_depots :]
        by_type = route_cost(vehicle, lengths[:, k], driving[:, k] + service, shares[k])
        np.minimum(charges, by_type, out=charges, where=fleet.access[k, 1:])
    return float(charges.sum(axis=1).max())


def _prices(instance: Instance) -> FloatArray:
    """Return each customer's outsourcing cost, which is infinite if it must be visited."""
    prices = instance.outsourcing_cost
    return np.full(instance.num_customers, np.inf) if prices is None else prices


def _stacked(matrix: FloatArray) -> FloatArray:
    return matrix.reshape(-1, *matrix.shape[-2:])


def _shares_of_legs(
    instance: Instance,
    matrices: FloatArray,
    shares: FloatArray,
    checkpoint: Callable[[], None],
    *,
    metric: bool = False,
) -> FloatArray:
    """Return what a customer adds to a route's length, as the two ways x types x customers.

    It is infinite if the type cannot reach the customer. With `metric`, no detour is shorter.
    """
    depots = instance.num_depots
    lengths = np.full((2, instance.num_types, instance.num_customers), np.inf)
    nearest = [_two_nearest(matrix[depots:, depots:], checkpoint) for matrix in matrices]
    trips: dict[tuple[int, int, int | None], FloatArray] = {}
    for k, vehicle in enumerate(instance.fleet):
        layer = k % len(matrices)
        if (key := (layer, vehicle.depot, vehicle.end_depot)) not in trips:
            trips[key] = _shortest_trips(matrices[layer], vehicle, metric, checkpoint)[depots:]
        legs = _shortest_legs(matrices[layer], nearest[layer], vehicle, depots)
        reached = np.isfinite(legs + trips[key])
        lengths[:, k, reached] = legs[reached], shares[k, reached] * trips[key][reached]
    return lengths


def _two_nearest(matrix: FloatArray, checkpoint: Callable[[], None]) -> FloatArray:
    """Return 2 x customers: the distances to the two nearest others, in the shorter direction."""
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
    """Return the mean of each customer's two shortest legs, or on an open route the shortest."""
    from_depot = matrix[vehicle.depot, depots:]
    if vehicle.end_depot is None:
        return np.asarray(np.minimum(nearest[0], from_depot))
    depot_leg = np.minimum(from_depot, matrix[depots:, vehicle.end_depot])
    return np.asarray(np.minimum(nearest, depot_leg).mean(axis=0))


def _shortest_trips(
    matrix: FloatArray, vehicle: VehicleType, metric: bool, checkpoint: Callable[[], None]
) -> FloatArray:
    """Return the length of the shortest trip from the depot through each node to the end."""
    there = matrix[vehicle.depot] if metric else shortest_paths(matrix, vehicle.depot, checkpoint)
    if (end := vehicle.end_depot) is None:
        return there
    back = matrix[end] if metric else shortest_paths(matrix.T, end, checkpoint)
    return np.asarray(there + back)
