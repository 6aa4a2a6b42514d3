"""The cost of each arc for each vehicle type, in units that suit an LP solver."""

import math
from functools import cached_property

import numpy as np

from rhvrp.bounds.fleet import Fleet
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray

_TYPICAL_TOTAL = 4096.0
_DEAREST_ARC = 1e9


class Network:
    """The graph that both bounds work on, with the nodes of `Fleet`.

    Attributes:
        scale: the power of two by which costs are multiplied.
        costs: types x nodes x nodes, infinite where no route can go. The arcs at the depot each
            carry half of the fixed cost.
        symmetric: whether every route costs the same both ways.
    """

    def __init__(
        self, instance: Instance, fleet: Fleet, matrices: FloatArray, typical_cost: float
    ) -> None:
        self.scale = 2.0 ** round(math.log2(_TYPICAL_TOTAL / typical_cost))
        size = instance.num_customers + 1
        self.costs = np.empty((len(fleet), size, size))
        for kind, vehicle in enumerate(instance.fleet):
            nodes = np.append(vehicle.depot, np.arange(instance.num_depots, instance.num_nodes))
            costs = vehicle.cost_per_distance * matrices[kind % len(matrices)][nodes][:, nodes]
            costs[0] += vehicle.fixed_cost / 2
            costs[:, 0] += vehicle.fixed_cost / 2
            # Lowering a cost keeps a bound valid, and spares HiGHS the "no road" values of users.
            self.costs[kind] = np.minimum(self.scale * costs, _DEAREST_ARC)
            knapsack, access = fleet.models[kind].knapsack, fleet.access[kind]
            too_heavy = np.add.outer(knapsack.weights, knapsack.weights) > knapsack.limit
            self.costs[kind][too_heavy | ~np.outer(access, access)] = np.inf
            np.fill_diagonal(self.costs[kind], np.inf)
        self.symmetric = all(np.array_equal(costs, costs.T) for costs in self.costs)

    @property
    def num_nodes(self) -> int:
        return int(self.costs.shape[1])

    @cached_property
    def lengths(self) -> FloatArray:
        """Nodes x nodes: the least cost of each edge over types and directions, if it has one."""
        least = self.costs.min(axis=0)
        lengths: FloatArray = np.minimum(np.minimum(least, least.T), _DEAREST_ARC)
        return lengths

    @cached_property
    def typical_leg(self) -> float:
        """What it costs to reach a customer from a near one: a positive figure of that order."""
        nearest = np.sort(self.lengths[1:], axis=1)[:, :3]
        legs = nearest[(nearest > 0) & (nearest < _DEAREST_ARC)]
        return float(np.median(legs)) if len(legs) else 1.0

    @staticmethod
    def bytes_needed(instance: Instance) -> int:
        """The memory for the costs and for the arrays of their shape that a node works with."""
        return 7 * 8 * instance.num_types * (instance.num_customers + 1) ** 2
