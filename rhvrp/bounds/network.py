"""The graph of a bound: each vehicle type's usable arcs, with costs scaled for an LP solver."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from rhvrp.bounds.costs import arc_costs, carrier_costs, legs_of
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.timetable import NO_TIMING, Timetable, Timing, order_matters
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray, FloatArray, row_blocks

_SCALED_BOUND = 4096.0  # HiGHS's tolerance of 1e-7 is then 2e-11 of a plan's cost.

# The horizon is this many times the bound. Up to there, rounding stays below HiGHS's tolerances.
_HORIZON_FACTOR = 1024.0

_SMALLEST_BOUND = 1e-300  # A smaller bound would need a scale that overflows.
_NO_EDGE = 1e9  # Far beyond the horizon, but finite, so that edge costs can be sorted and summed.
_SHORTEST_LEG = 1e-3  # A thousand times the tolerance of pricing, which overlooks smaller steps.


class Network:
    """The graph that both bounds work on.

    One LP cannot tell 1e-6 from zero beside 1e12. A network therefore serves only the plans that
    cost between a known lower bound and its `horizon`, and leaves out arcs that alone cost more.

    Attributes:
        scale: the power of two by which the user's costs are multiplied.
        horizon: the highest cost of a plan that the network serves, in the user's units.
        costs: types x nodes x nodes, infinite where no route can go. The arcs at the depot each
            carry half of the fixed cost.
        edge_costs: nodes x nodes, the least cost of each edge over types and directions.
        timetables: one for each type but the carrier, or none if no limit depends on the order.
        symmetric: whether every route has the same cost and feasibility in both directions.
    """

    def __init__(
        self,
        instance: Instance,
        fleet: Fleet,
        matrices: FloatArray,
        lower_bound: float,
        checkpoint: Callable[[], None],
    ) -> None:
        size = self.num_nodes = instance.num_customers + 1
        self.costs = np.empty((len(fleet), size, size))
        self.timetables: list[Timetable] = []
        for vehicle_type, costs in enumerate(self.costs[: instance.num_types]):
            checkpoint()
            legs = legs_of(instance, vehicle_type, matrices)
            legs[_ruled_out_by_load(fleet, vehicle_type)] = np.inf
            costs[:] = arc_costs(instance, vehicle_type, legs)
            if order_matters(instance):
                model = fleet.models[vehicle_type]
                self.timetables.append(Timetable(instance, vehicle_type, model, legs, checkpoint))
                costs[~self.timetables[vehicle_type].arcs] = np.inf
        if fleet.is_carrier.any():
            self.costs[-1] = carrier_costs(instance)
        checkpoint()

        # A plan that is not free costs at least its cheapest arc that is not.
        cheapest = float(self.costs.min(where=self.costs > 0, initial=np.inf))
        least = max(lower_bound, cheapest if cheapest < np.inf else 1.0, _SMALLEST_BOUND)
        self.scale = 2.0 ** round(math.log2(_SCALED_BOUND / least))
        self.horizon = _HORIZON_FACTOR * least
        self.costs[self.costs > self.horizon] = np.inf
        self.costs *= self.scale

        self.symmetric = not self.timetables and all(
            np.array_equal(costs[rows], costs.T[rows])
            for costs in self.costs
            for rows in row_blocks(len(costs), checkpoint)
        )
        self.edge_costs = np.empty((size, size))
        for rows in row_blocks(size, checkpoint):
            either_way = np.minimum(self.costs[:, rows], self.costs[:, :, rows].transpose(0, 2, 1))
            self.edge_costs[rows] = either_way.min(axis=0, initial=_NO_EDGE)

    def timing(self, vehicle_type: int, *, backward: bool = False) -> Timing:
        """Return the type's limits on time and distance in one direction, or `NO_TIMING`."""
        if vehicle_type >= len(self.timetables):
            return NO_TIMING
        timetable = self.timetables[vehicle_type]
        return timetable.backward if backward else timetable.forward

    @cached_property
    def clusters(self) -> BoolArray:
        """The sets of several customers that average linkage forms, as sets x nodes."""
        customers = self.num_nodes - 1
        sets = np.eye(2 * customers - 1, self.num_nodes, 1, dtype=bool)
        if customers > 1:
            merges = linkage(squareform(self.edge_costs[1:, 1:], checks=False), "average")
            for index, parts in enumerate(merges[:, :2].astype(int), customers):
                sets[index] = sets[parts].any(axis=0)
        return sets[customers:]

    @cached_property
    def typical_leg(self) -> float:
        """The median cost of an edge from a customer to a near neighbour, which is positive."""
        nearest = np.sort(self.edge_costs[1:], axis=1)[:, :3]
        legs = nearest[(nearest > _SHORTEST_LEG) & (nearest < _NO_EDGE)]
        return float(np.median(legs)) if len(legs) else 1.0

    @staticmethod
    def bytes_needed(instance: Instance, fleet: Fleet) -> int:
        """Return the memory for the costs, and for the arrays of their shape that a node needs."""
        # A timetable adds up to four arrays in each direction.
        arrays = 15 if order_matters(instance) else 7
        return arrays * 8 * len(fleet) * (instance.num_customers + 1) ** 2


def _ruled_out_by_load(fleet: Fleet, vehicle_type: int) -> BoolArray:
    """Return the loops, and the arcs whose two ends the type cannot serve or carry together."""
    closed = ~np.outer(fleet.access[vehicle_type], fleet.access[vehicle_type])
    for knapsack in fleet.models[vehicle_type].knapsacks:
        closed |= np.add.outer(knapsack.weights, knapsack.weights) > knapsack.limit
    np.fill_diagonal(closed, True)
    return closed
