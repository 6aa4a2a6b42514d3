"""Minimum cuts between a source and the depot, by shortest augmenting paths."""

import math

import numpy as np

from rhvrp.jit import Flags, Floats, Ints, kernel, struct
from rhvrp.model.arrays import BoolArray, FloatArray

_SATURATED = 1e-9  # A smaller residual is rounding, and augmenting along it might never end.


@struct
class _Graph:
    """Arcs sorted by tail. The source is the last node, and the sink is node 0."""

    starts: Ints
    heads: Ints
    opposite: Ints
    residual: Floats
    reached: Flags
    arrival: Ints
    queue: Ints


class MinimumCuts:
    """Finds the set S without node 0 that minimises `capacity(delta(S)) - gains(S)`."""

    def __init__(self, capacity: FloatArray, gains: FloatArray) -> None:
        size = len(capacity)
        matrix = np.zeros((size + 1, size + 1))
        matrix[:size, :size] = capacity
        matrix[1:size, 0] += np.maximum(-gains[1:], 0.0)
        matrix[size, 1:size] = np.maximum(gains[1:], 0.0)
        present = (matrix > 0) | (matrix.T > 0)
        present[size, 1:size] = present[1:size, size] = True
        tails, heads = np.nonzero(present)
        self._graph = _Graph(
            starts=np.searchsorted(tails, np.arange(size + 2)),
            heads=np.ascontiguousarray(heads),
            opposite=np.lexsort((tails, heads)),
            residual=matrix[tails, heads],
            reached=np.zeros(size + 1, bool),
            arrival=np.zeros(size + 1, np.int64),
            queue=np.zeros(size + 1, np.int64),
        )
        _saturate(self._graph)
        self._residual = self._graph.residual.copy()

    def containing(self, customer: int) -> BoolArray:
        """The smallest of the best sets among those that hold the customer."""
        graph = self._graph
        graph.residual[:] = self._residual
        graph.residual[graph.starts[-2] + customer - 1] = math.inf
        _saturate(graph)
        return graph.reached[:-1].copy()


@kernel
def _saturate(graph: _Graph) -> None:
    source = len(graph.reached) - 1
    while _reaches_sink(graph, source):
        amount, node = math.inf, 0
        while node != source:
            amount = min(amount, graph.residual[graph.arrival[node]])
            node = graph.heads[graph.opposite[graph.arrival[node]]]
        node = 0
        while node != source:
            arc = graph.arrival[node]
            graph.residual[arc] -= amount
            graph.residual[graph.opposite[arc]] += amount
            node = graph.heads[graph.opposite[arc]]


@kernel
def _reaches_sink(graph: _Graph, source: int) -> bool:
    for node in range(source):
        graph.reached[node] = False
    graph.reached[source], graph.queue[0] = True, source
    position, length = 0, 1
    while position < length:
        node = graph.queue[position]
        position += 1
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            head = graph.heads[arc]
            if graph.residual[arc] > _SATURATED and not graph.reached[head]:
                graph.reached[head], graph.arrival[head], graph.queue[length] = True, arc, head
                length += 1
                if head == 0:
                    return True
    return False
