"""The cost of each arc for each vehicle type, in units that suit an LP solver."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.legs import legs_of
from rhvrp.bounds.timetable import Timetable, order_matters
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray, row_blocks

_TYPICAL_TOTAL = 4096.0
"""What the least possible cost of a plan is scaled to. HiGHS's 1e-7 is then 2e-11 of a plan."""

_REACH = 1024.0
"""Plans up to so many times that cost keep HiGHS's tolerances above the rounding of their sums."""

_LEAST_FLOOR = 1e-300
"""A smaller one would need a scale that overflows."""

_NO_EDGE = 1e9  # Far beyond the horizon, but finite, so that lengths can be sorted and summed.
_SHORTEST_LEG = 1e-3
"""A thousand times the tolerance of pricing, which would not notice a smaller step."""


class Network:
    """The graph that both bounds work on, with the nodes of `Fleet`.

    One LP cannot tell 1e-6 from zero beside 1e12. So a network serves only the plans that cost
    between `floor` and its `horizon`, and leaves out the arcs that alone cost more.

    Attributes:
        scale: the power of two by which costs are multiplied.
        horizon: in the user's units, like `floor`.
        costs: types x nodes x nodes, infinite where no route can go. The arcs at the depot each
            carry half of the fixed cost.
        lengths: nodes x nodes, the least cost of each edge over types and directions.
        timetables: one for each type if the order of a route can break a limit, and else none.
        symmetric: whether every route costs the same and holds both ways.
    """

    def __init__(
        self,
        instance: Instance,
        fleet: Fleet,
        matrices: FloatArray,
        floor: float,
        checkpoint: Callable[[], None],
    ) -> None:
        self.costs = _arc_costs(instance, fleet, matrices, checkpoint)
        self.timetables: list[Timetable] = []
        for kind, costs in enumerate(self.costs) if order_matters(instance) else ():
            lengths = np.where(costs < np.inf, legs_of(instance, kind, matrices), np.inf)
            self.timetables.append(
                Timetable(instance, kind, fleet.models[kind], lengths, checkpoint)
            )
            costs[~self.timetables[kind].arcs] = np.inf
        checkpoint()
        # A plan that is not free costs at least its cheapest arc that is not.
        cheapest = float(self.costs.min(where=self.costs > 0, initial=np.inf))
        floor = max(floor, cheapest if cheapest < np.inf else 1.0, _LEAST_FLOOR)
        self.scale, self.horizon = 2.0 ** round(math.log2(_TYPICAL_TOTAL / floor)), _REACH * floor
        self.costs[self.costs > self.horizon] = np.inf
        self.costs *= self.scale
        self.symmetric = not self.timetables and all(
            np.array_equal(costs[rows], costs.T[rows])
            for costs in self.costs
            for rows in row_blocks(len(costs), checkpoint)
        )
        self.lengths = _least_edge_costs(self.costs, checkpoint)

    @property
    def num_nodes(self) -> int:
        return int(self.costs.shape[1])

    def ranks(self, checkpoint: Callable[[], None]) -> IntArray:
        """Return a matrix whose entry i, j is the rank of node j by its distance from node i."""
        ranks = np.empty(self.lengths.shape, np.int64)
        for rows in row_blocks(self.num_nodes, checkpoint):
            ranks[rows] = np.argsort(np.argsort(self.lengths[rows], axis=1), axis=1)
        return ranks

    @cached_property
    def clusters(self) -> BoolArray:
        """Sets x nodes: all sets of several customers that average linkage forms."""
        customers = self.num_nodes - 1
        sets = np.eye(2 * customers - 1, self.num_nodes, 1, dtype=bool)
        if customers > 1:
            merges = linkage(squareform(self.lengths[1:, 1:], checks=False), "average")
            for index, parts in enumerate(merges[:, :2].astype(int), customers):
                sets[index] = sets[parts].any(axis=0)
        return sets[customers:]

    @cached_property
    def typical_leg(self) -> float:
        """What it costs to reach a customer from a near one: a positive figure of that order."""
        nearest = np.sort(self.lengths[1:], axis=1)[:, :3]
        legs = nearest[(nearest > _SHORTEST_LEG) & (nearest < _NO_EDGE)]
        return float(np.median(legs)) if len(legs) else 1.0

    @staticmethod
    def bytes_needed(instance: Instance) -> int:
        """The memory for the costs and for the arrays of their shape that a node works with."""
        arrays = 7 + 8 * order_matters(instance)  # A timetable has up to four in each direction.
        return arrays * 8 * instance.num_types * (instance.num_customers + 1) ** 2


def _arc_costs(
    instance: Instance, fleet: Fleet, matrices: FloatArray, checkpoint: Callable[[], None]
) -> FloatArray:
    size = instance.num_customers + 1
    stack = np.empty((len(fleet), size, size))
    for kind, (vehicle, costs) in enumerate(zip(instance.fleet, stack, strict=True)):
        checkpoint()
        costs[:] = legs_of(instance, kind, matrices)
        np.multiply(costs, vehicle.cost_per_distance, out=costs, where=costs < np.inf)
        costs[0] += vehicle.fixed_cost / 2
        costs[:, 0] += vehicle.fixed_cost / 2
        for knapsack in fleet.models[kind].knapsacks:
            costs[np.add.outer(knapsack.weights, knapsack.weights) > knapsack.limit] = np.inf
        costs[~np.outer(fleet.access[kind], fleet.access[kind])] = np.inf
        np.fill_diagonal(costs, np.inf)
    return stack


def _least_edge_costs(costs: FloatArray, checkpoint: Callable[[], None]) -> FloatArray:
    lengths = np.empty(costs.shape[1:])
    for rows in row_blocks(len(lengths), checkpoint):
        either_way = np.minimum(costs[:, rows], costs[:, :, rows].transpose(0, 2, 1))
        lengths[rows] = either_way.min(axis=0, initial=_NO_EDGE)
    return lengths
