"""A solution of either LP, as the use of each edge by each vehicle type."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rhvrp.bounds.rows import EdgeRow, RowBlock
from rhvrp.bounds.walks import Walks
from rhvrp.model.arrays import BoolArray, FloatArray

ZERO = 1e-6
"""Smaller values are taken for rounding noise."""


class Flow:
    """The variables of the paper's formulation.

    Attributes:
        edges: x, types x nodes x nodes, symmetric.
        total: its sum over the types.
        visits: y, types x nodes. Column 0 holds the number of vehicles.
    """

    def __init__(self, walks: Walks, values: FloatArray, num_types: int, num_nodes: int) -> None:
        used = values > ZERO**2
        walks, values = walks[used], values[used]
        walk, position = np.nonzero(walks.stops[:, :-1] != walks.stops[:, 1:])
        kinds, amounts = walks.kinds[walk], values[walk]
        tails, heads = walks.stops[walk, position], walks.stops[walk, position + 1]
        self.edges = np.zeros((num_types, num_nodes, num_nodes))
        np.add.at(self.edges, (kinds, tails, heads), amounts)
        np.add.at(self.edges, (kinds, heads, tails), amounts)
        self.total: FloatArray = self.edges.sum(axis=0)
        self.visits: FloatArray = self.edges.sum(axis=2) / 2
        self.num_types, self.num_nodes = num_types, num_nodes
        self._arcs, self._amounts = Walks.of_arcs(kinds, tails, heads), amounts

    @property
    def vehicles(self) -> FloatArray:
        return self.visits[:, 0]

    @property
    def integral(self) -> bool:
        return all(np.abs(x - np.round(x)).max() <= ZERO for x in (self.visits, self.total))

    def used_types(self) -> list[int]:
        return [kind for kind, visits in enumerate(self.visits) if visits.max() > ZERO]

    def crossing(self, inside: BoolArray) -> FloatArray:
        """x_k(delta(S)) for each type k."""
        ends = inside[self._arcs.stops]
        crosses = ends[:, 0] != ends[:, 1]
        totals = np.bincount(self._arcs.kinds, self._amounts * crosses, self.num_types)
        return totals.astype(float)

    def violations(self, rows: Sequence[EdgeRow]) -> FloatArray:
        block = RowBlock(rows, self.num_types, self.num_nodes)
        by_visits = ((block.visit_types @ self.visits) * block.visit_nodes).sum(axis=1)
        by_edges = block.edge_coefficients(self._arcs) @ self._amounts
        shortfalls: FloatArray = block.lower - by_edges - by_visits
        return shortfalls


def components(adjacent: BoolArray, among: BoolArray | None = None) -> Iterator[BoolArray]:
    """The connected sets of customers, each as flags over all nodes. The depot joins nothing."""
    nodes = np.arange(1, len(adjacent)) if among is None else np.flatnonzero(among[1:]) + 1
    if len(nodes):
        count, found = connected_components(csr_array(adjacent[nodes][:, nodes]), directed=False)
        labels = np.full(len(adjacent), -1)
        labels[nodes] = found
        yield from (labels == label for label in range(count))
