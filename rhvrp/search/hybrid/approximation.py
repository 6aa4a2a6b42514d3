"""A continuous approximation: which type should serve each customer, and what capacity is worth.

A full vehicle spreads its fixed cost and its drive from the depot over its load, and each customer
adds a short leg (Daganzo, 1984). Choosing types is then a transportation problem, in which a type
that is scarce earns a *rent*.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.problem import ProblemData, mean_demand, stems

_SMOOTHED_OVER = 8  # Neighbours, so that close customers get the same type.
_ROUNDS, _FIRST_STEP, _LAST_STEP = 80, 0.1, 0.001  # Steps are shares of the mean cost.


class Allocation(NamedTuple):
    """A solution of that problem.

    Attributes:
        vehicle: each customer's type.
        remoteness: its distance from that type's depot.
        worth: of a unit of capacity on a route through it.
        rent: of a vehicle of each type.
    """

    vehicle: Ints
    remoteness: Floats
    worth: Floats
    rent: Floats


class Approximation:
    """Holds the `whole` fleet's allocation, and the distance to each customer's `nearest_depot`."""

    def __init__(self, problem: ProblemData, checkpoint: Callable[[], None]) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        nodes = np.arange(problem.num_customers + 1)
        self._remoteness = np.zeros((len(nodes), problem.num_types))
        for network in np.unique(problem.network):
            checkpoint()
            alike = np.flatnonzero(problem.network == network)
            self._remoteness[:, alike] = stems(problem, alike[0])[:, None]
        self._per_unit = (problem.fixed_cost + 2 * problem.rate * self._remoteness) / problem.limit
        around = np.column_stack([nodes, problem.neighbours[:, :_SMOOTHED_OVER]])
        hops = distances_between(problem.distances, 0, nodes[:, None], around[:, 1:4])
        leg = (hops.sum(axis=1) / max(1, hops.shape[1]))[around].mean(axis=1)
        demand = np.maximum(problem.most_gain[around].mean(axis=1), 0.01 * mean_demand(problem))
        inner = np.maximum(1 / demand[:, None] - 1 / problem.limit, 0.0)
        self._local = problem.rate * leg[:, None] * inner
        self._suits = problem.allowed & (problem.most_gain[:, None] <= problem.limit)
        self.whole = self.allocate(nodes[1:], problem.count)
        self.nearest_depot: Floats = self._remoteness.min(axis=1)

    def allocate(self, customers: Ints, fleet: Ints, bias: Floats | float = 1.0) -> Allocation:
        """Share these customers among so many vehicles, with each type's costs times its bias."""
        problem = self._problem
        plain = bias * (self._per_unit + self._local)
        cost = np.where(self._suits & (fleet > 0), plain, np.inf)
        served = customers[cost[customers].min(axis=1) < np.inf]
        supply = fleet * problem.limit
        surcharge = _surcharges(cost[served], problem.typical[served], supply, self._checkpoint)
        vehicle = (cost + surcharge).argmin(axis=1)
        nodes = np.arange(len(vehicle))
        worth = (self._per_unit + surcharge)[nodes, vehicle]
        return Allocation(
            vehicle, self._remoteness[nodes, vehicle], worth, surcharge * problem.limit
        )


def _surcharges(
    cost: Floats2D, demand: Floats, supply: Floats, checkpoint: Callable[[], None]
) -> Floats:
    """Per unit of each type's capacity, so that none is asked for more than it has."""
    surcharge, scale = np.zeros(len(supply)), cost.min(axis=1).sum() / max(1, len(cost))
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS):
        checkpoint()
        asked = np.bincount((cost + surcharge).argmin(axis=1), demand, len(supply))
        if not surcharge.any() and (asked <= supply).all():
            break
        excess = np.clip(4 * (asked - supply) / np.where(supply > 0, supply, 1.0), -1, 1)
        surcharge = np.maximum(surcharge + step * scale * excess, 0.0)
    return surcharge
